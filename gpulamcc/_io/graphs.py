"""Hands a file or an object to its reader."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._core.graph_face import Graph, data_of
from gpulamcc._core.settings import FORMATS, check_choice
from gpulamcc._io.building import Edges, from_edges, with_weights_as_asked
from gpulamcc._io.detection import detect_format
from gpulamcc._io.example import example_graph, is_example
from gpulamcc._io.formats.binary import read_binary
from gpulamcc._io.formats.feather import read_feather
from gpulamcc._io.formats.gdf import read_gdf
from gpulamcc._io.formats.gml import read_gml
from gpulamcc._io.formats.graphml import read_graphml
from gpulamcc._io.formats.h5ad import read_h5ad
from gpulamcc._io.formats.matlab import read_mat
from gpulamcc._io.formats.matrix_market import read_matrix_market
from gpulamcc._io.formats.metis import read_metis
from gpulamcc._io.formats.mitab import mitab_edges
from gpulamcc._io.formats.multicut import read_multicut
from gpulamcc._io.formats.neo4j import read_neo4j
from gpulamcc._io.formats.numpy_files import read_numpy
from gpulamcc._io.formats.pace import read_pace
from gpulamcc._io.formats.pajek import read_pajek
from gpulamcc._io.formats.parquet import is_matrix, parquet_edges, read_biadjacency
from gpulamcc._io.formats.sif import read_sif
from gpulamcc._io.formats.tgf import read_tgf
from gpulamcc._io.idle_options import warn_of_idle_options
from gpulamcc._io.layer_column import layers_by_column
from gpulamcc._io.matrices import from_matrix
from gpulamcc._io.objects.arrays import from_array, from_iterable
from gpulamcc._io.objects.cells import from_anndata
from gpulamcc._io.objects.frames import comes_from, from_table, is_table
from gpulamcc._io.objects.graphs import from_cugraph, from_edge_view, from_igraph, from_networkx
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, is_file_like, opened
from gpulamcc._io.tables.edge_lists import read_adjacency_list, read_edge_index, text_edges
from gpulamcc._io.tables.matrices import read_matrix
from gpulamcc._io.vertices import with_vertices

# These formats can be read a chunk at a time.
EDGE_STREAMS: dict[str, Callable[[Source, ReadOptions], Iterator[Edges]]] = {
    "edges": text_edges,
    "parquet": parquet_edges,
    "mitab": mitab_edges,
}
READERS: dict[str, Callable[[Source, ReadOptions], GraphData]] = {
    "matrix": read_matrix,
    "adjacency": read_adjacency_list,
    "edge-index": read_edge_index,
    "binary": read_binary,
    "feather": read_feather,
    "pace": read_pace,
    "mtx": read_matrix_market,
    "metis": read_metis,
    "mat": read_mat,
    "npz": read_numpy,
    "h5ad": read_h5ad,
    "graphml": read_graphml,
    "gml": read_gml,
    "pajek": read_pajek,
    "sif": read_sif,
    "tgf": read_tgf,
    "gdf": read_gdf,
    "neo4j": read_neo4j,
    "multicut": read_multicut,
}


def read_source(source: Source, kind: str, options: ReadOptions) -> GraphData:
    check_choice("--format", kind, FORMATS)
    warn_of_idle_options(options, kind)
    if kind == "parquet" and options.bipartite and is_matrix(source, options):
        return read_biadjacency(source, options)
    if kind in EDGE_STREAMS:
        return from_edges(EDGE_STREAMS[kind](source, options), options)
    return READERS[kind](source, options)


def _kind_of(thing: Any) -> str:
    if comes_from(thing, "networkx", "igraph", "cugraph"):
        return "graph"
    if comes_from(thing, "scipy.sparse"):
        return "sparse matrix"
    return "h5ad" if comes_from(thing, "anndata") else "table"


def _from_object(thing: Any, options: ReadOptions) -> GraphData:
    if not comes_from(thing, "cupy", "cupyx"):
        warn_of_idle_options(options, _kind_of(thing))
    if comes_from(thing, "networkx") and hasattr(thing, "is_directed"):
        return from_networkx(thing, options)
    if comes_from(thing, "networkx") and hasattr(thing, "data") and hasattr(thing, "_adjdict"):
        return from_edge_view(thing, options)
    if comes_from(thing, "igraph") and hasattr(thing, "get_edgelist"):
        return from_igraph(thing, options)
    if comes_from(thing, "cugraph"):
        return from_cugraph(thing, options)
    if comes_from(thing, "anndata"):
        return from_anndata(thing, options)
    if comes_from(thing, "cupy", "cupyx"):
        return _from_object(thing.get(), options)
    if comes_from(thing, "torch") and hasattr(thing, "detach"):
        return from_array(thing.detach().cpu().numpy(), options)
    if comes_from(thing, "scipy.sparse"):
        return from_matrix(thing, options)
    if is_table(thing):
        return from_table(thing, options)
    if isinstance(thing, np.ndarray):
        return from_array(thing, options)
    if isinstance(thing, Iterable) and not isinstance(thing, Mapping | bytes):
        return from_iterable(thing, options)
    raise InputError(
        f"cannot make a graph of a {type(thing).__name__}: pass a path, an adjacency matrix, "
        "a table, array or list of edges, an AnnData, or a NetworkX, igraph or cuGraph graph"
    )


def load_graph(given: Any, options: ReadOptions | None = None) -> GraphData:
    options = options or ReadOptions()
    graph = (
        _loaded(given, options) if options.layer is None else layers_by_column(given, None, options)
    )
    return graph if options.vertices is None else with_vertices(graph, options.vertices)


def _loaded(given: Any, options: ReadOptions) -> GraphData:
    if isinstance(given, Graph | GraphData) or is_example(given):
        warn_of_idle_options(options, "graph")
    if isinstance(given, Graph | GraphData):
        return with_weights_as_asked(data_of(given), options)
    if is_example(given):
        return with_weights_as_asked(example_graph(), options)
    if not is_file_like(given):
        return _from_object(given, options)
    with opened(given) as source:
        return read_source(source, detect_format(source, options), options)
