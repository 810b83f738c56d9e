"""From a user's edges to a Graph, with a warning for each thing that is dropped or changed."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._core.arrays import blocks, pair_keys, sorted_distinct, split_keys, unordered_keys
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import (
    Graph,
    both_directions,
    from_csr,
    from_pairs,
    from_slot_keys,
    slot_rows,
    with_given_weights,
    with_weights,
)
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._core.masses import Masses
from gpulamcc._core.weights import FLOOR, first_bad_weight
from gpulamcc._devices.cpu import CpuDevice
from gpulamcc._io.ids import IdColumn, IdIndex, joined, on_side
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.screen import Screen, merged
from gpulamcc._io.tables.columns import Choice
from gpulamcc._io.values import as_numbers, no_weights

_TOO_LARGE = "this graph (see 'gpulamcc convert')"


class Edges(NamedTuple):
    """Some rows of a list. `values` have been checked if they are to be weights."""

    sources: IdColumn
    targets: IdColumn
    values: np.ndarray | None = None

    def as_chosen(self, choice: Choice) -> "Edges":
        sources, targets, values = self
        if choice.is_bipartite:
            sources, targets = on_side("left", sources), on_side("right", targets)
        if values is not None and choice.has_told_of_values:
            values = np.sign(values)
        return Edges(sources, targets, values)


def _with_parts_as_asked(graph: Graph, options: ReadOptions) -> Graph:
    """Its directions or layers have been added up, so nothing can be taken out."""
    drops_weights = options.weights is False and not options.gives_weights
    for is_asked, flag in (
        (
            options.directed is not None and not options.directed and graph._is_directed,
            "no-directed",
        ),
        (drops_weights and graph._has_own_weights, "no-weights"),
        (options.wants_weights and not graph._has_own_weights, "weights"),
        (options.threshold, "threshold"),
    ):
        if is_asked:
            raise InputError(
                f"--{flag} cannot change a graph that has been read with direction or layers: read "
                "its edges again"
            )
    return graph


def with_weights_as_asked(graph: Graph, options: ReadOptions) -> Graph:
    """For a graph that has been read before."""
    if options.directed and not graph._is_directed:
        raise InputError("this graph has no direction any more: read or convert it with --directed")
    if graph._strength_parts is not None:
        return _with_parts_as_asked(graph, options)
    if options.gives_weights and graph.weights is None:
        how = "--weights" if options.wants_weights else "--combine count"
        raise InputError(
            f"weights were asked for, and this graph has none: read or convert it with {how}"
        )
    if graph._is_signed and (options.signed is False or options.weights is False):
        raise InputError(
            "this graph has negative weights: read it with --signed, and with its weights"
        )
    if options.threshold and graph.weights is not None:
        weights = graph.weights if graph._given_weights is None else graph._given_weights
        upper = np.flatnonzero((rows := slot_rows(graph)) < graph.indices)
        moved = from_positions(
            rows[upper], graph.indices[upper], weights[upper], graph._ids, options
        )
        if graph._is_rounded and graph._given_weights is None:
            warn("the threshold comes off weights that were rounded to float32: convert with it")
        return moved
    is_dropped = (
        options.weights is False and not options.gives_weights and graph.weights is not None
    )
    return with_weights(graph, None) if is_dropped else graph


class Listing(NamedTuple):
    """What a format or a library says of its rows."""

    # None if it does not say. If they are directed, an undirected edge has a row each way.
    is_directed: bool | None = None
    # Two rows of one pair are parallel edges, whose weights add up: "ordered" if they must have
    # one direction for that, or "unordered".
    parallel: str | None = None
    edge_share: float = 1.0  # of a row in a sum or a count: a half where each edge is listed twice
    loop_share: float = 1.0
    is_matrix: bool = False


PLAIN, MATRIX = Listing(), Listing(is_directed=True, is_matrix=True)
UNDIRECTED = Listing(is_directed=False)


def refuse_direction(options: ReadOptions, how_many: str) -> None:
    if options.directed:
        raise InputError(
            f"--directed needs a direction on each edge, and the graph says that {how_many} have "
            "none: leave it out, or give a list of sources and targets"
        )


def _is_symmetric(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> bool:
    """For a matrix's entries, each of which is given once."""
    keys, _, differing = merged(unordered_keys(sources, targets), weights, "max")
    return differing == 0 and 2 * len(keys) == np.count_nonzero(weights)


def _has_parallel_edges(sources: np.ndarray, targets: np.ndarray, listing: Listing) -> bool:
    keys = (pair_keys if listing.parallel == "ordered" else unordered_keys)(sources, targets)
    return len(sorted_distinct(keys)) < len(sources)


def _from_arcs(
    keys: np.ndarray, weights: np.ndarray | None, ids: np.ndarray | range, screen: Screen
) -> Graph:
    """A pair weighs the sum of its two directions, and each vertex keeps its out and in."""
    n, has_weights = len(ids), weights is not None
    if weights is None:
        weights = np.ones(len(keys := sorted_distinct(keys)))
    else:
        keys, weights, differing = merged(keys, weights, screen.options.merging)
        screen.differing_slots = 2 * differing
    ends = split_keys(keys)
    slots, sums, _ = merged(both_directions(*ends), np.tile(weights, 2), "sum")
    graph = with_given_weights(from_slot_keys(slots, n, ids), sums)
    graph._loops, graph._has_made_weights = screen.loops(n), not has_weights
    parts = np.array([np.bincount(end, np.maximum(weights, FLOOR), n) for end in ends], np.float64)
    graph._strength_parts = Masses(parts if graph._loops is None else parts + graph._loops, 2)
    screen.report(graph.m, len(keys))
    return graph


def from_positions(
    sources: np.ndarray,
    targets: np.ndarray,
    values: Any,
    ids: np.ndarray | range,
    options: ReadOptions,
    listing: Listing = PLAIN,
) -> Graph:
    n, former_reading = len(ids), None
    if listing.is_directed is False:
        refuse_direction(options, "its edges")
    if (
        listing.parallel
        and options.wants_weights
        and _has_parallel_edges(sources, targets, listing)
    ):
        if values is None and options.weights is True:  # their number is a weight
            values = np.ones(len(sources))
        if options.merging is None:
            heaviest = replace(options, combine="max")
            former_reading = partial(from_positions, sources, targets, values, ids, heaviest)
            options = replace(options, combine="sum")
    check_size(n, len(sources))
    require_memory(
        24 * n + (112 if options.gives_weights or options.directed else 48) * len(sources),
        _TOO_LARGE,
    )

    def place(row: int) -> str:
        ends = np.asarray(ids)[[sources[row], targets[row]]].tolist()
        return f"the pair ({ends[0]!r}, {ends[1]!r})"

    if values is not None:
        values = as_numbers(values, place, options.strictness)
    elif options.wants_weights:
        raise no_weights("this graph")
    screen = Screen(options)
    sources, targets, weights = screen.edges(sources, targets, values)
    if options.directed:
        return _from_arcs(pair_keys(sources, targets), weights, ids, screen)
    adds_up = options.merging in ("sum", "count")
    may_be_doubled = options.signed and options.combine is None and listing.is_matrix
    if may_be_doubled and weights is not None and _is_symmetric(sources, targets, weights):
        listing = listing._replace(edge_share=0.5)
    if weights is None:
        graph = from_pairs(sources, targets, n, ids)
    else:
        keys, weights, screen.differing_slots = merged(
            both_directions(sources, targets), np.tile(weights, 2), options.merging
        )
        if adds_up and listing.edge_share != 1:
            weights = np.where(abs(weights) > 1e-300, weights * listing.edge_share, weights)
        graph = with_given_weights(from_slot_keys(keys, n, ids), weights)
    graph._loops, graph._former_reading = screen.loops(n, listing.loop_share), former_reading
    arcs = len(sorted_distinct(pair_keys(sources, targets))) if listing.is_directed else None
    screen.report(graph.m, arcs)
    return graph


def from_edges(
    chunks: Iterable[Edges],
    options: ReadOptions,
    *,
    vertices: IdColumn | None = None,
    listing: Listing = PLAIN,
) -> Graph:
    """`vertices` lists ids to keep even if they have no edge."""
    parts, count = [], 0
    for chunk in chunks:
        parts.append(chunk)
        count += len(chunk.sources)
        require_memory(56 * count, _TOO_LARGE)
    ends, values = joined_edges(parts, options)
    del parts
    index = IdIndex([ends] if vertices is None else [ends, vertices])
    ends = index.positions(ends)
    return from_positions(ends[:count], ends[count:], values, index.ids, options, listing)


def joined_edges(parts: list[Edges], options: ReadOptions) -> tuple[IdColumn, np.ndarray | None]:
    """All sources and then all targets, and the values."""
    ends = joined([part.sources for part in parts] + [part.targets for part in parts])
    if not parts:
        return ends, np.empty(0) if options.wants_weights else None
    return ends, None if parts[0].values is None else np.concatenate([p.values for p in parts])


def from_entries(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray | None,
    ids: np.ndarray | range,
    options: ReadOptions,
    listing: Listing = MATRIX,
) -> Graph:
    """From a matrix's stored entries, whose zeros are no edges unless there is a threshold."""
    if values is not None:
        if values.dtype.kind not in ("biuf" if options.wants_weights else "biufc"):
            raise InputError(f"the matrix must hold real numbers, not {values.dtype}")
        if not options.wants_weights and np.isnan(values).any():
            raise InputError("the matrix holds NaN, which is neither an edge nor none")
        if options.threshold is None and not (is_stored := values != 0).all():
            rows, columns, values = rows[is_stored], columns[is_stored], values[is_stored]
        values = abs(values) if values.dtype.kind == "c" else values
    return from_positions(rows, columns, values, ids, options, listing)


def check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, not {' × '.join(map(str, shape))}")
    check_size(shape[0])


def row_faults_and_balance(graph: Graph, *, is_signed: bool = False) -> tuple[int, int]:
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


def adopted(matrix: Any, ids: np.ndarray | range, options: ReadOptions) -> Graph | None:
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
        graph = with_given_weights(graph, values.copy())
    if any(row_faults_and_balance(graph, is_signed=is_signed)):
        return None
    Screen(options, has_ignored_weights=bool((extremes != 1).any())).report(0)
    return graph


def from_matrix(
    matrix: Any,
    options: ReadOptions,
    ids: np.ndarray | range | None = None,
    listing: Listing = MATRIX,
) -> Graph:
    """From a SciPy sparse matrix or a square NumPy array."""
    check_square(matrix.shape)
    ids = range(matrix.shape[0]) if ids is None else ids
    if isinstance(matrix, np.ndarray):
        is_listed = matrix if options.threshold is None else np.ones(matrix.shape, bool)
        rows, columns = np.nonzero(is_listed)
        return from_entries(rows, columns, matrix[rows, columns], ids, options, listing)
    if matrix.format in ("csr", "csc") and (graph := adopted(matrix, ids, options)) is not None:
        return graph
    try:
        if matrix.format in ("csr", "csc", "bsr"):
            matrix = matrix.copy()  # the check may change it
            matrix.check_format(full_check=True)
        entries = matrix.tocoo(copy=True)
        if options.wants_weights or (entries.dtype.kind in "if" and (entries.data < 0).any()):
            entries.sum_duplicates()  # as SciPy means them
    except ValueError as error:
        raise InputError(f"the sparse matrix is malformed: {error}") from error
    return from_entries(entries.row, entries.col, entries.data, ids, options, listing)
