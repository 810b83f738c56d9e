"""The functions that read, cluster and check a graph: a Graph, a path, or another library's."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from gpulamcc._core.compatibility import check_method
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.errors import CertificateError, InputError
from gpulamcc._core.graph_face import Graph, face_of
from gpulamcc._core.settings import checked_integer
from gpulamcc._io.by_vertex import column_of_cells
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.labels import (
    load_fixed,
    load_initial,
    load_labels,
    load_named_labels,
)
from gpulamcc._io.layers import load_layers
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.atomic import PathLike
from gpulamcc._io.output.convert import convert_graph
from gpulamcc._io.previous import load_levels
from gpulamcc._io.separations import load_separations
from gpulamcc._io.source import is_file_like
from gpulamcc._proof.certificate import Certificate
from gpulamcc._proof.checker import verified
from gpulamcc._proof.subject import read_subject
from gpulamcc._public.docstrings import documented
from gpulamcc._public.levels import solve_levels
from gpulamcc._public.problem import Problem
from gpulamcc._public.request import Request, fields_in
from gpulamcc._public.result import Result
from gpulamcc._public.solving import (
    solve,
    warn_if_trivial,
)
from gpulamcc._public.thresholds import sweep_thresholds

Weights = bool | str | int | None


@documented("Graph: It can be passed to every other call, which then need not read it again.")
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
    vertices: Any = None,
    directed: bool | None = None,
    layer: str | int | None = None,
) -> Graph:
    """Read a file ("-" is standard input), or take another library's graph, matrix or table.

    Most options are needed only if an error says that a file leaves something in doubt.

    >>> read_graph([("ann", "bob"), ("bob", "cy")])
    Graph(n=3, m=2)
    >>> read_graph([("ann", "bob", 0.5)], weights=True).weights.tolist()
    [0.5, 0.5]
    """
    return face_of(load_graph(graph, ReadOptions(**fields_in(locals(), ReadOptions))))


@documented(
    "Graph: For objective 'modularity'.",
    layers="The graphs, in any form that `read_graph` takes. With `layer=`, one table.",
    layer_weights="One number for each layer; by default all are 1. A negative one counts against "
    "its edges. With `layer=`, a dict by the layers' names, or a list in their sorted order.",
)
def multiplex(layers: Any, layer_weights: Iterable[Any] | None = None, **options: Any) -> Graph:
    """One graph whose modularity is the weighted mean of these graphs' modularities.

    Vertices are matched by id. Each layer is read with `read_graph`'s options.

    >>> multiplex([[("ann", "bob")], [("bob", "cy")]], layer_weights=[2, 1])
    Graph(n=3, m=2, 2 layers)
    """
    return face_of(load_layers(layers, layer_weights, ReadOptions(**options)))


@documented(None, path="Where to write, such as 'graph.lcc'.")
def convert(graph: Any, path: PathLike, **options: Any) -> None:
    """Write a binary graph, which `read_graph` maps into memory. It takes `read_graph`'s options.

    Edge lists and Parquet files are converted in chunks, so they need not fit in memory.

    >>> convert("edges.csv", "graph.lcc", weights=True)  # doctest: +SKIP
    """
    convert_graph(graph, path, ReadOptions(**options))


@documented("Result: The labels, their cost or modularity, and a bound on the best possible.")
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
    vertices: Any = None,
    effort: str = "normal",
    runs: int = 1,
    bound: str | None = None,
    certificate: bool = False,
    certificate_file: PathLike | None = None,
    initial: Any = None,
    partial: bool = False,
    fixed: Any = None,
    min_size: int | None = None,
    max_size: int | None = None,
    n_clusters: int | None = None,
    one_per: Any = None,
    apart: Any = None,
    pivot: str = "random",
    eps: float | None = None,
) -> Result:
    """Cluster a graph, and prove how close to optimal the clustering is.

    By default it minimises (1 − lam) · (edges between clusters) + lam · (non-adjacent pairs inside
    them), the LambdaCC objective of Veldt, Gleich and Wirth (2018), at lam = 0.5. With
    objective="modularity" it maximises that, at `resolution`, and with objective="correlation" it
    clusters a signed graph.

    >>> edges = [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)]
    >>> result = cluster(edges)
    >>> result.to_sets(), result.cost, result.optimal
    ([{1, 2, 3}, {4, 5, 6}], 0.5, True)
    >>> round(cluster(edges, objective="modularity").modularity, 4)
    0.3571
    """
    request = Request.of(locals())
    check_method(method, initial=initial is not None)
    wishes = Constraints(min_size, max_size, n_clusters, fixed, one_per, apart)
    wishes.check_with(method, objective, lam=lam, resolution=resolution)
    initial, fixed, one_per = (column_of_cells(graph, each) for each in (initial, fixed, one_per))
    problem = Problem.read(graph, request, node_weights)
    initial = load_initial(initial, problem.graph.ids, partial)
    pins = None if fixed is None else load_fixed(fixed, problem.graph.ids, initial)
    problem = replace(problem, constraints=wishes, pins=pins, initial=initial)
    [result] = solve(problem.kept_apart(one_per, apart), request.settings)
    if not wishes.names:
        warn_if_trivial(result)
    return result


@documented(
    "list of Result: One for each level.",
    max_size="Larger clusters are clustered again.",
    previous="A hierarchy to update, whose names last: its results, or the command's file.",
)
def hierarchy(
    graph: Any,
    lam: float | None = None,
    *,
    max_size: int = 1000,
    previous: Any = None,
    objective: str = "lambdacc",
    resolution: float | None = None,
    weights: Weights = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
    vertices: Any = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    effort: str = "normal",
    runs: int = 1,
    bound: str | None = None,
    certificate: bool = False,
) -> list[Result]:
    """Nested clusterings, from coarse to fine. Only the first has a bound.

    Each level clusters again, as graphs of their own, the clusters of more than `max_size`
    vertices, until none of them splits.

    >>> levels = hierarchy("example:", objective="modularity", max_size=5, bound="none")
    >>> levels[0].n_clusters < levels[1].n_clusters
    True
    """
    request = Request.of(locals(), method="louvain")
    max_size = checked_integer("max_size", max_size, 1)
    if previous is not None and runs != 1:
        raise InputError("runs does not go with previous: an update is no consensus")
    problem = Problem.read(graph, request, node_weights)
    earlier = [] if previous is None else load_levels(previous, problem.graph.ids)
    return solve_levels(problem, request.settings, max_size, earlier)


@documented("list of Result: In the order of the values.")
def sweep(
    graph: Any,
    lams: Iterable[float] | None = None,
    *,
    objective: str = "lambdacc",
    resolutions: Iterable[float] | None = None,
    thresholds: Iterable[float] | None = None,
    weights: Weights = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
    vertices: Any = None,
    method: str = "auto",
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    effort: str = "normal",
    runs: int = 1,
    bound: str | None = None,
    certificate: bool = False,
    pivot: str = "random",
    eps: float | None = None,
) -> list[Result]:
    """One result per λ or resolution, each at least as good there as any other of the sweep.

    Or one per threshold, each of which reads the graph anew. `time_limit` is for the whole sweep.

    >>> edges = [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)]
    >>> [result.n_clusters for result in sweep(edges, [0.05, 0.5])]
    [1, 2]
    """
    if thresholds is not None:
        return sweep_thresholds(locals())
    request = Request.of(locals())
    return solve(Problem.read(graph, request, node_weights), request.settings)


@documented("Result: For these labels, numbered from 0.")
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
    vertices: Any = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    effort: str = "normal",
    bound: str | None = None,
    certificate: bool = False,
    certificate_file: PathLike | None = None,
    column: str | int | None = None,
    one_per: Any = None,
    apart: Any = None,
) -> Result:
    """The cost, a lower bound and their ratio for a clustering from any tool.

    >>> certify([(1, 2), (2, 3)], [{1}, {2}, {3}]).ratio
    2.0
    """
    request = Request.of(locals())
    labels, one_per = (column_of_cells(graph, each) for each in (labels, one_per))
    problem = Problem.read(graph, request, node_weights)
    labels, names = load_named_labels(labels, problem.graph.ids, column)
    [result] = solve(replace(problem, labels=labels).kept_apart(one_per, apart), request.settings)
    return result._with_given_names(labels, names)


@documented("float: What the pairs that are wrongly cut or joined cost.")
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
    vertices: Any = None,
) -> float:
    """The LambdaCC cost of a clustering.

    >>> cost([(1, 2), (2, 3)], {1: "a", 2: "a", 3: "a"}, lam=0.25)
    0.25
    """
    request = Request.of(locals(), device="cpu", bound="none")
    labels = column_of_cells(graph, labels)
    problem = Problem.read(graph, request, node_weights)
    problem = replace(problem, labels=load_labels(labels, problem.graph.ids))
    return solve(problem, request.settings)[0].cost


@documented(
    "float: No clustering of the graph costs less.",
    certificate="A Certificate, or its file.",
    one_per="If given, the certificate may forbid no other pairs than this and `apart` do.",
    vertices="As in the call that made it. For entities, the records.",
)
def verify(
    graph: Any,
    certificate: Certificate | PathLike,
    *,
    weights: Weights = None,
    combine: str | None = None,
    signed: bool | None = None,
    threshold: float | None = None,
    vertices: Any = None,
    one_per: Any = None,
    apart: Any = None,
) -> float:
    """The lower bound on the cost that a certificate proves. A flaw raises CertificateError.

    >>> path = [(1, 2), (2, 3)]
    >>> verify(path, cluster(path, certificate=True).certificate)
    0.5
    """
    if is_file_like(certificate):
        certificate = Certificate._opened(certificate)  # type: ignore[arg-type]
    if not isinstance(certificate, Certificate):
        raise CertificateError(
            f"expected a Certificate or a path, not {type(certificate).__name__}; "
            "a result has one when the call says certificate=True"
        )
    reading = certificate._reading(**fields_in(locals(), ReadOptions))
    one_per = column_of_cells(graph, one_per)
    subject = read_subject(graph, certificate, reading)
    return float(verified(subject, certificate, load_separations(one_per, apart, subject.ids)).cost)
