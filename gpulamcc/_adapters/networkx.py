"""The NetworkX backend. It maximises NetworkX's modularity, in which a loop adds to a degree."""

import inspect
import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from gpulamcc._algorithms.clusterings import connected_parts, numbered
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._core.errors import GraphWarning
from gpulamcc._core.objective import Aim
from gpulamcc._core.weights import HEAVIEST, LIGHTEST
from gpulamcc._io.building import from_positions
from gpulamcc._io.options import ReadOptions


@dataclass
class Edges:
    """A converted graph, with all of a multigraph's edges and the attributes that were wanted."""

    __networkx_backend__ = "gpulamcc"

    nodes: list[Any]
    ends: np.ndarray
    attributes: dict[Any, list[Any]]

    def is_directed(self) -> bool:
        return False

    def is_multigraph(self) -> bool:
        return True


def convert_from_nx(graph: Any, edge_attrs: dict[Any, Any] | None = None, **_: Any) -> Edges:
    position = {node: at for at, node in enumerate(graph)}
    ends = np.fromiter((position[end] for edge in graph.edges() for end in edge), np.int32)
    attributes = {
        name: [edge[2] for edge in graph.edges(data=name, default=1)] for name in edge_attrs or {}
    }
    return Edges(list(position), ends.reshape(-1, 2), attributes)


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    if not isinstance(result, Edges):
        return result
    graph = nx.MultiGraph()
    graph.add_nodes_from(result.nodes)
    for at, (source, target) in enumerate(result.ends.tolist()):
        about = {key: values[at] for key, values in result.attributes.items()}
        graph.add_edges_from([(result.nodes[source], result.nodes[target], about)])
    return graph


def _is_weight(value: Any) -> bool:
    return isinstance(value, int | float | Real) and (
        value == 0 or LIGHTEST <= float(value) <= HEAVIEST
    )


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """True, or why not."""
    call = inspect.signature(getattr(nx.community, name)).bind(*args, **kwargs)
    call.apply_defaults()
    graph, given = call.args[0], call.arguments
    if graph.is_directed():
        return "the graph is directed"
    if given.get("metric", "modularity") != "modularity":
        return "the metric is not modularity"
    if not isinstance(given["resolution"], Real) or not 1e-30 <= float(given["resolution"]) <= 1e30:
        return "the resolution is not a positive number"
    if given["weight"] is None or isinstance(graph, Edges):
        return True
    if callable(given["weight"]) or not all(
        _is_weight(edge[2]) for edge in graph.edges(data=given["weight"], default=1)
    ):
        return f"a weight is not 0, or a number from {LIGHTEST:g} to {HEAVIEST:g}"
    return True


def _labels(
    edges: Edges, weights: np.ndarray, resolution: float, max_level: int | None, seed: int
) -> np.ndarray:
    n, (sources, targets) = len(edges.nodes), edges.ends.T
    degrees = np.bincount(sources, weights, n) + np.bincount(targets, weights, n)
    with warnings.catch_warnings():  # of the loops, which are in the degrees
        warnings.simplefilter("ignore", GraphWarning)
        graph = from_positions(
            sources, targets, weights, range(n), ReadOptions(weights=True, combine="sum")
        )
    if graph.m == 0:
        return np.arange(n)
    run = Run(graph, seed=seed)
    objective = objective_for(run, Aim("lambdacc", resolution / degrees.sum()), degrees)
    search = Search(run, replace(objective, resolution=resolution))
    if max_level is None:
        return numbered(run, search.default().labels)
    labels = search.cycle(np.arange(n, dtype=np.int32), levels=max_level - 1)
    return numbered(run, connected_parts(run, labels))


def leiden_communities(
    G: Edges,
    weight: Any = "weight",
    resolution: float = 1,
    max_level: int | None = None,
    seed: Any = None,
    metric: str = "modularity",
) -> list[set[Any]]:
    if max_level is not None and max_level <= 0:
        raise ValueError("max_level argument must be a positive integer or None")
    weights = np.ones(len(G.ends)) if weight is None else np.array(G.attributes[weight], float)
    seed = int(nx.utils.create_py_random_state(seed).random() * 2**53)
    labels = _labels(G, weights, float(resolution), max_level, seed)
    communities: list[set[Any]] = [set() for _ in range(labels.max(initial=-1) + 1)]
    for node, label in zip(G.nodes, labels.tolist(), strict=True):
        communities[label].add(node)
    return communities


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
