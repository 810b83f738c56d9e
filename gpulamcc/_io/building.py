"""From a user's edges to a Graph, with a warning for each thing that is dropped or changed."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpulamcc._core.arrays import pair_keys, sorted_distinct
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import Graph, from_pairs
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._io.columns import warn_of_weights
from gpulamcc._io.ids import IdColumn, IdIndex, joined

EdgeChunk = tuple[IdColumn, IdColumn]


def warn_of_direction() -> None:
    warn("the graph is directed or asymmetric: each edge now counts in both directions")


def report_dropped(row_count: int, loops: int, m: int) -> None:
    """A list that gives every edge in both directions is ordinary, and gets no word."""
    repeats = 0 if row_count - loops == 2 * m else row_count - loops - m
    counts = ((loops, "self-loop"), (repeats, "repeated edge"))
    if parts := [f"{count:,} {what}{'s' * (count > 1)}" for count, what in counts if count]:
        warn(f"dropped {' and '.join(parts)}")


def from_positions(
    sources: np.ndarray,
    targets: np.ndarray,
    n: int,
    ids: np.ndarray | range | None = None,
    *,
    directed: bool = False,
) -> Graph:
    """`directed` edges are expected in both directions, as in a matrix."""
    check_size(n, len(sources))
    require_memory(24 * n + 48 * len(sources), "this graph (see 'gpulamcc convert')")
    graph = from_pairs(sources, targets, n, ids)
    is_loop = sources == targets
    row_count, loops = len(sources), int(np.count_nonzero(is_loop))
    if directed:
        if len(sorted_distinct(pair_keys(sources, targets)[~is_loop])) < 2 * graph.m:
            warn_of_direction()
        row_count = graph.m + loops
    report_dropped(row_count, loops, graph.m)
    return graph


def from_id_columns(
    chunks: Iterable[EdgeChunk], *, vertices: IdColumn | None = None, directed: bool = False
) -> Graph:
    """`vertices` lists ids to keep even if they have no edge."""
    source_chunks, target_chunks, count = [], [], 0
    for source_chunk, target_chunk in chunks:
        source_chunks.append(source_chunk)
        target_chunks.append(target_chunk)
        count += len(source_chunk)
        require_memory(56 * count, "this graph (see 'gpulamcc convert')")
    ends = joined(source_chunks + target_chunks)
    del source_chunks, target_chunks
    index = IdIndex([ends] if vertices is None else [ends, vertices])
    ends = index.positions(ends)
    return from_positions(ends[:count], ends[count:], len(index.ids), index.ids, directed=directed)


def from_entries(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray | None,
    shape: tuple[int, ...],
    ids: np.ndarray | range | None = None,
    *,
    directed: bool = True,
) -> Graph:
    """From a matrix's stored entries, of which the zeros are no edges."""
    check_square(shape)
    if values is not None:
        if values.dtype.kind not in "biufc":
            raise InputError(f"the matrix must hold numbers, not {values.dtype}")
        if np.isnan(values).any():
            raise InputError("the matrix holds NaN, which is neither an edge nor none")
        if not (is_edge := values != 0).all():
            rows, columns, values = rows[is_edge], columns[is_edge], values[is_edge]
        if (values != 1).any():
            warn_of_weights()
    return from_positions(rows, columns, shape[0], ids, directed=directed)


def check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, not {' × '.join(map(str, shape))}")
    check_size(shape[0])


def from_matrix(matrix: Any, ids: np.ndarray | range | None = None) -> Graph:
    """From a SciPy sparse matrix or a square NumPy array."""
    check_square(matrix.shape)
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return from_entries(rows, columns, matrix[rows, columns], matrix.shape, ids)
    try:
        if matrix.format in ("csr", "csc", "bsr"):
            matrix = matrix.copy()  # the check may change it
            matrix.check_format(full_check=True)
        entries = matrix.tocoo(copy=True)
    except ValueError as error:
        raise InputError(f"the sparse matrix is malformed: {error}") from error
    return from_entries(entries.row, entries.col, entries.data, matrix.shape, ids)
