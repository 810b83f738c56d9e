"""The graph that every algorithm works on. Users see it through `Graph`, in graph_face.py."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpulamcc._core.arrays import blocks, pair_keys, running_sums, sorted_distinct
from gpulamcc._core.errors import TooLargeError
from gpulamcc._core.hashing import mix
from gpulamcc._core.masses import Masses
from gpulamcc._core.weights import FLOOR, WeightSummary, floored_loops, sample_of, stored_weights


@dataclass(frozen=True, eq=False, repr=False)
class GraphData:
    """Symmetric CSR rows, sorted and without self-loops. Kernels trust them.

    With direction or layers, a pair's weight is their sum, and `strength_parts` has the rest.
    """

    offsets: np.ndarray
    indices: np.ndarray
    ids: np.ndarray | range
    weights: np.ndarray | None = None
    loops: np.ndarray | None = None  # each vertex's, as a float64 weight
    strength_parts: Masses | None = None  # by direction and layer, with the loops
    has_made_weights: bool = False  # whether they only add up unweighted directions or layers
    is_mapped: bool = False  # from a binary graph's file
    is_rounded: bool = False  # whether float32, or the floor, has changed a weight
    # The user's own float64 values, if rounding changed some and they are still known.
    given: "GivenValues | None" = None
    # The same input as certificates of the versions 1 and 2 may mean it, if that differs.
    former_reading: "Callable[[], GraphData] | None" = None

    @property
    def n(self) -> int:
        return len(self.offsets) - 1

    @property
    def m(self) -> int:
        return len(self.indices) // 2

    @property
    def degrees(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def byte_count(self) -> int:
        return self.offsets.nbytes + self.indices.nbytes * (1 if self.weights is None else 2)

    @property
    def given_weights(self) -> np.ndarray | None:
        return None if self.given is None else self.given.weights

    @cached_property
    def strengths(self) -> np.ndarray:
        """The sum of the sizes of each vertex's weights, without its loop."""
        return row_sums(self.offsets, self.weights)

    @property
    def has_own_weights(self) -> bool:
        return self.weights is not None and not self.has_made_weights

    @property
    def is_directed(self) -> bool:
        return self.strength_parts is not None and self.strength_parts.has_direction

    @property
    def is_two_sided(self) -> bool:
        return self.strength_parts is not None and self.strength_parts.are_two_sides

    @property
    def layer_count(self) -> int:
        parts = self.strength_parts
        return 1 if parts is None else len(parts.values) - parts.paired // 2

    @property
    def is_signed(self) -> bool:
        return self.weights is not None and self.weight_summary.is_signed

    @property
    def has_negative_part(self) -> bool:
        """An edge, or a layer."""
        return self.is_signed or (self.strength_parts is not None and self.strength_parts.attracts)

    @cached_property
    def sampled_weights(self) -> np.ndarray:
        assert self.weights is not None
        return sample_of(self.weights)

    @cached_property
    def weight_summary(self) -> WeightSummary:
        assert self.weights is not None
        return WeightSummary.of(self.weights, self.is_rounded)

    @cached_property
    def id_array(self) -> np.ndarray:
        ids = self.ids
        return _read_only(np.arange(ids.start, ids.stop) if isinstance(ids, range) else ids)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.n, self.m, slot_hash(self), self.weights is not None)


@dataclass(frozen=True, eq=False)
class GivenValues:
    """Costs are reported for these, and not for what the search reads."""

    weights: np.ndarray
    loops: np.ndarray | None
    strength_parts: Masses | None


def row_sums(offsets: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Of the weights' sizes."""
    degrees = np.diff(offsets)
    if weights is None:
        return degrees.astype(np.float64)
    sums = np.zeros(len(degrees))
    for first, end in blocks(offsets, 1 << 22):
        rows = first + np.flatnonzero(degrees[first:end])
        terms = np.abs(weights[offsets[first] : offsets[end]], dtype=np.float64)
        sums[rows] = np.add.reduceat(terms, offsets[rows] - offsets[first])
    return sums


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view


def from_csr(
    offsets: np.ndarray, indices: np.ndarray, ids: np.ndarray | range | None = None
) -> GraphData:
    """Wrap arrays that are known to be sound."""
    return GraphData(
        _read_only(np.ascontiguousarray(offsets, np.int64)),
        _read_only(np.ascontiguousarray(indices, np.int32)),
        range(len(offsets) - 1) if ids is None else ids,
    )


def with_weights(
    graph: GraphData, weights: np.ndarray | None, is_rounded: bool = False
) -> GraphData:
    """The same rows with other weights, which must be symmetric and not 0, or with none.
    Float32 weights are taken as they are."""
    stored, loops = weights, graph.loops
    if weights is None:
        loops, is_rounded = None if loops is None else np.sign(loops), False
    elif weights.dtype == np.float32:
        stored = _read_only(np.ascontiguousarray(weights))
    else:
        stored = _read_only(stored_weights(weights))
        is_rounded = is_rounded or bool((stored != weights).any())
    rows = graph.offsets, graph.indices, graph.ids
    return GraphData(*rows, stored, loops, is_mapped=graph.is_mapped, is_rounded=is_rounded)


def with_given_values(
    graph: GraphData,
    weights: np.ndarray | None,
    loops: np.ndarray | None = None,
    strength_parts: Masses | None = None,
) -> GraphData:
    """The same rows with a user's values. What is stored of them is rounded, and no lighter than
    the floor."""
    floored = floored_loops(loops)
    if weights is None:
        return replace(graph, loops=floored, strength_parts=strength_parts)
    if weights.dtype == np.float32 and abs(weights).min(initial=1) < FLOOR:
        weights = weights.astype(np.float64)
    graph, given = with_weights(graph, weights), None
    if graph.is_rounded or (loops is not None and np.any(floored != loops)):
        exact = _read_only(np.ascontiguousarray(weights, np.float64))
        given = GivenValues(exact, loops, strength_parts)
    return replace(
        graph, loops=floored, strength_parts=strength_parts, given=given, is_rounded=bool(given)
    )


def parts_by_sign(
    offsets: np.ndarray, weights: np.ndarray, loops: np.ndarray | None, sides: Masses | None
) -> Masses:
    """A signed graph's strengths, as those of a positive layer and a negative one. `sides` are its
    parts, if it is bipartite."""
    positive, negative = (row_sums(offsets, np.maximum(sign * weights, 0)) for sign in (1, -1))
    positive += 0 if loops is None else 2 * loops
    if sides is None:
        return Masses.stacked([Masses.single(positive), Masses.single(negative).negated()])
    is_on_side = sides.values > 0
    return Masses.stacked(
        [Masses(positive * is_on_side, 2), Masses(negative * is_on_side, 2).negated()]
    )


def modularity_parts(graph: GraphData, given: GivenValues | None = None) -> Masses | None:
    """The parts of the strengths that modularity counts apart, if there are several."""
    values = given or graph
    if values.weights is None or not graph.is_signed:
        return values.strength_parts
    if values.strength_parts is not None and not graph.is_two_sided:
        return values.strength_parts
    return parts_by_sign(graph.offsets, values.weights, values.loops, values.strength_parts)


def with_sides(graph: GraphData, is_left: np.ndarray) -> GraphData:
    """A bipartite graph, with each edge as an arc from its left end."""

    def parts(weights: np.ndarray | None) -> Masses:
        return Masses(row_sums(graph.offsets, weights) * np.array([is_left, ~is_left]), 2)

    given = graph.given and replace(graph.given, strength_parts=parts(graph.given.weights))
    return replace(graph, strength_parts=parts(graph.weights), given=given)


def without_sides(graph: GraphData) -> GraphData:
    """Drop a direction that only tells two kinds of vertices apart. No pair's weight changes."""
    if not graph.is_two_sided:
        return graph
    if graph.has_made_weights:
        return with_weights(graph, None)
    given = graph.given and replace(graph.given, strength_parts=None)
    return replace(graph, strength_parts=None, given=given)


def from_slot_keys(keys: np.ndarray, n: int, ids: np.ndarray | range | None = None) -> GraphData:
    """From the sorted pair keys of all slots."""
    offsets = np.searchsorted(keys, np.arange(n + 1, dtype=np.int64) << 32)
    return from_csr(offsets, keys.astype(np.int32), ids)


def from_edge_keys(
    keys: np.ndarray, values: np.ndarray, n: int, ids: np.ndarray | range
) -> tuple[GraphData, np.ndarray]:
    """From the sorted pair keys of the edges, lower end first. Also gives each slot its value."""
    if len(keys) >= 1 << 32:
        raise TooLargeError("a graph of 2^32 weighted edges must go through 'gpulamcc convert'")
    halves = keys.view(np.int32).reshape(-1, 2)
    high, low = halves.T if sys.byteorder == "little" else halves.T[::-1]
    counts = np.stack([np.bincount(end, minlength=n) for end in (high, low)], axis=1)
    leads_down = np.tile([True, False], n).repeat(counts.ravel())
    order = pair_keys(high, np.arange(len(keys), dtype=np.uint32))
    order.sort()
    order = order.astype(np.uint32)
    indices, of_slots = np.empty(2 * len(keys), np.int32), np.empty(2 * len(keys), values.dtype)
    indices[leads_down], of_slots[leads_down] = low[order], values[order]
    np.logical_not(leads_down, out=leads_down)
    indices[leads_down], of_slots[leads_down] = high, values
    return from_csr(running_sums(counts.sum(axis=1)), indices, ids), of_slots


def both_directions(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The slot keys of some edges, unsorted and without loops."""
    proper = sources != targets
    if not proper.all():
        sources, targets = sources[proper], targets[proper]
    return pair_keys(np.concatenate([sources, targets]), np.concatenate([targets, sources]))


def from_pairs(
    sources: np.ndarray, targets: np.ndarray, n: int, ids: np.ndarray | range | None = None
) -> GraphData:
    """From edges between positions below n. Loops, repeats and direction are dropped."""
    return from_slot_keys(sorted_distinct(both_directions(sources, targets)), n, ids)


def slot_rows(graph: GraphData, first: int = 0, end: int | None = None) -> np.ndarray:
    """The row of each slot of the rows [first, end)."""
    end = graph.n if end is None else end
    return np.repeat(np.arange(first, end, dtype=np.int32), np.diff(graph.offsets[first : end + 1]))


def slot_blocks(graph: GraphData, most: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The row and the neighbour of every slot, for some whole rows at a time."""
    offsets = graph.offsets
    for first, end in blocks(offsets, most):
        yield slot_rows(graph, first, end), graph.indices[offsets[first] : offsets[end]]


def edge_ends(graph: GraphData) -> tuple[np.ndarray, np.ndarray]:
    """Each edge once, lower position first, in sorted order."""
    rows = slot_rows(graph)
    upper = rows < graph.indices
    return rows[upper], graph.indices[upper]


def slot_hash(graph: GraphData) -> int:
    """A sum over the slots, so that shards can add theirs up. Ids play no part."""
    total = done = 0
    for ends in slot_blocks(graph, 1 << 18):
        hashes = mix(pair_keys(*ends))
        if graph.weights is not None:
            hashes ^= graph.weights[done : done + len(hashes)].view(np.uint32)
        total, done = total + int(mix(hashes).sum()), done + len(hashes)
    return total


def fingerprint(n: int, m: int, hashed_slots: int, is_weighted: bool) -> str:
    """It tells graphs apart. No proof rests on it: the checker reads the graph itself."""
    return f"{n}-{m}-{hashed_slots % 2**64:016x}" + "-weighted" * is_weighted


def induced(graph: GraphData, is_kept: np.ndarray, labels: np.ndarray | None = None) -> GraphData:
    """Some vertices, in their order, and the edges between them, or only those inside clusters."""
    positions = np.cumsum(is_kept, dtype=np.int32) - 1
    stays = np.repeat(is_kept, np.diff(graph.offsets)) & is_kept[graph.indices]
    if labels is not None:
        stays &= np.repeat(labels, np.diff(graph.offsets)) == labels[graph.indices]
    degrees = np.bincount(slot_rows(graph)[stays], minlength=graph.n)[is_kept]
    weights = None if graph.weights is None else graph.weights[stays]
    return with_weights(
        from_csr(running_sums(degrees), positions[graph.indices[stays]]), weights, graph.is_rounded
    )
