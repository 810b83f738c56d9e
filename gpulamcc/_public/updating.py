"""`update`."""

from dataclasses import replace
from typing import Any

from gpulamcc._core.constraints import Constraints
from gpulamcc._io.by_vertex import column_of_cells
from gpulamcc._io.labels import load_fixed
from gpulamcc._io.output.atomic import PathLike
from gpulamcc._io.previous import load_previous
from gpulamcc._public.calls import Weights
from gpulamcc._public.docstrings import OF_A_RESULT, OF_AN_UPDATE, documented
from gpulamcc._public.problem import Problem
from gpulamcc._public.request import Request
from gpulamcc._public.result import Result, aim_like
from gpulamcc._public.solving import solve


@documented(
    "Result: With the clusters' lasting `names`, and the table `changes`.",
    time_limit="Seconds. What the update leaves of them goes to the bound.",
    **OF_AN_UPDATE,
    **OF_A_RESULT,
)
def update(
    graph: Any,
    previous: Any,
    lam: float | None = None,
    *,
    objective: str | None = None,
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
    fixed: Any = None,
    min_size: int | None = None,
    max_size: int | None = None,
    n_clusters: int | None = None,
    one_per: Any = None,
    apart: Any = None,
    column: str | int | None = None,
) -> Result:
    """Bring a clustering up to date with a graph that has changed, and keep its clusters' names.

    Vertices and edges may have come, gone or changed weight. A vertex stays unless moving gains
    clearly.

    >>> yesterday = {1: "red", 2: "red", 3: "red", 4: "blue", 5: "blue"}
    >>> today = update([(1, 2), (2, 3), (1, 3), (4, 5), (4, 6), (5, 6)], yesterday)
    >>> today.to_dict()[6], today.changes["change"].to_pylist()
    ('blue', ['changed'])
    """
    Constraints(n_clusters=n_clusters).check_with(
        "louvain", objective or "", lam=lam, resolution=resolution
    )
    objective, lam, resolution = aim_like(previous, objective, lam, resolution)
    request = Request.of(locals(), method="louvain")
    wishes = Constraints(min_size, max_size, n_clusters, fixed, one_per, apart)
    wishes.check_with("louvain", objective)
    previous, fixed, one_per = (column_of_cells(graph, each) for each in (previous, fixed, one_per))
    problem = Problem.read(graph, request, node_weights)
    if isinstance(previous, Result):
        previous._warn_if_weighted_otherwise(problem.graph.weights is not None)
    earlier = load_previous(previous, problem.graph.ids, column)
    pins = None if fixed is None else load_fixed(fixed, problem.graph.ids, earlier.start)
    problem = replace(problem, constraints=wishes, pins=pins, previous=earlier)
    return solve(problem.kept_apart(one_per, apart), request.settings)[0]
