"""`multiplex`: layers that are graphs of their own, or rows of one table."""

from dataclasses import replace
from typing import Any

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.layer_column import layers_by_column
from gpulamcc._io.layering import check_has_edges, combined
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.vertices import with_vertices


def _loaded(given: Any, options: ReadOptions) -> list[GraphData]:
    if not isinstance(given, list | tuple) or not given:
        raise InputError(
            "multiplex takes a list of graphs, one for each layer, or one table with layer=COLUMN"
        )
    layers = []
    for number, each in enumerate(given, 1):
        try:
            layers.append(load_graph(each, options))
        except InputError as error:
            raise InputError(f"layer {number}: {error}") from error
        check_has_edges(layers[-1], number)
    return layers


def load_layers(given: Any, layer_weights: Any, options: ReadOptions) -> GraphData:
    if options.layer is None:
        graph = combined(_loaded(given, replace(options, vertices=None)), layer_weights)
    else:
        graph = layers_by_column(given, layer_weights, options)
    return graph if options.vertices is None else with_vertices(graph, options.vertices)
