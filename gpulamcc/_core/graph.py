"""The graph that every algorithm works on."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from gpulamcc._core.arrays import blocks, pair_keys, running_sums, sorted_distinct
from gpulamcc._core.hashing import mix
from gpulamcc._core.masses import Masses
from gpulamcc._core.weights import FLOOR, WeightSummary, stored_weights


class Graph:
    """A graph, as symmetric CSR arrays. `read_graph` and `multiplex` make one.

    The neighbours of the vertex at position v are `indices[offsets[v]:offsets[v + 1]]`, in
    ascending order, and its id in your data is `ids[v]`. `weights` is None, or has one float32
    for each entry of `indices`. The arrays are read-only. Self-loops are kept apart from them.
    With direction or layers, a pair's weight is their sum, and the rest is kept for each vertex.
    """

    _offsets: np.ndarray
    _indices: np.ndarray
    _ids: np.ndarray | range
    _weights: np.ndarray | None = None
    _is_rounded = False  # whether some weight changed on becoming a float32
    _given_weights: np.ndarray | None = None  # the float64 ones, if rounded and still known
    _loops: np.ndarray | None = None  # each vertex's, as a float64 weight
    _strength_parts: Masses | None = None  # by direction and layer, with the loops
    _has_made_weights = False  # whether they come from adding up unweighted directions or layers
    _is_mapped = False  # from a binary graph's file
    # The same input as certificates of the versions 1 and 2 may mean it, if that differs.
    _former_reading: "Callable[[], Graph] | None" = None

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("make a Graph with gpulamcc.read_graph(), from a file or an object")

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self._offsets) - 1

    @property
    def m(self) -> int:
        """The number of edges."""
        return len(self._indices) // 2

    @property
    def offsets(self) -> np.ndarray:
        return self._offsets

    @property
    def indices(self) -> np.ndarray:
        return self._indices

    @property
    def weights(self) -> np.ndarray | None:
        return self._weights

    @property
    def ids(self) -> np.ndarray:
        return self._id_array

    @property
    def _byte_count(self) -> int:
        return self._offsets.nbytes + self._indices.nbytes * (1 if self._weights is None else 2)

    @cached_property
    def _strengths(self) -> np.ndarray:
        """The sum of the sizes of each vertex's weights, without its loop."""
        return row_sums(self._offsets, self._weights)

    @property
    def _has_own_weights(self) -> bool:
        return self._weights is not None and not self._has_made_weights

    @property
    def _is_directed(self) -> bool:
        return self._strength_parts is not None and self._strength_parts.paired > 0

    @property
    def _layer_count(self) -> int:
        parts = self._strength_parts
        return 1 if parts is None else len(parts.values) - parts.paired // 2

    @property
    def _is_signed(self) -> bool:
        return self._weights is not None and self._weight_summary.is_signed

    @cached_property
    def _weight_summary(self) -> WeightSummary:
        assert self._weights is not None
        return WeightSummary.of(self._weights, self._is_rounded)

    @cached_property
    def _id_array(self) -> np.ndarray:
        ids = self._ids
        return _read_only(np.arange(ids.start, ids.stop) if isinstance(ids, range) else ids)

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self.n, self.m, slot_hash(self), self._weights is not None)

    def __repr__(self) -> str:
        kinds = ", weighted" * self._has_own_weights + ", directed" * self._is_directed
        layers = f", {self._layer_count} layers" * (self._layer_count > 1)
        return f"Graph(n={self.n:,}, m={self.m:,}{kinds}{layers})"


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
) -> Graph:
    """Wrap arrays that are known to be sound: kernels trust them."""
    graph = object.__new__(Graph)
    graph._offsets = _read_only(np.ascontiguousarray(offsets, np.int64))
    graph._indices = _read_only(np.ascontiguousarray(indices, np.int32))
    graph._ids = range(len(offsets) - 1) if ids is None else ids
    return graph


def with_weights(graph: Graph, weights: np.ndarray | None, is_rounded: bool = False) -> Graph:
    """The same rows with other weights, which must be symmetric and not 0, or with none.
    Float32 weights are taken as they are."""
    other = from_csr(graph.offsets, graph.indices, graph._ids)
    other._is_mapped, other._loops = graph._is_mapped, graph._loops
    if weights is None:
        other._loops = None if graph._loops is None else np.sign(graph._loops)
    elif weights.dtype == np.float32:
        other._weights, other._is_rounded = _read_only(np.ascontiguousarray(weights)), is_rounded
    else:
        other._weights = _read_only(stored_weights(weights))
        other._is_rounded = is_rounded or bool((other._weights != weights).any())
    return other


def with_given_weights(graph: Graph, weights: np.ndarray) -> Graph:
    """The same, for a user's weights. Costs are reported for these, and not for their float32."""
    if weights.dtype == np.float32 and weights.min(initial=1) < FLOOR:
        weights = weights.astype(np.float64)
    other = with_weights(graph, weights)
    if other._is_rounded:
        other._given_weights = _read_only(np.ascontiguousarray(weights, np.float64))
    return other


def from_slot_keys(keys: np.ndarray, n: int, ids: np.ndarray | range | None = None) -> Graph:
    """From the sorted pair keys of all slots."""
    offsets = np.searchsorted(keys, np.arange(n + 1, dtype=np.int64) << 32)
    return from_csr(offsets, keys.astype(np.int32), ids)


def both_directions(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The slot keys of some edges, unsorted and without loops."""
    proper = sources != targets
    if not proper.all():
        sources, targets = sources[proper], targets[proper]
    return pair_keys(np.concatenate([sources, targets]), np.concatenate([targets, sources]))


def from_pairs(
    sources: np.ndarray, targets: np.ndarray, n: int, ids: np.ndarray | range | None = None
) -> Graph:
    """From edges between positions below n. Loops, repeats and direction are dropped."""
    return from_slot_keys(sorted_distinct(both_directions(sources, targets)), n, ids)


def slot_rows(graph: Graph, first: int = 0, end: int | None = None) -> np.ndarray:
    """The row of each slot of the rows [first, end)."""
    end = graph.n if end is None else end
    return np.repeat(np.arange(first, end, dtype=np.int32), np.diff(graph.offsets[first : end + 1]))


def slot_blocks(graph: Graph, most: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The row and the neighbour of every slot, for some whole rows at a time."""
    offsets = graph.offsets
    for first, end in blocks(offsets, most):
        yield slot_rows(graph, first, end), graph.indices[offsets[first] : offsets[end]]


def edge_ends(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Each edge once, lower position first, in sorted order."""
    rows = slot_rows(graph)
    upper = rows < graph.indices
    return rows[upper], graph.indices[upper]


def slot_hash(graph: Graph) -> int:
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


def induced(graph: Graph, is_kept: np.ndarray, labels: np.ndarray | None = None) -> Graph:
    """Some vertices, in their order, and the edges between them, or only those inside clusters."""
    positions = np.cumsum(is_kept, dtype=np.int32) - 1
    stays = np.repeat(is_kept, np.diff(graph.offsets)) & is_kept[graph.indices]
    if labels is not None:
        stays &= np.repeat(labels, np.diff(graph.offsets)) == labels[graph.indices]
    degrees = np.bincount(slot_rows(graph)[stays], minlength=graph.n)[is_kept]
    weights = None if graph.weights is None else graph.weights[stays]
    return with_weights(
        from_csr(running_sums(degrees), positions[graph.indices[stays]]), weights, graph._is_rounded
    )
