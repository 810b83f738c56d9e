"""The rows of the suites about the bounds."""

from statistics import geometric_mean

from bench.markdown import fixed
from bench.records import Record, graph_name


def gaps(records: list[Record]) -> list[Record]:
    return [
        {
            "Graph": graph_name(each) + " (release)" * each["released"],
            "Effort": each["options"].get("effort", "normal"),
            "Gap": fixed(gap := each["modularity_bound"] - each["modularity"], 4),
            "Gap / (1 − modularity)": fixed(gap / (1 - each["modularity"]), 2),
            "Search, seconds": each["phases"]["search"],
            "Bound": each["phases"]["bound"],
            "`verify`": each.get("verify_seconds"),
            "Verified": each.get("verified"),
        }
        for each in records
    ]


def choices(records: list[Record]) -> list[Record]:
    rows = []
    for lam in records[0]["ratios"]:
        ratios = {graph_name(each): each["ratios"][lam] for each in records}
        excess = {
            name: own["default"] / min(own[kind] for kind in own if kind != "default")
            for name, own in ratios.items()
        }
        defaults = {name: own["default"] for name, own in ratios.items()}
        loosest, worst = (max(each, key=each.__getitem__) for each in (defaults, excess))
        rows.append(
            {
                "λ": lam,
                "The default's ratio": fixed(geometric_mean(defaults.values()), 3),
                "Worst": f"{defaults[loosest]:.3f}, {loosest}",
                "Over the best `bound=`'s, at most": fixed(excess[worst], 3),
            }
        )
    return rows


def memory(records: list[Record]) -> list[Record]:
    return [
        {
            "Graph": graph_name(each),
            "Gap": fixed(each["gap"], 3),
            "The bound's bytes an edge": fixed(each["bound_bytes"] / each["m"], 1),
            "With all but the graph": fixed(each["bytes_beside_graph"] / each["m"], 1),
        }
        for each in records
    ]


def dense_signed(records: list[Record]) -> list[Record]:
    return [
        {
            "Kind": each["options"]["kind"],
            "Vertices": each["n"],
            "Edges": each["m"],
            "Ratio": fixed(each["ratio"], 4),
            "The greedy packing's": fixed(each["greedy_ratio"], 4),
            "Time / the search's": fixed(each["bound_seconds"] / each["search_seconds"], 1),
            "Verified": each["verified"],
        }
        for each in records
    ]
