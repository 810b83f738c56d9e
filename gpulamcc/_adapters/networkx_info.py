"""What NetworkX loads of each backend whenever it is imported, so this imports nothing."""


def describe() -> dict[str, object]:
    notes = {
        "additional_docs": (
            "It maximises the same objective by its own search, on a GPU if one works. Negative "
            "weights are declined."
        )
    }
    return {
        "backend_name": "gpulamcc",
        "project": "gpulamcc",
        "package": "gpulamcc",
        "short_summary": "Parallel community detection, on GPU or CPU.",
        "functions": {
            f"{method}_{kind}": notes
            for method in ("louvain", "leiden")
            for kind in ("communities", "partitions")
        },
    }
