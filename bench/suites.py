"""The fixed sets of measurements behind docs/benchmarks.md. Most need GPULAMCC_DATA."""

import csv
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import gpulamcc as lcc
from bench.datasets import data_folder, locate
from bench.harness import Harness, Record

FIVE = ["email-Enron", "musae-git", "pace-heur181", "soc-Epinions1", "Cornell5"]
LAM = 0.55
_WHOLE_LP_FACTOR = 25  # the baseline is stopped at this many times our time


def _table(name: str) -> list[Record]:
    """Rows without their empty cells, and with numbers as such."""
    with open(data_folder() / name, newline="") as file:
        return [
            {
                key: value if key in ("graph", "instance") else float(value)
                for key, value in row.items()
                if value
            }
            for row in csv.DictReader(file)
        ]


def _ours(given: Namespace) -> dict[str, Any]:
    chosen = {name: getattr(given, name) for name in ("device", "threads", "time_limit")}
    return {name: value for name, value in chosen.items() if value is not None}


def run(harness: Harness, given: Namespace) -> None:
    """Any graphs, with any of our methods and the peers."""
    for graph in given.graphs:
        for lam in given.lams or [LAM]:
            for tool in given.tools:
                harness.run(
                    graph,
                    tool,
                    lam,
                    repeats=given.repeats,
                    certificate=given.verify,
                    **_ours(given),
                )


def quality(harness: Harness, given: Namespace) -> None:
    """Cost and certified ratio on the real graphs, every certificate verified."""
    for row in _table("graphs/reference.csv"):
        if given.lams is None or row["lam"] in given.lams:
            harness.run(
                f"data:{row['graph']}",
                "auto",
                row["lam"],
                reference=row,
                certificate=True,
                **_ours(given),
            )


def speed(harness: Harness, given: Namespace) -> None:
    """Time on the five large real graphs, beside igraph's Leiden."""
    for lam in given.lams or [0.01, 0.1, 0.4, LAM, 0.95]:
        for graph in (f"data:{name}" for name in FIVE):
            shared = {"repeats": given.repeats, **_ours(given)}
            harness.run(graph, "igraph", lam, repeats=given.repeats)
            harness.run(graph, "auto", lam, **shared)
            if lam >= 0.4:
                harness.run(graph, "auto", lam, bound="none", **shared)
            if lam == LAM:
                harness.run(graph, "cfp", lam, **shared)


def pace(harness: Harness, given: Namespace) -> None:
    """Cluster editing instances with known optima, one second each."""
    options: Record = {"time_limit": 1, "certificate": True} | _ours(given)
    for row in _table("pace/optima.csv"):
        harness.run(f"data:{row['instance']}", "auto", 0.5, reference=row, **options)


def lp(harness: Harness, given: Namespace) -> None:
    """The exact LP beside HiGHS on all rows, and eps=0.01 on two larger graphs."""
    for name in ("ca-GrQc", "polblogs", "Simmons81"):
        ours = harness.run(f"data:{name}", "lp", LAM, repeats=given.repeats, **_ours(given))
        if name != "ca-GrQc":
            cap = _WHOLE_LP_FACTOR * ours["seconds"]
            harness.run(f"data:{name}", "whole-lp", LAM, worker="bench.whole_lp", cap=cap)
    for name in ("ca-HepPh", "Cornell5"):
        harness.run(f"data:{name}", "lp", LAM, repeats=given.repeats, eps=0.01, **_ours(given))


def paper(harness: Harness, given: Namespace) -> None:
    """The paper's results table, and the data for its three kinds of figure."""
    rows = _table("graphs/reference.csv")
    for row in rows:
        for method in ("cfp", "lp") if "lp_optimum" in row else ():
            harness.run(f"data:{row['graph']}", method, row["lam"], reference=row, **_ours(given))
    for graph in dict.fromkeys(f"data:{row['graph']}" for row in rows):
        loaded = lcc.read_graph(locate(graph))
        harness.add(
            {"graph": graph, "tool": "count", "n": loaded.n} | lcc.count_wedges(loaded)._asdict()
        )
    for graph in given.graphs or ["data:ca-HepPh", "data:email-Enron", "data:Cornell5"]:
        for lam in given.lams or [0.3, 0.5, 0.7, 0.9]:
            for method, bound in (("cfp", "wedges"), ("louvain", "wedges"), ("auto", "stars")):
                harness.run(graph, method, lam, bound=bound, **_ours(given))


def reading(harness: Harness, given: Namespace) -> None:
    """Ten million edges from CSV."""
    harness.run("power-law:1e7", "read", LAM, worker="bench.reading", repeats=given.repeats)


def scale(harness: Harness, given: Namespace) -> None:
    """The power-law generator at growing sizes, with the peers on the first."""
    first, *larger = given.graphs or ["power-law:1e7", "power-law:1e8", "power-law:1e9"]
    for tool in ("igraph", "sequential", *(["cugraph"] if harness.has_gpu else [])):
        harness.run(first, tool, LAM)
    harness.run(first, "cfp", LAM, repeats=given.repeats, device="cpu", threads=1)
    for graph in (first, *larger):
        for tool in ("spmv", "cfp", "auto"):
            harness.run(
                graph, tool, LAM, repeats=given.repeats if graph == first else 1, **_ours(given)
            )


def shards(harness: Harness, given: Namespace) -> None:
    """Dask on local workers, beside one process."""
    for graph in given.graphs or [f"data:{name}" for name in FIVE]:
        harness.run(graph, "auto", LAM, **_ours(given))
        harness.run(
            graph, "dask", LAM, worker="bench.shards", shards=given.shards, workers=given.workers
        )


SUITES: dict[str, Callable[[Harness, Namespace], None]] = {
    suite.__name__: suite
    for suite in (run, quality, speed, pace, lp, paper, reading, scale, shards)
}
