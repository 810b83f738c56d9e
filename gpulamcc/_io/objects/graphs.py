"""The graphs of NetworkX, igraph and cuGraph."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import Listing, from_edges, from_positions, refuse_direction
from gpulamcc._io.ids import id_array, id_column
from gpulamcc._io.objects.arrays import attribute_values
from gpulamcc._io.objects.frames import arrow_column, typed_edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.screen import Screen
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.values import no_weights, with_signs


def _summing(options: ReadOptions, is_multigraph: bool) -> ReadOptions:
    """Parallel edges add up, as they do in these libraries."""
    is_summed = is_multigraph and options.wants_weights and options.combine is None
    return replace(options, combine="sum") if is_summed else options


def from_networkx(graph: Any, options: ReadOptions) -> GraphData:
    return from_edge_view(graph.edges, options)


def from_edge_view(view: Any, options: ReadOptions) -> GraphData:
    """From G.edges, which can outlive its graph."""
    kind = type(view).__name__
    is_multigraph, is_directed = "Multi" in kind, kind.startswith(("In", "Out"))
    position = {node: at for at, node in enumerate(view._adjdict)}
    ends: list[int] = []
    attributes = []
    for source, target, about in view(data=True):
        ends += position[source], position[target]
        attributes.append(about)
    if is_multigraph and options.weights is True:  # their number is a weight
        attributes = [{"weight": 1} | about for about in attributes]
    edges = np.array(ends, np.int32).reshape(-1, 2)
    return from_positions(
        edges[:, 0],
        edges[:, 1],
        attribute_values(attributes, options),
        id_array(list(position)),
        _summing(options, is_multigraph),
        Listing(is_directed),
    )


def from_igraph_edges(
    graph: Any, ids: np.ndarray | range, options: ReadOptions, positions: np.ndarray | None = None
) -> GraphData:
    edges = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    edges = edges if positions is None else positions[edges]
    is_multigraph = options.wants_weights and graph.has_multiple()
    # GML files mostly call a weight "value".
    names = [options.weight_name, *["value"] * isinstance(options.weights, bool | None)]
    values = next((graph.es[name] for name in names if name in graph.es.attributes()), None)
    has_signs = "sign" in graph.es.attributes() and options.weight_name != "sign"
    if has_signs and (values is not None or not options.names_weights):
        values = with_signs(values, graph.es["sign"], lambda row: f"edge {row + 1}", options)
    if values is None and options.wants_weights:
        if len(edges) and not (is_multigraph and options.weights is True):
            raise no_weights(f"the edges' attribute {options.weight_name!r}", options)
        values = np.ones(len(edges))
    options = _summing(options, is_multigraph)
    listing = Listing(graph.is_directed())
    return from_positions(edges[:, 0], edges[:, 1], values, ids, options, listing)


def from_igraph(graph: Any, options: ReadOptions) -> GraphData:
    n = graph.vcount()
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    return from_igraph_edges(
        graph, id_array(names) if n and len(set(names)) == n else range(n), options
    )


def from_cugraph(graph: Any, options: ReadOptions) -> GraphData:
    """Its other views of the edges can show the raw input, so only this one is safe."""
    edges = graph.decompress_to_edgelist()
    if "src" not in edges.columns:
        raise InputError("a cuGraph graph whose ids have several columns is not supported")
    if options.directed and not graph.is_directed():
        refuse_direction(options, "its edges")
    names = [
        "src",
        "dst",
        *(name for name in edges.columns if name in ("weight", "weights", "wgt")),
    ][:3]
    columns = [edges[name] for name in names]
    is_multigraph = getattr(graph, "is_multigraph", bool)()
    options = _summing(options, is_multigraph and len(columns) == 3)
    is_halved = (is_multigraph or options.combine == "count") and not graph.is_directed()
    if len(columns) == 2 and graph.is_weighted():
        Screen(options, has_ignored_weights=True).report(0)
    chunk = typed_edges(columns, Choice((0, 1), 2 if len(columns) == 3 else None), options)
    vertices = id_column(arrow_column(graph.nodes()))
    listing = Listing(is_directed=True, edge_share=0.5 if is_halved else 1)
    return from_edges([chunk], options, vertices=vertices, listing=listing)
