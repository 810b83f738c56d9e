"""AnnData's neighbour graphs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import Listing
from gpulamcc._io.ids import id_array
from gpulamcc._io.matrices import adopted, check_square, from_matrix
from gpulamcc._io.options import ReadOptions


def choose_graph(keys: list[str], options: ReadOptions) -> str:
    """Which of the keys of `obsp` to read."""
    if options.variable is not None:
        found = [options.variable] * (options.variable in keys)
    else:
        found = [key for key in keys if key == "connectivities"]
        found = found or [key for key in keys if key.endswith("connectivities")]
    if not keys:
        raise InputError("this AnnData has no neighbour graph: run scanpy.pp.neighbors first")
    if len(found) != 1:
        raise InputError(f"choose the neighbour graph with --variable; obsp has: {', '.join(keys)}")
    return found[0]


def from_neighbours(matrix: Any, options: ReadOptions, ids: np.ndarray | range) -> GraphData:
    """As scanpy reads it: each entry is an edge of its own. So a pair has the mean of its two
    directions, and a loop half of its entry."""
    check_square(matrix.shape)
    options = replace(options, bipartite=None)
    if options.combine in ("sum", "count") or options.directed:
        return from_matrix(matrix, options, ids)
    if options.combine is not None or not options.wants_weights:
        return from_matrix(matrix, options, ids, Listing(is_directed=True, loop_share=0.5))
    is_compressed = getattr(matrix, "format", None) in ("csr", "csc")
    if is_compressed and (graph := adopted(matrix, ids, options)) is not None:
        return graph
    halves = Listing(is_directed=True, edge_share=0.5, loop_share=0.5)
    graph = from_matrix(matrix, replace(options, combine="sum"), ids, halves)
    return replace(graph, former_reading=partial(from_matrix, matrix, options, ids))


def from_cells(matrix: Any, names: Any, options: ReadOptions) -> GraphData:
    names = list(map(str, names))
    if len(names) != matrix.shape[0]:
        raise InputError(
            f"the neighbour graph has {matrix.shape[0]:,} rows for {len(names):,} cells"
        )
    if not (are_distinct := len(set(names)) == len(names)):
        warn("obs_names repeat, so the ids are the cells' positions")
    return from_neighbours(matrix, options, id_array(names) if are_distinct else range(len(names)))


def from_anndata(cells: Any, options: ReadOptions) -> GraphData:
    return from_cells(cells.obsp[choose_graph(list(cells.obsp), options)], cells.obs_names, options)
