"""The fixed sets of measurements behind docs/benchmarks.md. Most need GPULAMCC_DATA."""

import csv
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import gpulamcc as lcc
from bench.datasets import as_binary, data_folder, locate
from bench.harness import Harness
from bench.records import Record
from gpulamcc._core.settings import METHODS

FIVE = [
    f"data:{name}"
    for name in ("email-Enron", "musae-git", "pace-heur181", "soc-Epinions1", "Cornell5")
]
TEN = [
    *FIVE,
    *(
        f"data:{name}"
        for name in ("ca-HepPh", "string-yeast", "astro-ph", "cnr-2000", "musae-squirrel")
    ),
]
_LARGE = "fashion-knn100 stars-delaunay gcide-words linux-identifiers brain-voxels"
LARGE_FIVE = [f"data:{name}" for name in _LARGE.split()]
DIRECTED = ["data:telegram", "data:bitcoin-otc-trust"]
LAYERED = ["data:drosophila", "data:pierre-auger"]
# leidenalg takes minutes on the larger ones.
FOR_LEIDENALG = [
    f"data:{name}" for name in ("pbmc3500", "Simmons81", "astro-ph", "string-yeast", "email-Enron")
]
_GRAPHS_OF_TASKS = {"directed": DIRECTED, "layers": LAYERED, "max_size": FOR_LEIDENALG}
_SMALL = {"data:celegans_metabolic": {"best_known": 0.453248}}
LAM = 0.55
_WHOLE_LP_FACTOR = 25  # the baseline is stopped at this many times our time


def _table(name: str) -> list[Record]:
    """Rows without their empty cells, and with numbers as such."""
    with open(data_folder() / name, newline="") as file:
        return [
            {
                key: value if key in ("graph", "instance", "file", "is_optimum") else float(value)
                for key, value in row.items()
                if value
            }
            for row in csv.DictReader(file)
        ]


def _ours(given: Namespace, **fixed: Any) -> dict[str, Any]:
    chosen = {
        name: getattr(given, name)
        for name in ("device", "threads", "time_limit", "bound", "effort")
    }
    return {name: value for name, value in chosen.items() if value is not None} | fixed


def _with_release(harness: Harness, graph: str, tool: str, lam: float | None, **job: Any) -> None:
    for released in (False, True)[: 1 + (harness.release is not None and tool in METHODS)]:
        harness.run(graph, tool, lam, released=released, **job)


def run(harness: Harness, given: Namespace) -> None:
    """Any graphs, with any of our methods and the peers."""
    options = _ours(given, certificate=given.verify)
    for graph in given.graphs:
        for lam in given.lams or [LAM]:
            for tool in given.tools:
                _with_release(harness, graph, tool, lam, repeats=given.repeats, **options)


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


def _by_modularity(*folders: str) -> dict[str, Record]:
    rows = (row for row in _table("modularity.csv") if row["file"].startswith(folders))
    return {f"data:{row['file'].split('/')[1].split('.')[0]}": row for row in rows}


def modularity(harness: Harness, given: Namespace) -> None:
    """Modularity and its gap on the twelve, every certificate verified."""
    rows = _by_modularity("")
    for graph in given.graphs or _by_modularity("graphs", "weighted"):
        harness.run(
            graph,
            "auto",
            None,
            reference=rows.get(graph),
            certificate=given.bound != "none",
            **_ours(given),
        )


def classics(harness: Harness, given: Namespace) -> None:
    """The search beside the best known modularities, at default effort and in five seconds."""
    for effort in ({"time_limit": None}, {"time_limit": given.time_limit or 5}):
        options = {k: v for k, v in _ours(given, bound="none", **effort).items() if v is not None}
        for graph, row in (_by_modularity("classics") | _SMALL).items():
            harness.run(graph, "auto", None, reference=row, **options)


def bounds(harness: Harness, given: Namespace) -> None:
    """The ratio at small λ on the nine, every certificate verified."""
    for lam in given.lams or [0.1, 0.01, 0.001, 0.0001]:
        for graph in _by_modularity("graphs"):
            harness.run(graph, "auto", lam, certificate=True, **_ours(given))


def proofs(harness: Harness, given: Namespace) -> None:
    """The gap of modularity, and the times of the bound and of `verify`, on large graphs."""
    for graph in given.graphs or ["data:fashion-knn15", *LARGE_FIVE]:
        harness.run(graph, "auto", None, certificate=True, **_ours(given))
        if harness.release is not None:
            harness.run(graph, "auto", None, released=True, **_ours(given))


def choices(harness: Harness, given: Namespace) -> None:
    """The default bound beside each other, at twelve λ on the nine."""
    for graph in given.graphs or _by_modularity("graphs"):
        harness.run(graph, "choices", None, worker="bench.proofs", **_ours(given))


def memory(harness: Harness, given: Namespace) -> None:
    """The memory of the proof for modularity, apart from the search's. It needs Linux."""
    for graph in given.graphs or ["power-law:1e8"]:
        harness.run(graph, "memory", None, worker="bench.proofs", **_ours(given))


def dense(harness: Harness, given: Namespace) -> None:
    """Generated dense signed graphs, with 5% negative edges, beside a greedy packing."""
    shapes = [(1000, 0.9, "unit"), (1000, 0.9, "real"), (3000, 0.1, "real"), (3000, 0.05, "hubs")]
    for n, density, kind in [*shapes, (1500, 0.4, "camps")]:
        harness.run(
            "generated", "dense", 0, worker="bench.dense_signed", n=n, density=density, kind=kind
        )


def speed(harness: Harness, given: Namespace) -> None:
    """Time from a SciPy CSR matrix, on the ten large real graphs, beside the Leidens."""
    shared = {"repeats": given.repeats, "from_matrix": True}
    for lam in given.lams or [None, 0.0001, 0.001, 0.01, LAM]:
        # The paper's methods and small λ are for graphs without weights.
        weights: Record = {} if lam is None else {"weights": False}
        for graph in given.graphs or TEN:
            for peer in ["igraph", *["libreville", "networkit"] * (lam is None)]:
                harness.run(graph, peer, lam, repeats=given.repeats, **weights, **_ours(given))
            _with_release(harness, graph, "auto", lam, **shared, **weights, **_ours(given))
            tool, fixed = ("cfp", {}) if lam == LAM else ("auto", {"bound": "none"})
            _with_release(harness, graph, tool, lam, **shared, **weights, **_ours(given, **fixed))


def search(harness: Harness, given: Namespace) -> None:
    """The search alone at each effort, on the fifteen, beside the fastest peers."""
    for graph in given.graphs or [*TEN, *LARGE_FIVE]:
        repeats = given.repeats if graph in TEN else 1
        shared = {"repeats": repeats, **_ours(given)}
        _with_release(harness, graph, "auto", None, **shared, bound="none")
        harness.run(graph, "auto", None, **shared, bound="none", effort="quick")
        harness.run(graph, "plm", None, **shared)
        if given.gve is not None:
            harness.run(graph, "gve", None, worker="bench.gve", **shared, program=str(given.gve))


def trust(harness: Harness, given: Namespace) -> None:
    """Consensus on the ten and beside known classes; `explain` on large graphs and on records."""
    tasks = {
        "consensus": TEN,
        "labelled": ["data:email-eu-core", "data:cora-full", "data:fashion-knn15"],
        "explaining": LARGE_FIVE,
        "records": ["data:historical-pairs"],
    }
    for task, graphs in ({"consensus": given.graphs} if given.graphs else tasks).items():
        for graph in graphs:
            harness.run(graph, task, None, worker="bench.trust", **_ours(given))


def updates(harness: Harness, given: Namespace) -> None:
    """Forty updates of 0.5% each; lasting entities and communities; the drop-in for graspologic."""
    shared = {"worker": "bench.updates", **_ours(given)}
    for graph in given.graphs or ["data:ask-ubuntu", *TEN]:
        harness.run(graph, "growing", None, **shared)
    if not given.graphs:
        for graph in LARGE_FIVE[:-1]:
            harness.run(graph, "growing", None, **shared, updates=2)
        harness.run("data:historical-pairs", "entities", None, **shared)
        harness.run("data:astro-ph", "hierarchy", None, **shared)
    for graph in given.graphs or TEN:
        harness.run(graph, "drop-in", None, **shared)


def signed(harness: Harness, given: Namespace) -> None:
    """Correlation clustering beside igraph, GAEC and SCC, every certificate verified."""
    rows = {f"data:{row['graph']}": row for row in _table("signed/reference.csv")}
    for graph in given.graphs or [*rows, "scored-pairs:1e6"]:
        shared: Record = {"reference": rows.get(graph), "repeats": given.repeats}
        for peer in ("igraph", "gaec", "scc") if given.time_limit is None else ():
            harness.run(graph, peer, 0, **shared)
        harness.run(graph, "auto", 0, certificate=True, **shared, **_ours(given))


def entities(harness: Harness, given: Namespace) -> None:
    """Real records beside components and the best matching; generated pairs, file to file."""
    from bench.entities import write_scored_pairs

    shared = {"worker": "bench.entities", **_ours(given)}
    for name in () if given.graphs else ("historical", "chicago", "febrl3", "transactions"):
        task = "linking" if name == "transactions" else "deduplicating"
        harness.run(f"data:{name}-pairs", task, None, **shared)
    for graph in given.graphs or ["scored-pairs:1e6", "scored-pairs:1e7"]:
        if not (path := locate(graph).with_suffix(".parquet")).exists():
            write_scored_pairs(locate(graph), path)
        harness.run(str(path), "at-scale", None, **shared)


def limits(harness: Harness, given: Namespace) -> None:
    """Balanced clusters on the nine's largest components; tiny graphs beside brute force."""
    for graph in given.graphs or _by_modularity("graphs"):
        harness.run(graph, "balanced", None, worker="bench.limits")
    if not given.graphs:
        harness.run("generated", "tiny", None, worker="bench.limits")


def correlations(harness: Harness, given: Namespace) -> None:
    """Signed modularity on generated correlation matrices, beside bctpy."""
    for n in (100, 300, 1000):
        harness.run("generated", "correlations", None, worker="bench.correlations", n=n)


def shapes(harness: Harness, given: Namespace) -> None:
    """max_size, direction and layers beside leidenalg; n_clusters; hierarchy beside graspologic."""
    for task in given.tasks:
        for graph in given.graphs or _GRAPHS_OF_TASKS.get(task, TEN):
            harness.run(graph, task, None, worker="bench.shapes")


def launches(harness: Harness, given: Namespace) -> None:
    """How well runs would fill a GPU: launches, read-backs, walks and host-only time."""
    for graph in given.graphs or ["power-law:1e7"]:
        for lam in given.lams or [LAM, None]:
            for tool in (tool for tool in given.tools if lam or tool != "cfp"):
                harness.run(graph, tool, lam, worker="bench.launches", **_ours(given))


def cells(harness: Harness, given: Namespace) -> None:
    """tl.leiden beside scanpy's, on real cells and on 100,000 generated ones."""
    shared = {"worker": "bench.cells", "repeats": given.repeats, **_ours(given)}
    harness.run("data:pbmc3500", "tl.leiden", None, **shared)
    harness.run("generated", "tl.leiden", None, **shared, cells=100_000)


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
    """Ten million edges from CSV, and a real graph from a SciPy CSR matrix."""
    harness.run(
        "data:Cornell5",
        "read",
        LAM,
        worker="bench.reading",
        repeats=given.repeats,
        from_matrix=True,
    )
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
    """Dask on local workers of one thread, beside one process of as many threads."""
    for lam in given.lams or [LAM, None]:
        for graph in given.graphs or FIVE:
            options = {"binary": str(as_binary(graph)), "workers": given.workers}
            options |= {"bound": given.bound} if given.bound else {}
            harness.run(graph, "louvain", lam, worker="bench.shards", **options)
            for count in given.shards:
                options |= {"shards": count, "certificate": given.verify}
                harness.run(graph, "dask", lam, worker="bench.shards", **options)


SUITES: dict[str, Callable[[Harness, Namespace], None]] = {
    suite.__name__: suite
    for suite in (
        *(
            run,
            quality,
            modularity,
            classics,
            bounds,
            proofs,
            choices,
            memory,
            dense,
            pace,
            speed,
            search,
            trust,
            updates,
            signed,
            entities,
            limits,
            correlations,
            shapes,
            cells,
        ),
        *(lp, paper, reading, scale, launches, shards),
    )
}
