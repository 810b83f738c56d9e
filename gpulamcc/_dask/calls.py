"""The functions of gpulamcc.distributed."""

import inspect
from collections.abc import Iterable
from typing import Any

from gpulamcc._core.errors import InputError
from gpulamcc._dask.job import Job
from gpulamcc._public import calls
from gpulamcc._public.calls import Weights
from gpulamcc._public.docstrings import documented
from gpulamcc._public.request import Request
from gpulamcc._public.result import Result
from gpulamcc._public.solving import share_the_best, warn_if_trivial


def _refuse(call: str, names: Iterable[str]) -> None:
    for name in names:
        if name == "directed" or name in inspect.signature(getattr(calls, call)).parameters:
            raise InputError(f"{name} does not go with Dask: use gpulamcc.{call}")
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
    bound: str | None = None,
    certificate: bool = False,
    source: str | int | None = None,
    target: str | int | None = None,
    bipartite: bool | None = None,
    **refused: Any,
) -> Result:
    """Cluster a graph by local search over shards, with a bound and no a-priori factor.

    >>> cluster("graph.lcc", objective="modularity", client=client).modularity  # doctest: +SKIP
    """
    _refuse("cluster", refused)
    _, [aim], settings, options = Request.of(locals(), method="louvain")
    job = Job(graph, client, shards, settings, options)
    result = job.cluster(job.objectives([aim], node_weights)[0])
    warn_if_trivial(result)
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
    column: str | int | None = None,
    **refused: Any,
) -> Result:
    """The cost, a lower bound and their ratio for a clustering from any tool.

    >>> certify("graph.lcc", "labels.csv", lam=0.1, client=client).ratio  # doctest: +SKIP
    """
    _refuse("certify", refused)
    _, [aim], settings, options = Request.of(locals())
    job = Job(graph, client, shards, settings, options)
    return job.certify(job.objectives([aim], node_weights)[0], labels, column)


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
    bound: str | None = None,
    certificate: bool = False,
    source: str | int | None = None,
    target: str | int | None = None,
    bipartite: bool | None = None,
    **refused: Any,
) -> list[Result]:
    """One result per λ or resolution. If the graph fits a worker and `shards` is not given, each
    goes to a worker, and the results are those of `gpulamcc.sweep`.

    >>> results = sweep("graph.lcc", [0.1, 0.5], client=client)  # doctest: +SKIP
    """
    _refuse("sweep", refused)
    _, aims, settings, options = Request.of(locals())
    job = Job(graph, client, shards, settings, options)
    objectives = job.objectives(aims, node_weights)
    if shards is None and job.fits_one_worker():
        return share_the_best(job.cluster_each_on_one_worker(aims, node_weights))
    return share_the_best(list(map(job.cluster, objectives)))
