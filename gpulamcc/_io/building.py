"""From a user's edges to a Graph, with a warning for each thing that is dropped or changed."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._core.arrays import pair_keys, sorted_distinct, split_keys, unordered_keys
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import (
    GraphData,
    both_directions,
    from_edge_keys,
    from_pairs,
    from_slot_keys,
    slot_rows,
    with_given_values,
    with_sides,
    with_weights,
    without_sides,
)
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._core.masses import Masses
from gpulamcc._core.weights import FLOOR
from gpulamcc._io.ids import IdColumn, IdIndex, joined
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.screen import Screen, merged
from gpulamcc._io.values import as_numbers, no_weights

_TOO_LARGE = "this graph (see 'gpulamcc convert')"


class Edges(NamedTuple):
    """Some rows of a list. `values` have been checked if they are to be weights."""

    sources: IdColumn
    targets: IdColumn
    values: np.ndarray | None = None


def _drops_weights(options: ReadOptions) -> bool:
    return options.weights is False and not options.gives_weights


def _with_parts_as_asked(graph: GraphData, options: ReadOptions) -> GraphData:
    """Its directions or layers have been added up, so nothing can be taken out."""
    for is_asked, flag in (
        (
            options.directed is not None and not options.directed and graph.is_directed,
            "no-directed",
        ),
        (_drops_weights(options) and graph.has_own_weights, "no-weights"),
        (options.wants_weights and not graph.has_own_weights, "weights"),
        (options.threshold, "threshold"),
    ):
        if is_asked:
            raise InputError(
                f"--{flag} cannot change a graph that has been read with direction or layers: read "
                "its edges again"
            )
    return graph


def with_weights_as_asked(graph: GraphData, options: ReadOptions) -> GraphData:
    """For a graph that has been read before."""
    if graph.is_two_sided and (options.threshold or options.directed is False):
        graph = without_sides(graph)
    elif graph.is_two_sided and graph.has_own_weights and _drops_weights(options):
        assert graph.strength_parts is not None
        return with_sides(with_weights(graph, None), graph.strength_parts.values[0] > 0)
    if options.directed and not graph.is_directed:
        raise InputError("this graph has no direction any more: read or convert it with --directed")
    if graph.strength_parts is not None:
        return _with_parts_as_asked(graph, options)
    if options.gives_weights and graph.weights is None:
        how = "--weights" if options.wants_weights else "--combine count"
        raise InputError(
            f"weights were asked for, and this graph has none: read or convert it with {how}"
        )
    if graph.is_signed and (options.signed is False or options.weights is False):
        raise InputError(
            "this graph has negative weights: read it with --signed, and with its weights"
        )
    if options.threshold and graph.weights is not None:
        weights = graph.weights if graph.given_weights is None else graph.given_weights
        upper = np.flatnonzero((rows := slot_rows(graph)) < graph.indices)
        moved = from_positions(
            rows[upper], graph.indices[upper], weights[upper], graph.ids, options
        )
        if graph.is_rounded and graph.given_weights is None:
            warn("the threshold comes off weights that were rounded to float32: convert with it")
        return moved
    is_dropped = _drops_weights(options) and graph.weights is not None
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


PLAIN, UNDIRECTED = Listing(), Listing(is_directed=False)


def refuse_direction(options: ReadOptions, how_many: str) -> None:
    if options.directed:
        raise InputError(
            f"--directed needs a direction on each edge, and the graph says that {how_many} have "
            "none: leave it out, or give a list of sources and targets"
        )


def _has_parallel_edges(sources: np.ndarray, targets: np.ndarray, listing: Listing) -> bool:
    keys = (pair_keys if listing.parallel == "ordered" else unordered_keys)(sources, targets)
    return len(sorted_distinct(keys)) < len(sources)


def _from_arcs(
    keys: np.ndarray, weights: np.ndarray | None, ids: np.ndarray | range, screen: Screen
) -> GraphData:
    """A pair weighs the sum of its two directions, and each vertex keeps its out and in."""
    n, has_weights = len(ids), weights is not None
    if weights is None:
        weights = np.ones(len(keys := sorted_distinct(keys)))
    else:
        keys, weights, differing = merged(keys, weights, screen.options.merging)
        screen.differing_slots = 2 * differing
    ends = split_keys(keys)
    slots, sums, _ = merged(both_directions(*ends), np.tile(weights, 2), "sum")
    loops = screen.loops(n)

    def out_and_in(weights: np.ndarray, loops: np.ndarray | None) -> Masses:
        parts = np.array([np.bincount(end, weights, n) for end in ends], np.float64)
        return Masses(parts if loops is None else parts + loops, 2)

    rows = from_slot_keys(slots, n, ids)
    graph = with_given_values(rows, sums, loops, out_and_in(weights, loops))
    stored = out_and_in(np.maximum(weights, FLOOR), graph.loops)
    screen.report(graph.m, len(keys))
    return replace(graph, strength_parts=stored, has_made_weights=not has_weights)


def from_positions(
    sources: np.ndarray,
    targets: np.ndarray,
    values: Any,
    ids: np.ndarray | range,
    options: ReadOptions,
    listing: Listing = PLAIN,
) -> GraphData:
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
        24 * n + (112 if options.directed else 72 if options.gives_weights else 48) * len(sources),
        _TOO_LARGE,
    )

    def place(row: int) -> str:
        ends = np.asarray(ids)[[sources[row], targets[row]]].tolist()
        return f"the pair ({ends[0]!r}, {ends[1]!r})"

    if values is not None:
        values = as_numbers(values, place, options.strictness)
    elif options.wants_weights:
        raise no_weights("this graph", options)
    screen = Screen(options)
    sources, targets, weights = screen.edges(sources, targets, values)
    if options.directed:
        return _from_arcs(pair_keys(sources, targets), weights, ids, screen)
    adds_up = options.merging in ("sum", "count")
    if weights is None:
        graph = from_pairs(sources, targets, n, ids)
    else:
        keys, weights, differing = merged(
            unordered_keys(sources, targets), weights, options.merging
        )
        screen.differing_slots = 2 * differing
        if adds_up and listing.edge_share != 1:
            weights = np.where(abs(weights) > 1e-300, weights * listing.edge_share, weights)
        graph, weights = from_edge_keys(keys, weights, n, ids)
        del keys
    graph = with_given_values(graph, weights, screen.loops(n, listing.loop_share))
    arcs = len(sorted_distinct(pair_keys(sources, targets))) if listing.is_directed else None
    screen.report(graph.m, arcs)
    return replace(graph, former_reading=former_reading)


def from_edges(
    chunks: Iterable[Edges],
    options: ReadOptions,
    *,
    vertices: IdColumn | None = None,
    listing: Listing = PLAIN,
) -> GraphData:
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
