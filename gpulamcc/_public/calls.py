"""The package's functions. Each takes a Graph, a path, or another library's graph."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms import wedges
from gpulamcc._algorithms.auto import prove
from gpulamcc._algorithms.clusterings import evaluate
from gpulamcc._algorithms.cover.cover_flip_pivot import cover_labeling
from gpulamcc._algorithms.outcome import Outcome
from gpulamcc._core.arrays import split_keys
from gpulamcc._core.errors import CertificateError, InputError
from gpulamcc._core.graph import Graph
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import LABELING_METHODS, Settings, check_choice, checked_integer
from gpulamcc._io.atomic import PathLike
from gpulamcc._io.convert import convert_graph
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.labels import load_labels
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import is_file_like
from gpulamcc._proof.certificate import Certificate
from gpulamcc._proof.checker import proven_bound
from gpulamcc._public.result import Labeling, Result
from gpulamcc._public.solving import (
    objectives_of,
    result_of,
    share_the_best,
    shared_fields,
    solve,
    start_run,
    warn_if_trivial,
)


def read_graph(
    graph: Any,
    *,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    header: bool | None = None,
    separator: str | None = None,
    comments: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
) -> Graph:
    """Read a file ("-" is standard input), or take another library's graph, matrix or table.

    The options settle what a file leaves in doubt: see docs/formats.md.

    >>> read_graph([("ann", "bob"), ("bob", "cy")])
    Graph(n=3, m=2)
    """
    options = ReadOptions(format, source, target, header, separator, comments, encoding, variable)
    return load_graph(graph, options)


def convert(graph: Any, path: PathLike, **options: Any) -> None:
    """Write a binary graph, which `read_graph` maps into memory. It takes `read_graph`'s options.

    Edge lists and Parquet files are converted in chunks, so they need not fit in memory.
    """
    convert_graph(graph, path, ReadOptions(**options))


def cluster(
    graph: Any,
    lam: float = 0.5,
    method: str = "auto",
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    *,
    bound: str | None = None,
    certificate: bool = False,
    initial: Any = None,
    pivot: str = "random",
    eps: float | None = None,
) -> Result:
    """Cluster a graph, and prove how close to optimal the clustering is.

    It minimises (1 − lam) · (edges between clusters) + lam · (non-adjacent pairs inside them), the
    LambdaCC objective of Veldt, Gleich and Wirth (2018). docs/api.md describes the options.

    >>> result = cluster([(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)])
    >>> result.to_sets(), result.cost, result.optimal
    ([{1, 2, 3}, {4, 5, 6}], 0.5, True)
    """
    objective = Objective.of(lam)
    settings = Settings(method, seed, device, threads, time_limit, bound, certificate, pivot, eps)
    if initial is not None and method not in ("auto", "louvain", "exact"):
        raise InputError("initial goes only with the methods auto, louvain and exact")
    graph = load_graph(graph)
    labels = None if initial is None else load_labels(initial, graph._ids)
    run = start_run(graph, settings)
    start = None if labels is None else evaluate(run, labels)
    result = result_of(run, objective, settings, solve(run, objective, settings, start))
    warn_if_trivial(result)
    return result


def sweep(
    graph: Any,
    lams: Iterable[float],
    *,
    method: str = "auto",
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    bound: str | None = None,
    certificate: bool = False,
    pivot: str = "random",
    eps: float | None = None,
) -> list[Result]:
    """One result per λ, each at least as good at its λ as any other clustering of the sweep.

    `time_limit` is for the whole sweep.
    """
    objectives = objectives_of(lams)
    settings = Settings(method, seed, device, threads, time_limit, bound, certificate, pivot, eps)
    run, results = start_run(load_graph(graph), settings), []
    for done, objective in enumerate(objectives):
        with run.time_share(1 / (len(objectives) - done)):
            run.restart_timings()
            results.append(result_of(run, objective, settings, solve(run, objective, settings)))
    return share_the_best(results)


def certify(
    graph: Any,
    labels: Any,
    lam: float = 0.5,
    *,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    bound: str | None = None,
    certificate: bool = False,
) -> Result:
    """The cost, a lower bound and their ratio for a clustering from any tool.

    >>> certify([(1, 2), (2, 3)], [{1}, {2}, {3}]).ratio
    2.0
    """
    objective = Objective.of(lam)
    settings = Settings("auto", seed, device, threads, time_limit, bound, certificate)
    graph = load_graph(graph)
    labels = load_labels(labels, graph._ids)
    run = start_run(graph, settings)
    clustering = evaluate(run, labels)
    proven = prove(run, objective, clustering, bound_kind=bound or "stars", record=certificate)
    return result_of(run, objective, settings, Outcome(clustering, proven), "certify")


def cost(graph: Any, labels: Any, lam: float = 0.5) -> float:
    """The LambdaCC cost of a clustering.

    >>> cost([(1, 2), (2, 3)], {1: "a", 2: "a", 3: "a"}, lam=0.25)
    0.25
    """
    objective, graph = Objective.of(lam), load_graph(graph)
    labels = load_labels(labels, graph._ids)
    return float(evaluate(start_run(graph, Settings(device="cpu")), labels).cost(objective))


def verify(graph: Any, certificate: Certificate | PathLike) -> float:
    """The lower bound that a certificate proves. A flaw raises CertificateError."""
    if is_file_like(certificate):
        certificate = Certificate.load(certificate)  # type: ignore[arg-type]
    if not isinstance(certificate, Certificate):
        raise CertificateError(
            f"expected a Certificate or a path, not {type(certificate).__name__}; "
            "a result has one when the call says certificate=True"
        )
    return float(proven_bound(load_graph(graph), certificate))


def label_edges(
    graph: Any,
    lam: float = 0.5,
    *,
    method: str = "cover",
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    certificate: bool = False,
) -> Labeling:
    """Label edges weak and non-edges missing so that every open wedge has one of them.

    This is LambdaSTC (Bengali and Veldt, 2023): a weak edge costs 1 − lam and a missing pair lam.
    Method "cover" is within a factor 3, and "exact" is optimal on small graphs.

    >>> label_edges([(1, 2), (2, 3)], lam=0.25).missing.tolist()
    [[1, 3]]
    """
    objective = Objective.of(lam)
    check_choice("method", method, LABELING_METHODS)
    settings = Settings("auto", seed, device, threads, time_limit, None, certificate)
    run = start_run(load_graph(graph), settings)
    if method == "exact":
        from gpulamcc._lp.exact import exact_labeling

        found = exact_labeling(run, objective)
    else:
        found = cover_labeling(run, objective, record=certificate)
    weak, missing = (run.graph.ids[np.stack(split_keys(keys), axis=1)] for keys in found.labeling)
    fields = shared_fields(
        run, objective, settings, objective.cost(len(weak), len(missing)), found.bound
    )
    return Labeling(**fields, method=method, guarantee=found.guarantee, weak=weak, missing=missing)


class WedgeCounts(NamedTuple):
    open_wedges: int
    triangles: int


def count_wedges(graph: Any, *, device: str = "auto", threads: int | None = None) -> WedgeCounts:
    """Count the open wedges and the triangles, without listing them.

    >>> count_wedges([(1, 2), (2, 3), (1, 3), (3, 4)])
    WedgeCounts(open_wedges=2, triangles=1)
    """
    settings = Settings(device=device, threads=threads)
    run = start_run(load_graph(graph), settings)
    with run.phase("count"):
        return WedgeCounts(*wedges.count_wedges(run))


def open_wedges(
    graph: Any, *, block_size: int = 1 << 20, device: str = "auto", threads: int | None = None
) -> Iterator[np.ndarray]:
    """Every open wedge once, as (k, 3) arrays of ids with the centre in the middle.

    A block has at most `block_size` rows, or the wedges through one edge if those are more.

    >>> next(open_wedges([(1, 2), (2, 3)])).tolist()
    [[1, 2, 3]]
    """
    most = checked_integer("block_size", block_size, 1)
    settings = Settings(device=device, threads=threads)
    run = start_run(load_graph(graph), settings)
    return (run.graph.ids[block] for block in wedges.list_paths(run, most=most))
