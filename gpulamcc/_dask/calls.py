"""The functions of gpulamcc.distributed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gpulamcc._core.compatibility import check_dask
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.errors import InputError
from gpulamcc._dask.job import Job
from gpulamcc._io.labels import load_initial, load_named_labels
from gpulamcc._io.previous import load_previous
from gpulamcc._public.calls import Weights
from gpulamcc._public.docstrings import OF_A_RESULT, OF_AN_UPDATE, documented
from gpulamcc._public.request import Request
from gpulamcc._public.result import Result, aim_like
from gpulamcc._public.solving import warn_if_trivial


def _refuse(call: str, options: Mapping[str, Any]) -> None:
    check_dask(call, **dict.fromkeys(options, True))
    if "layer" in options:
        raise InputError(
            "on a cluster, layers come in a binary graph: write it with gpulamcc.convert()"
        )
    for name in options:
        raise TypeError(f"{call}() got an unexpected keyword argument {name!r}")


@documented("Result: As that of gpulamcc.cluster.")
def cluster(
    graph: Any,
    lam: float | None = None,
    *,
    objective: str = "lambdacc",
    resolution: float | None = None,
    weights: Weights = None,
    combine: str | None = None,
    node_weights: Any = None,
    signed: bool | None = None,
    threshold: float | None = None,
    client: Any = None,
    shards: int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    effort: str = "normal",
    runs: int = 1,
    bound: str | None = None,
    certificate: bool = False,
    initial: Any = None,
    partial: bool = False,
    max_size: int | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    bipartite: bool | None = None,
    directed: bool | None = None,
    **refused: Any,
) -> Result:
    """Cluster a graph by local search over shards, with a bound and no a-priori factor.

    With `runs` and without `shards`, a graph that fits a worker gives each run to one.

    >>> cluster("graph.lcc", objective="modularity", client=client).modularity  # doctest: +SKIP
    """
    _refuse("cluster", refused)
    request, wishes = Request.of(locals(), method="louvain"), Constraints(max_size=max_size)
    job = Job(graph, client, shards, request, node_weights)
    start = load_initial(initial, job.ids, partial)
    [result] = job.solve(replace(job.problem, constraints=wishes, initial=start))
    if not wishes.names:
        warn_if_trivial(result)
    return result


@documented(
    "Result: With the clusters' lasting `names`, and the table `changes`.",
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
    client: Any = None,
    shards: int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    effort: str = "normal",
    bound: str | None = None,
    certificate: bool = False,
    max_size: int | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    bipartite: bool | None = None,
    directed: bool | None = None,
    column: str | int | None = None,
    **refused: Any,
) -> Result:
    """Bring a clustering up to date with a graph that has changed, and keep its clusters' names.

    >>> update("today.lcc", yesterday, client=client).changes  # doctest: +SKIP
    """
    _refuse("update", refused)
    objective, lam, resolution = aim_like(previous, objective, lam, resolution)
    request, wishes = Request.of(locals(), method="louvain"), Constraints(max_size=max_size)
    job = Job(graph, client, shards, request, node_weights)
    earlier = load_previous(previous, job.ids, column)
    [result] = job.solve(replace(job.problem, constraints=wishes, previous=earlier))
    if isinstance(previous, Result):
        previous._warn_if_weighted_otherwise(result._total_weight != result._edge_count)
    return result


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
    client: Any = None,
    shards: int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    effort: str = "normal",
    bound: str | None = None,
    certificate: bool = False,
    source: str | int | None = None,
    target: str | int | None = None,
    bipartite: bool | None = None,
    directed: bool | None = None,
    column: str | int | None = None,
    **refused: Any,
) -> Result:
    """The cost, a lower bound and their ratio for a clustering from any tool.

    >>> certify("graph.lcc", "labels.csv", lam=0.1, client=client).ratio  # doctest: +SKIP
    """
    _refuse("certify", refused)
    job = Job(graph, client, shards, Request.of(locals()), node_weights)
    named = load_named_labels(labels, job.ids, column)
    [result] = job.solve(replace(job.problem, labels=named.labels))
    return result._with_given_names(*named)


@documented("list of Result: In the order of the values.")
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
    client: Any = None,
    shards: int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    effort: str = "normal",
    runs: int = 1,
    bound: str | None = None,
    certificate: bool = False,
    source: str | int | None = None,
    target: str | int | None = None,
    bipartite: bool | None = None,
    directed: bool | None = None,
    **refused: Any,
) -> list[Result]:
    """One result per λ or resolution. If the graph fits a worker and `shards` is not given, each
    goes to a worker, and the results are those of `gpulamcc.sweep`.

    >>> results = sweep("graph.lcc", [0.1, 0.5], client=client)  # doctest: +SKIP
    """
    _refuse("sweep", refused)
    job = Job(graph, client, shards, Request.of(locals()), node_weights)
    return job.solve(job.problem, is_sweep=True)
