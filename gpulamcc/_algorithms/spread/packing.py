"""Packings over shards, which add up without a message between them.

Each edge between two shards goes to one end as its leaf. A shard packs only stars whose leaves are
its own, so it alone owns each pair that it touches.
"""

import numpy as np

from gpulamcc._algorithms.bounds.packing_bound import PackingBound
from gpulamcc._algorithms.clusterings import Clustering
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._core.arrays import pair_keys, running_sums
from gpulamcc._core.graph import GraphData, from_csr, with_weights
from gpulamcc._core.packing import Packing, added


def owned_edges(graph: GraphData, rows: range) -> GraphData:
    """The edges within these rows, and those whose end of lower degree is among them."""
    from scipy.sparse import csr_array  # SciPy is slow to import

    n, offsets = graph.n, graph.offsets[rows.start : rows.stop + 1]
    slots, ranks = slice(offsets[0], offsets[-1]), np.empty(n, np.int32)
    keys = pair_keys(graph.degrees, np.arange(n, dtype=np.int32))
    keys.sort()
    ranks[keys.astype(np.int32)] = np.arange(n, dtype=np.int32)
    others = graph.indices[slots]
    is_inside = (others >= rows.start) & (others < rows.stop)
    is_lower = ranks[rows.start : rows.stop].repeat(np.diff(offsets)) < ranks.take(others)

    def where(is_kept: np.ndarray) -> csr_array:
        kept = np.flatnonzero(is_kept)
        starts = np.searchsorted(kept, offsets - offsets[0])
        starts = np.pad(starts, (rows.start, n - rows.stop), "edge")
        starts = starts.astype(np.int32 if len(others) < 1 << 30 else np.int64)
        values = np.ones(len(kept), bool) if graph.weights is None else graph.weights[slots][kept]
        return csr_array((values, others[kept], starts), (n, n))

    whole = where(is_inside | is_lower) + where(is_lower & ~is_inside).T
    plain = from_csr(running_sums(np.diff(whole.indptr)), whole.indices)
    return with_weights(plain, None if graph.weights is None else whole.data)


class SpreadPacking(PackingBound):
    """Only the first member gets the stars themselves."""

    def _packed(self, rows: range) -> Packing:
        run = self._run.on(owned_edges(self._run.graph, rows))
        run.leaves = rows
        packing = PackingBound(run, self._objective, self._kind, self._record).default().packing
        assert packing is not None
        return packing

    def default(self, _: Clustering | None = None) -> Bound:
        shards, scale = self._run.shards, self._objective.scale
        own = added(map(self._packed, filter(None, shards.own_shards.values())), scale)
        stars = added(shards.team.at_first(own), scale).stars
        value = sum(shards.team.from_all(own.value))
        return Bound.of(Packing(value, scale, stars), self._kind)
