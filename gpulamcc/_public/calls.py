"""The functions that read, cluster and check a graph: a Graph, a path, or another library's."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpulamcc._algorithms.auto import prove
from gpulamcc._algorithms.clusterings import as_reported, evaluate
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.outcome import NO_BOUND, Outcome
from gpulamcc._algorithms.shaping.constrained import constrained
from gpulamcc._algorithms.shaping.hierarchy import finer_levels
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.errors import CertificateError, InputError, warn
from gpulamcc._core.graph import without_sides
from gpulamcc._core.graph_face import Graph, face_of
from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import WEIGHTED_METHODS, checked_integer
from gpulamcc._io.by_vertex import column_of_cells
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.labels import (
    load_fixed,
    load_labels,
    load_named_labels,
    load_node_weights,
    load_partial_labels,
)
from gpulamcc._io.layers import load_layers
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.atomic import PathLike
from gpulamcc._io.output.convert import convert_graph
from gpulamcc._io.source import is_file_like
from gpulamcc._proof.certificate import Certificate
from gpulamcc._proof.checker import proven_bounds
from gpulamcc._public.request import Request, fields_in
from gpulamcc._public.result import Result
from gpulamcc._public.solving import (
    check_method,
    result_of,
    solve,
    solve_each,
    start_run,
    warn_if_trivial,
)

Weights = bool | str | int | None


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
    weights: Weights = None,
    combine: str | None = None,
    bipartite: bool | None = None,
    signed: bool | None = None,
    threshold: float | None = None,
    directed: bool | None = None,
) -> Graph:
    """Read a file ("-" is standard input), or take another library's graph, matrix or table.

    `weights` is True, or a column or attribute. `directed=True` keeps the direction, for
    modularity. The other options settle what a file leaves in doubt: see docs/formats.md.

    >>> read_graph([("ann", "bob"), ("bob", "cy")])
    Graph(n=3, m=2)
    >>> read_graph([("ann", "bob", 0.5)], weights=True).weights.tolist()
    [0.5, 0.5]
    """
    return face_of(load_graph(graph, ReadOptions(**fields_in(locals(), ReadOptions))))


def multiplex(
    layers: Sequence[Any], layer_weights: Iterable[float] | None = None, **options: Any
) -> Graph:
    """One graph whose modularity is the weighted mean of these graphs' modularities.

    Vertices are matched by id. Each layer is read with `read_graph`'s options.

    >>> multiplex([[("ann", "bob")], [("bob", "cy")]], layer_weights=[2, 1])
    Graph(n=3, m=2, 2 layers)
    """
    return face_of(load_layers(layers, layer_weights, ReadOptions(**options)))


def convert(graph: Any, path: PathLike, **options: Any) -> None:
    """Write a binary graph, which `read_graph` maps into memory. It takes `read_graph`'s options.

    Edge lists and Parquet files are converted in chunks, so they need not fit in memory.
    """
    convert_graph(graph, path, ReadOptions(**options))


def _loaded(graph: Any, aim: Aim, reading: ReadOptions, *by_vertex: Any) -> tuple[Any, ...]:
    """The graph, and then the node weights and any labels, by position."""
    node_weights, *labels = (column_of_cells(graph, each) for each in by_vertex)
    graph = load_graph(graph, reading)
    graph = graph if aim.name == "modularity" else without_sides(graph)
    return (
        graph,
        load_node_weights(node_weights, graph.ids),
        *(load_labels(each, graph.ids) for each in labels),
    )


def cluster(
    graph: Any,
    lam: float | None = None,
    method: str = "auto",
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    *,
    objective: str = "lambdacc",
    resolution: float | None = None,
    weights: Weights = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
    bound: str | None = None,
    certificate: bool = False,
    certificate_file: PathLike | None = None,
    initial: Any = None,
    partial: bool = False,
    fixed: Any = None,
    min_size: int | None = None,
    max_size: int | None = None,
    n_clusters: int | None = None,
    pivot: str = "random",
    eps: float | None = None,
) -> Result:
    """Cluster a graph, and prove how close to optimal the clustering is.

    By default it minimises (1 − lam) · (edges between clusters) + lam · (non-adjacent pairs inside
    them), the LambdaCC objective of Veldt, Gleich and Wirth (2018), at lam = 0.5. With
    objective="modularity" it maximises that, at `resolution`, and with objective="correlation" it
    clusters a signed graph. docs/api.md describes the options.

    >>> edges = [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)]
    >>> result = cluster(edges)
    >>> result.to_sets(), result.cost, result.optimal
    ([{1, 2, 3}, {4, 5, 6}], 0.5, True)
    >>> round(cluster(edges, objective="modularity").modularity, 4)
    0.3571
    """
    [aim], settings, reading = Request.of(locals())
    if initial is not None and method not in WEIGHTED_METHODS:
        raise InputError("initial goes only with the methods auto, louvain and exact")
    if partial and initial is None:
        raise InputError("partial goes only with initial")
    wishes = Constraints(min_size, max_size, n_clusters, fixed)
    wishes.check_with(method, aim.name, lam=lam, resolution=resolution)
    initial, fixed = (column_of_cells(graph, each) for each in (initial, fixed))
    graph, masses = _loaded(graph, aim, reading, node_weights)
    if initial is not None:
        initial = (load_partial_labels if partial else load_labels)(initial, graph.ids)
    check_method(settings, graph, aim, masses)
    run = start_run(graph, settings)
    if wishes.names:
        pins = None if fixed is None else load_fixed(fixed, graph.ids, initial)
        goal, outcome = constrained(run, aim, masses, settings, wishes, pins, initial)
        return result_of(run, goal, settings, outcome)
    goal = objective_for(run, aim, masses)
    start = None if initial is None else evaluate(run, goal, initial)
    result = result_of(run, goal, settings, solve(run, goal, settings, start))
    warn_if_trivial(result)
    return result


def hierarchy(
    graph: Any,
    lam: float | None = None,
    *,
    max_size: int = 1000,
    objective: str = "lambdacc",
    resolution: float | None = None,
    weights: Weights = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    bound: str | None = None,
    certificate: bool = False,
) -> list[Result]:
    """Nested clusterings, from coarse to fine. Only the first has a bound.

    Each level clusters again, as graphs of their own, the clusters of more than `max_size`
    vertices, until none of them splits.
    """
    [aim], settings, reading = Request.of(locals(), method="louvain")
    max_size = checked_integer("max_size", max_size, 1)
    graph, masses = _loaded(graph, aim, reading, node_weights)
    if graph.is_two_sided:
        warn("hierarchy takes a bipartite graph as any other: its modularity is not Barber's")
        graph = without_sides(graph)
    if graph.strength_parts is not None:
        raise InputError(
            "hierarchy takes no direction or layers, since a cluster's own graph would need them "
            "edge by edge: use sweep for finer clusterings"
        )
    run = start_run(graph, settings)
    goal = objective_for(run, aim, masses)
    levels = [result_of(run, goal, settings, solve(run, goal, settings))]
    run.restart_timings()
    for labels in finer_levels(run, goal, levels[0].labels, max_size):
        outcome = Outcome(evaluate(run, goal, labels), NO_BOUND)
        levels.append(result_of(run, goal, replace(settings, certificate=False), outcome))
        run.restart_timings()
    return levels


def sweep(
    graph: Any,
    lams: Iterable[float] | None = None,
    *,
    objective: str = "lambdacc",
    resolutions: Iterable[float] | None = None,
    weights: Weights = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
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
    """One result per λ or resolution, each at least as good there as any other of the sweep.

    `time_limit` is for the whole sweep.
    """
    aims, settings, reading = Request.of(locals())
    graph, masses = _loaded(graph, Aim(objective, 1), reading, node_weights)
    for aim in aims:
        check_method(settings, graph, aim, masses)
    run = start_run(graph, settings)
    return solve_each(run, [objective_for(run, aim, masses) for aim in aims], settings)


def certify(
    graph: Any,
    labels: Any,
    lam: float | None = None,
    *,
    objective: str = "lambdacc",
    resolution: float | None = None,
    weights: Weights = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    bound: str | None = None,
    certificate: bool = False,
    certificate_file: PathLike | None = None,
    column: str | int | None = None,
) -> Result:
    """The cost, a lower bound and their ratio for a clustering from any tool.

    >>> certify([(1, 2), (2, 3)], [{1}, {2}, {3}]).ratio
    2.0
    """
    [aim], settings, reading = Request.of(locals())
    labels = column_of_cells(graph, labels)
    graph, masses = _loaded(graph, aim, reading, node_weights)
    labels, names = load_named_labels(labels, graph.ids, column)
    run = start_run(graph, settings)
    goal = objective_for(run, aim, masses)
    clustering = evaluate(run, goal, labels)
    proven = prove(run, goal, clustering, bound_kind=bound, record=settings.certificate)
    result = result_of(run, goal, settings, Outcome(clustering, proven), "certify")
    firsts = np.unique(result.labels, return_index=True)[1]
    return replace(result, _given_names=names.take(labels[firsts]))


def cost(
    graph: Any,
    labels: Any,
    lam: float | None = None,
    *,
    objective: str = "lambdacc",
    resolution: float | None = None,
    weights: Weights = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
) -> float:
    """The LambdaCC cost of a clustering.

    >>> cost([(1, 2), (2, 3)], {1: "a", 2: "a", 3: "a"}, lam=0.25)
    0.25
    """
    [aim], settings, reading = Request.of(locals(), device="cpu")
    graph, masses, labels = _loaded(graph, aim, reading, node_weights, labels)
    run = start_run(graph, settings)
    goal = objective_for(run, aim, masses)
    return float(as_reported(run, goal, evaluate(run, goal, labels)).cost(goal.reported))


def verify(
    graph: Any,
    certificate: Certificate | PathLike,
    *,
    weights: Weights = None,
    combine: str | None = None,
    signed: bool | None = None,
    threshold: float | None = None,
) -> float:
    """The lower bound on the cost that a certificate proves. A flaw raises CertificateError."""
    if is_file_like(certificate):
        certificate = Certificate._opened(certificate)  # type: ignore[arg-type]
    if not isinstance(certificate, Certificate):
        raise CertificateError(
            f"expected a Certificate or a path, not {type(certificate).__name__}; "
            "a result has one when the call says certificate=True"
        )
    reading = certificate._reading(**fields_in(locals(), ReadOptions))
    return float(proven_bounds(load_graph(graph, reading), certificate).cost)
