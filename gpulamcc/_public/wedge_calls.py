"""The package's functions that list, count and cover open wedges."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms import wedges
from gpulamcc._algorithms.cover.cover_flip_pivot import cover_labeling
from gpulamcc._core.arrays import split_keys
from gpulamcc._core.graph import GraphData, without_sides
from gpulamcc._core.objective import Objective
from gpulamcc._core.settings import (
    LABELING_METHODS,
    Settings,
    check_choice,
    checked_integer,
)
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.calls import Weights
from gpulamcc._public.docstrings import documented
from gpulamcc._public.problem import Problem
from gpulamcc._public.result import Labeling
from gpulamcc._public.solving import (
    shared_fields,
    start_run,
)


def _loaded(graph: Any, weights: Weights, vertices: Any) -> GraphData:
    return without_sides(load_graph(graph, ReadOptions(weights=weights, vertices=vertices)))


@documented(
    "Labeling: The weak edges and missing pairs, their cost, and a bound.",
    lam="Between 0 and 1.",
    method="'cover' or 'exact'.",
)
def label_edges(
    graph: Any,
    lam: float = 0.5,
    *,
    weights: Weights = None,
    vertices: Any = None,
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
    run = start_run(_loaded(graph, weights, vertices), settings)
    Problem(run.graph, []).check_with("label_edges")
    if method == "exact":
        from gpulamcc._lp.exact import exact_labeling

        found = exact_labeling(run, objective)
    else:
        found = cover_labeling(run, objective, record=certificate)
    weak, missing = (
        run.graph.id_array[np.stack(split_keys(keys), axis=1)] for keys in found.labeling
    )
    fields = shared_fields(
        run, objective, settings, objective.cost(len(weak), len(missing)), found.bound
    )
    return Labeling(**fields, method=method, guarantee=found.guarantee, weak=weak, missing=missing)


class WedgeCounts(NamedTuple):
    open_wedges: int
    triangles: int


@documented("tuple: The named fields open_wedges and triangles.")
def count_wedges(
    graph: Any,
    *,
    weights: Weights = None,
    vertices: Any = None,
    device: str = "auto",
    threads: int | None = None,
) -> WedgeCounts:
    """Count the open wedges and the triangles, without listing them.

    >>> count_wedges([(1, 2), (2, 3), (1, 3), (3, 4)])
    WedgeCounts(open_wedges=2, triangles=1)
    """
    settings = Settings(device=device, threads=threads)
    run = start_run(_loaded(graph, weights, vertices), settings)
    with run.phase("count"):
        return WedgeCounts(*wedges.count_wedges(run))


@documented("iterator of ndarray: The blocks.", block_size="The rows of one block.")
def open_wedges(
    graph: Any,
    *,
    weights: Weights = None,
    vertices: Any = None,
    block_size: int = 1 << 20,
    device: str = "auto",
    threads: int | None = None,
) -> Iterator[np.ndarray]:
    """Every open wedge once, as (k, 3) arrays of ids with the centre in the middle.

    A block has at most `block_size` rows, or the wedges through one edge if those are more.

    >>> next(open_wedges([(1, 2), (2, 3)])).tolist()
    [[1, 2, 3]]
    """
    most = checked_integer("block_size", block_size, 1)
    settings = Settings(device=device, threads=threads)
    run = start_run(_loaded(graph, weights, vertices), settings)
    return (run.graph.id_array[block] for block in wedges.list_paths(run, most=most))
