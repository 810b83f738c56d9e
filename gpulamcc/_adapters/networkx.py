"""The NetworkX backend. It translates arguments, and reads graphs as every other call does."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from gpulamcc._algorithms.clusterings import connected_parts, numbered
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import pair_keys
from gpulamcc._core.effort import NORMAL
from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import Settings
from gpulamcc._core.weights import HEAVIEST
from gpulamcc._io.building import from_positions
from gpulamcc._io.options import ReadOptions
from gpulamcc._public.problem import Problem
from gpulamcc._public.solving import solve

_AIMS = {"modularity": "modularity", "cpm": "lambdacc"}
_FEWEST_EDGES = 500  # NetworkX is done with fewer before we have started


@dataclass
class Edges:
    """A converted graph, with all of a multigraph's edges and the attributes that were wanted."""

    __networkx_backend__ = "gpulamcc"

    nodes: list[Any]
    ends: np.ndarray
    attributes: dict[Any, list[Any]]
    directed: bool

    def is_directed(self) -> bool:
        return self.directed

    def is_multigraph(self) -> bool:
        return True

    def number_of_edges(self) -> int:
        return len(self.ends)


def convert_from_nx(graph: Any, edge_attrs: dict[Any, Any] | None = None, **_: Any) -> Edges:
    position = {node: at for at, node in enumerate(graph)}
    ends = np.fromiter((position[end] for edge in graph.edges() for end in edge), np.int32)
    attributes = {
        name: [edge[2] for edge in graph.edges(data=name, default=1)] for name in edge_attrs or {}
    }
    return Edges(list(position), ends.reshape(-1, 2), attributes, graph.is_directed())


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    if not isinstance(result, Edges):
        return result
    graph = nx.MultiDiGraph() if result.directed else nx.MultiGraph()
    graph.add_nodes_from(result.nodes)
    for at, (source, target) in enumerate(result.ends.tolist()):
        about = {key: values[at] for key, values in result.attributes.items()}
        graph.add_edges_from([(result.nodes[source], result.nodes[target], about)])
    return graph


def _is_between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, int | float | Real) and (value == 0 or low <= float(value) <= high)


def _call(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The graph, and all arguments by name."""
    call = inspect.signature(getattr(nx.community, name)).bind(*args, **kwargs)
    call.apply_defaults()
    return call.args[0], call.arguments


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """True, or why not."""
    graph, given = _call(name, args, kwargs)
    if given.get("metric", "modularity") not in tuple(_AIMS):
        return "the metric is neither modularity nor cpm"
    if not _is_between(given["resolution"], 1e-30, 1e30):
        return "the resolution is not 0 or a positive number"
    if given["weight"] is None or isinstance(graph, Edges):
        return True
    if callable(given["weight"]) or not all(
        _is_between(edge[2], 0, HEAVIEST) for edge in graph.edges(data=given["weight"], default=1)
    ):
        return f"a weight is not a number from 0 to {HEAVIEST:g}"
    return True


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """True, or why NetworkX had better. It is asked only if the user has not named a backend."""
    has_own_code = "networkx" in getattr(nx.community, name).backends
    if has_own_code and _call(name, args, kwargs)[0].number_of_edges() < _FEWEST_EDGES:
        return "the graph is tiny"
    return True


def _labels(problem: Problem, seed: int, max_level: int | None) -> np.ndarray:
    if problem.graph.m == 0:
        return np.arange(problem.graph.n, dtype=np.int32)
    settings = Settings("louvain", seed, bound="none", effort=NORMAL._replace(levels=max_level))
    return solve(problem, settings)[0].labels


def _seed(seed: Any) -> int:
    return int(nx.utils.create_py_random_state(seed).random() * 2**53)


def _problem(G: Edges, weight: Any, resolution: float, metric: str) -> Problem:
    keeps_direction = G.directed and metric == "modularity"
    weights = np.ones(len(G.ends)) if weight is None else np.array(G.attributes[weight], float)
    as_multigraph = ReadOptions(weights=True, combine="sum", directed=keeps_direction)
    graph = from_positions(G.ends[:, 0], G.ends[:, 1], weights, range(len(G.nodes)), as_multigraph)
    # A directed graph's CPM charges for both directions of a pair.
    value = float(resolution) * (1 + (G.directed and metric == "cpm"))
    return Problem(graph, [Aim(_AIMS[metric], value)])


def _sets(G: Edges, labels: np.ndarray) -> list[set[Any]]:
    communities: list[set[Any]] = [set() for _ in range(labels.max(initial=-1) + 1)]
    for node, label in zip(G.nodes, labels.tolist(), strict=True):
        communities[label].add(node)
    return communities


def leiden_partitions(
    G: Edges,
    weight: Any = "weight",
    resolution: float = 1,
    seed: Any = None,
    metric: str = "modularity",
    theta: float = 0.01,
) -> Iterator[list[set[Any]]]:
    """The groups that single moves find within the communities, and then the communities."""
    problem, seed = _problem(G, weight, resolution, metric), _seed(seed)
    first, last = _labels(problem, seed, 1), _labels(problem, seed, None)
    within = np.unique(pair_keys(first, last), return_inverse=True)[1].astype(np.int32)
    run = Run(problem.graph, device="cpu")
    groups, communities = _sets(G, numbered(run, connected_parts(run, within))), _sets(G, last)
    return iter([groups, communities][len(groups) == len(communities) :])


def louvain_partitions(
    G: Edges,
    weight: Any = "weight",
    resolution: float = 1,
    threshold: float = 1e-7,
    seed: Any = None,
) -> Iterator[list[set[Any]]]:
    return leiden_partitions(G, weight, resolution, seed)


def leiden_communities(
    G: Edges,
    weight: Any = "weight",
    resolution: float = 1,
    max_level: int | None = None,
    seed: Any = None,
    metric: str = "modularity",
    theta: float = 0.01,
) -> list[set[Any]]:
    """`theta` is the noise of NetworkX's refinement, and this search sets its own."""
    if max_level is not None and max_level <= 0:
        raise ValueError("max_level argument must be a positive integer or None")
    return _sets(G, _labels(_problem(G, weight, resolution, metric), _seed(seed), max_level))


def louvain_communities(
    G: Edges,
    weight: Any = "weight",
    resolution: float = 1,
    threshold: float = 1e-7,
    max_level: int | None = None,
    seed: Any = None,
) -> list[set[Any]]:
    """`threshold` lets NetworkX stop early, which this search has no need to."""
    return leiden_communities(G, weight, resolution, max_level, seed)
