"""From a matrix's entries to a graph: adjacency and biadjacency matrices, whole or one triangle."""

from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._core.arrays import blocks, find, pair_keys, running_sums
from gpulamcc._core.errors import InputError, note, warn
from gpulamcc._core.graph import GraphData, from_csr, with_given_values, with_sides
from gpulamcc._core.limits import check_size
from gpulamcc._core.weights import FLOOR, first_bad_weight
from gpulamcc._devices.cpu import CpuDevice
from gpulamcc._io.building import PLAIN, UNDIRECTED, Listing, from_positions
from gpulamcc._io.ids import IdIndex, on_side
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.screen import Screen

MATRIX = Listing(is_directed=True, is_matrix=True)
# Of the weights' sizes. Rounding, or a fit that stopped early, leaves two halves nearer than this.
_NEARLY_SYMMETRIC = 0.02

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns and values


def _where(entries: Entries, is_kept: np.ndarray) -> Entries:
    rows, columns, values = entries
    return entries if is_kept.all() else (rows[is_kept], columns[is_kept], values[is_kept])


def _without_blanks(entries: Entries, n: int, options: ReadOptions) -> tuple[Entries, bool]:
    """Drops a diagonal that is not finite, and a side that only fills the square. Also tells
    whether that side was NaN, so that the matrix cannot mean a direction."""
    rows, columns, values = entries
    is_blank = (rows == columns) & ~np.isfinite(values)
    if is_blank.any():
        note("the diagonal's entries that are no finite numbers are skipped")
    is_nan, sides, is_half = np.isnan(values), (rows < columns, rows > columns), False
    for side, other in (sides, sides[::-1]):
        if 0 < np.count_nonzero(is_nan & side) == n * (n - 1) // 2 and (n > 2 or other.any()):
            is_blank, is_half = is_blank | side, True
            break
        if options.threshold is not None and not values[side].any() and values[other].any():
            is_blank |= side
    return _where(entries, ~is_blank), is_half


def _with_halves_weighed(entries: Entries, listing: Listing, options: ReadOptions) -> Listing:
    """A signed graph's two directions add up, but a symmetric matrix has each pair twice."""
    rows, columns, values = entries
    above, below = (_where(entries, side) for side in (rows < columns, rows > columns))
    keys = pair_keys(above[0], above[1])
    order = np.argsort(keys)
    places, is_mirrored = find(keys[order], pair_keys(below[1], below[0]))
    if not is_mirrored.any():
        return listing
    upper, lower = above[2][order[places[is_mirrored]]].astype(float), below[2][is_mirrored]
    total = float(abs(values[rows != columns].astype(float)).sum())
    difference = total - float((abs(upper) + abs(lower.astype(float)) - abs(upper - lower)).sum())
    if not difference > _NEARLY_SYMMETRIC * total:
        return listing._replace(edge_share=0.5)
    twice = ", and the threshold comes off each" * bool(options.threshold)
    warn(
        f"the matrix is not symmetric, so a pair weighs the sum of its two entries{twice}: "
        "choose with --combine sum or --combine mean"
    )
    return listing


def from_entries(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray | None,
    ids: np.ndarray | range,
    options: ReadOptions,
    listing: Listing = MATRIX,
) -> GraphData:
    """From a matrix's stored entries, whose zeros are no edges unless there is a threshold."""
    if values is None:
        return from_positions(rows, columns, None, ids, options, listing)
    if values.dtype.kind not in ("biuf" if options.wants_weights else "biufc"):
        raise InputError(f"the matrix must hold real numbers, not {values.dtype}")
    entries = rows, columns, abs(values) if values.dtype.kind == "c" else values
    if listing is not PLAIN and (options.threshold is not None or not np.isfinite(values).all()):
        entries, is_half = _without_blanks(entries, len(ids), options)
        listing = UNDIRECTED if is_half else listing
    if not options.wants_weights and np.isnan(entries[2]).any():
        raise InputError("the matrix holds NaN, which is neither an edge nor none")
    if options.threshold is None:
        entries = _where(entries, entries[2] != 0)
    if options.signed and options.combine is None and listing.is_matrix:
        listing = _with_halves_weighed(entries, listing, options)
    return from_positions(*entries, ids, options, listing)


def _ends_with_totals(rows: np.ndarray, columns: np.ndarray, values: Any) -> bool:
    """As a cross table with margins does."""
    if values is None or values.dtype.kind not in "iuf" or len(rows) == 0 or rows.max() < 3:
        return False
    is_last = rows == rows.max()
    last, others = (np.bincount(columns, values * side) for side in (is_last, ~is_last))
    return bool(last.any() and np.allclose(last, others, atol=0))


def from_biadjacency(
    rows: np.ndarray, columns: np.ndarray, values: Any, names: tuple[Any, Any], options: ReadOptions
) -> GraphData:
    """`names` are the id columns of the rows and of the columns. The sides give a direction, and
    so Barber's modularity."""
    check_size(sum(map(len, names)))
    sides = [on_side("left", names[0]), on_side("right", names[1])]
    index = IdIndex(sides)
    if len(index.ids) != sum(map(len, sides)):
        raise InputError("the matrix has two rows, or two columns, of one name")
    left, right = map(index.positions, sides)
    if _ends_with_totals(rows, columns, values) or _ends_with_totals(columns, rows, values):
        warn(
            "the matrix's last row or column is the sum of the others: if it is a total, remove it"
        )
    graph = from_entries(left[rows], right[columns], values, index.ids, options, PLAIN)
    if options.directed is not None:
        return graph
    return with_sides(graph, np.arange(graph.n) < len(left))


def check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        way_out = ": if its rows and columns are two kinds of vertices, say --bipartite"
        raise InputError(
            f"an adjacency matrix must be square, not {' × '.join(map(str, shape))}"
            + way_out * (len(shape) == 2)
        )
    check_size(shape[0])


def row_faults_and_balance(graph: GraphData, *, is_signed: bool = False) -> tuple[int, int]:
    """Both are 0 for sound and symmetric rows: see kernels/host/check_rows.hpp."""
    totals = np.zeros(2, np.uint64)
    check = CpuDevice().kernel(
        "check_rows",
        offsets=graph.offsets,
        indices=graph.indices,
        weights=graph.weights,
        is_signed=is_signed,
        vertex_count=graph.n,
        totals=totals,
    )
    for first, end in blocks(graph.offsets, 1 << 24):
        check(end - first, first_row=first)
    return int(totals[0]), int(totals[1])


def adopted(matrix: Any, ids: np.ndarray | range, options: ReadOptions) -> GraphData | None:
    """The graph of a compressed matrix that is sorted, symmetric and positive, with no diagonal."""
    offsets, indices, values = matrix.indptr, matrix.indices, matrix.data
    is_whole = len(offsets) == len(ids) + 1 and offsets[-1] == len(indices) == len(values) > 0
    if not is_whole or offsets[0] or (offsets[1:] < offsets[:-1]).any():
        return None
    is_changed = options.combine in ("sum", "count") or options.threshold or options.directed
    if values.dtype.kind not in "biuf" or is_changed:
        return None
    extremes = np.array([values.min(), values.max()], float)
    is_signed = bool(options.signed)
    lightest = abs(values).min() if is_signed else extremes[0]
    if first_bad_weight(extremes, is_signed=is_signed) or lightest <= FLOOR * options.wants_weights:
        return None
    if indices.dtype != np.int32 and not 0 <= indices.min() <= indices.max() < len(ids):
        return None
    # Copies, because kernels trust these arrays and the caller may change its own.
    graph = from_csr(offsets.astype(np.int64), indices.astype(np.int32), ids)
    if options.wants_weights:
        graph = with_given_values(graph, values.copy())
    if any(row_faults_and_balance(graph, is_signed=is_signed)):
        return None
    Screen(options, has_ignored_weights=bool((extremes != 1).any())).report(0)
    return graph


def _from_symmetric(
    cells: np.ndarray, ids: np.ndarray | range, options: ReadOptions, listing: Listing
) -> GraphData | None:
    """The quick way for a signed matrix, such as of correlations, that leaves no doubt."""
    is_usual = options.signed and options.threshold is None and options.combine is None
    if not is_usual or cells.dtype != np.float64 or listing != MATRIX or not len(cells):
        return None
    values = cells + cells.T
    values /= 2
    if first_bad_weight(cells.ravel(), is_signed=True) or not np.allclose(cells, values, 1e-9, 0):
        return None
    loops = values.diagonal().copy()
    np.fill_diagonal(values, 0)
    is_edge = values != 0
    weights, columns = values[is_edge], np.arange(len(cells), dtype=np.int32)
    if loops.min() < 0 or abs(np.append(weights, loops[loops > 0])).min(initial=1) < FLOOR:
        return None
    indices = np.broadcast_to(columns, cells.shape)[is_edge]
    graph = from_csr(running_sums(is_edge.sum(axis=1)), indices, ids)
    return with_given_values(graph, weights, loops if loops.any() else None)


def _entries_of(matrix: Any, options: ReadOptions) -> Entries:
    if isinstance(matrix, np.ndarray):
        cells = np.asarray(matrix)
        if cells.dtype == object:  # as a frame of nullable columns gives
            cells = _as_floats(cells)
        is_listed = cells != 0 if options.threshold is None else np.ones(cells.shape, bool)
        rows, columns = np.nonzero(is_listed & ~np.ma.getmask(matrix))
        return rows, columns, cells[rows, columns]
    try:
        if matrix.format in ("csr", "csc", "bsr"):
            matrix = matrix.copy()  # the check may change it
            matrix.check_format(full_check=True)
        entries = matrix.tocoo(copy=True)
        if options.wants_weights or (entries.dtype.kind in "if" and (entries.data < 0).any()):
            entries.sum_duplicates()  # as SciPy means them
    except ValueError as error:
        raise InputError(f"the sparse matrix is malformed: {error}") from error
    return entries.row, entries.col, entries.data


def _as_floats(cells: np.ndarray) -> np.ndarray:
    try:
        floats = pa.array(cells.ravel(), from_pandas=True)
        if not pa.types.is_string(floats.type):
            return floats.cast(pa.float64()).to_numpy(zero_copy_only=False).reshape(cells.shape)
    except pa.ArrowException:
        pass
    raise InputError("the matrix must hold real numbers, and has other things")


def from_matrix(
    matrix: Any,
    options: ReadOptions,
    ids: np.ndarray | range | None = None,
    listing: Listing = MATRIX,
) -> GraphData:
    """From a SciPy sparse matrix or a NumPy array, whose masked entries are not listed."""
    if options.bipartite and len(matrix.shape) == 2:
        check_size(sum(matrix.shape))
        first = ids.start if isinstance(ids, range) else 0
        left, right = (np.arange(first, first + count) for count in matrix.shape)
        return from_named_sides(matrix, (left, right), options)
    check_square(matrix.shape)
    ids = range(matrix.shape[0]) if ids is None else ids
    is_compressed = getattr(matrix, "format", None) in ("csr", "csc")
    if type(matrix) is np.ndarray and (graph := _from_symmetric(matrix, ids, options, listing)):
        return graph
    if is_compressed and (graph := adopted(matrix, ids, options)) is not None:
        return graph
    return from_entries(*_entries_of(matrix, options), ids, options, listing)


def from_named_sides(matrix: Any, names: tuple[Any, Any], options: ReadOptions) -> GraphData:
    return from_biadjacency(*_entries_of(matrix, options), names, options)
