"""`hierarchical_leiden`, with the arguments and the return shape of graspologic-native's."""

import itertools
import secrets
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.shaping.hierarchy import finer_levels
from gpulamcc._core.arrays import unordered_keys
from gpulamcc._core.effort import Effort
from gpulamcc._core.errors import InputError, first_line
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import Settings, checked_integer
from gpulamcc._core.weights import first_bad_weight
from gpulamcc._io.building import from_positions
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.docstrings import documented
from gpulamcc._public.levels import distinct_rows
from gpulamcc._public.problem import Problem
from gpulamcc._public.solving import solve, start_run


class HierarchicalCluster(NamedTuple):
    """One node in one cluster. A cluster's number is unique over all levels."""

    node: str
    cluster: int
    level: int
    parent_cluster: int | None
    is_final_cluster: bool


def _graph_of(edges: list[Any]) -> tuple[GraphData, pa.Array]:
    """Of the rows of one pair, the first counts."""
    try:
        ends = [pa.array(list(map(itemgetter(at), edges)), pa.large_string()) for at in (0, 1)]
        weights = np.fromiter(map(itemgetter(2), edges), np.float64, len(edges))
    except (pa.ArrowException, TypeError, ValueError, IndexError) as error:
        raise InputError(f"edges must be (text, text, weight): {first_line(error)}") from error
    if not edges or ends[0].null_count or ends[1].null_count:
        raise InputError("an edge lacks an end" if edges else "there are no edges")
    if flaw := first_bad_weight(weights):
        raise InputError(f"the weight of the edge {edges[flaw[0]][:2]} {flaw[1]}")
    nodes = pa.concat_arrays(ends).dictionary_encode()
    sources, targets = np.split(nodes.indices.to_numpy(), 2)
    if not np.diff(np.sort(keys := unordered_keys(sources, targets))).all():
        firsts = np.unique(keys, return_index=True)[1]
        sources, targets, weights = sources[firsts], targets[firsts], weights[firsts]
    ids, options = range(len(nodes.dictionary)), ReadOptions(weights=True, combine="sum")
    return from_positions(sources, targets, weights, ids, options), nodes.dictionary


def _start(communities: Mapping[str, int], nodes: pa.Array) -> np.ndarray:
    """A node without a community is alone."""
    seen: dict[Any, int] = {}
    names = (communities.get(node, (node,)) for node in nodes.to_pylist())
    return np.array([seen.setdefault(name, len(seen)) for name in names], np.int32)


@documented(
    "list of HierarchicalCluster: One for each node and each of its clusters, level by level.",
    edges="Triples of two nodes, as text, and a weight.",
    starting_communities="The community that each node starts in, on the first level.",
    resolution="A larger one gives smaller clusters.",
    randomness="Is accepted, and changes nothing: the search sets its own noise.",
    iterations="Above 2, the search's work grows with it.",
    use_modularity="False for CPM.",
    max_cluster_size="Clusters of this many nodes or more are clustered again.",
    seed="None for another result each time.",
    max_local_moving_iterations="Is accepted, and changes nothing.",
)
def hierarchical_leiden(
    edges: Iterable[tuple[str, str, float]],
    starting_communities: Mapping[str, int] | None = None,
    resolution: float = 1.0,
    randomness: float = 0.001,
    iterations: int = 1,
    use_modularity: bool = True,
    max_cluster_size: int = 1000,
    seed: int | None = None,
    max_local_moving_iterations: int | None = None,
) -> list[HierarchicalCluster]:
    """Cluster a graph, and then its large clusters again and again. It computes no bound.

    >>> [each.cluster for each in hierarchical_leiden([("a", "b", 1.0), ("c", "d", 1.0)], seed=0)]
    [0, 1, 0, 1]
    """
    aim = Aim.of(
        *(("modularity", None, resolution) if use_modularity else ("lambdacc", resolution, None))
    )
    most = checked_integer("max_cluster_size", max_cluster_size, 1) - 1
    effort = Effort(max(checked_integer("iterations", iterations, 1) / 2, 1), 0)
    settings = Settings(
        "louvain", secrets.randbits(63) if seed is None else seed, bound="none", effort=effort
    )
    graph, nodes = _graph_of(edges if isinstance(edges, list) else list(edges))
    initial = _start(starting_communities, nodes) if starting_communities else None
    run = start_run(graph, settings)
    top = solve(Problem(graph, [aim], initial=initial), settings, run)[0].labels
    finer = finer_levels(run, objective_for(run, aim), top, max(most, 1), will_be_updated=False)
    levels, names = [top, *(labels for labels, _ in finer)], nodes.to_numpy(zero_copy_only=False)
    found: list[HierarchicalCluster] = []
    numbers, used = np.zeros(graph.n, np.int64), 0
    for depth, (rows, is_final) in enumerate(distinct_rows(levels)):
        parents = numbers[rows].tolist() if depth else itertools.repeat(None)
        numbers[rows] = used + np.unique(levels[depth][rows], return_inverse=True)[1]
        used = int(numbers.max()) + 1
        fields = (
            names[rows],
            numbers[rows].tolist(),
            itertools.repeat(depth),
            parents,
            is_final.tolist(),
        )
        # Many times quicker than calling the class.
        found += map(
            tuple.__new__, itertools.repeat(HierarchicalCluster), zip(*fields, strict=False)
        )
    return found
