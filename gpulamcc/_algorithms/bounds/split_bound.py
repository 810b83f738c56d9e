"""Two bounds that add up: the spectral one on a graph's core, and wedges on all other pairs.

Where clusters are many and small, cells cannot tell a thin periphery's vertices apart, but nearly
each of its edges is in many wedges. Wedges inside the spectral bound cannot take their place: such
an edge needs dozens.
"""

import math
from dataclasses import replace

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, evaluate, like_resolution
from gpulamcc._algorithms.cover.cover_label import pack_wedges
from gpulamcc._algorithms.cover.residuals import EdgeResiduals
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.spectral_bound import SpectralBound
from gpulamcc._core.graph import edge_ends, from_pairs, induced
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing, Stars
from gpulamcc._core.spectral import OUTSIDE

_LEAST_RESOLUTION = 8
_RESOLUTION_PER_SQUARED_DEGREE = 4
_LEAST_SHARE_OF_VERTICES, _MOST_SHARE_OF_SLOTS = 0.15, 0.2  # of a periphery
_WEDGES_PER_SLOT = 40


def core_of(run: Run, objective: Objective) -> np.ndarray | None:
    """Which vertices are in the core, or None if a split would not pay."""
    graph, resolution = run.graph, like_resolution(run.graph, objective)
    if not objective.is_plain or resolution < _LEAST_RESOLUTION:
        return None
    degrees = np.diff(graph.offsets)
    thin = degrees[degrees <= math.sqrt(resolution / _RESOLUTION_PER_SQUARED_DEGREE)]
    slots_up_to = np.cumsum(np.bincount(thin, thin))
    is_core = degrees >= np.searchsorted(slots_up_to, _MOST_SHARE_OF_SLOTS * 2 * graph.m)
    is_worth_it = np.count_nonzero(degrees[~is_core]) >= _LEAST_SHARE_OF_VERTICES * graph.n
    return is_core if is_worth_it else None


class SplitBound:
    can_improve = True

    def __init__(self, run: Run, objective: Objective, is_core: np.ndarray, record: bool) -> None:
        self._run, self._objective, self._is_core, self._record = run, objective, is_core, record
        self._core = run.on(induced(run.graph, is_core))
        self._spectral = SpectralBound(Network(self._core), objective)
        self._wedges, self._are_all_packed = Packing(0, objective.scale), False

    def _pack(self, work_per_slot: float) -> None:
        """A wedge belongs to its lower end, so the periphery is numbered first."""
        graph, is_core = self._run.graph, self._is_core
        order = np.argsort(is_core, kind="stable").astype(np.int32)
        positions, ends = np.argsort(order).astype(np.int32), np.stack(edge_ends(graph))
        sources, targets = positions[ends[:, ~is_core[ends].all(axis=0)]]
        run = self._run.on(from_pairs(sources, targets, graph.n))
        cover = pack_wedges(
            run,
            self._objective,
            EdgeResiduals(run, self._objective),
            rows=range(np.count_nonzero(~is_core)),
            work_per_slot=work_per_slot,
            record=self._record,
        )
        self._are_all_packed = cover.is_complete
        if cover.packing.value > self._wedges.value:
            shelf = run.new_shelf()
            stars = (
                s._replace(centers=order[s.centers], leaves=order[s.leaves]).on(shelf)
                for s in map(Stars.read, cover.packing.stars)
            )
            self._wedges = replace(cover.packing, stars=tuple(stars))

    def _on_the_core(self, clustering: Clustering) -> Clustering:
        labels = np.unique(clustering.labels[self._is_core], return_inverse=True)[1]
        return evaluate(self._core, self._objective, labels.astype(np.int32))

    def _added(self, of_core: Bound) -> Bound:
        if (claim := of_core.claim) is None:
            return Bound.of(self._wedges, "wedges")
        cells, diagonal = (
            np.full(len(self._is_core), OUTSIDE, np.int32),
            np.zeros(len(self._is_core)),
        )
        cells[self._is_core], diagonal[self._is_core] = claim.cells, claim.diagonal
        whole = claim._replace(cells=cells, diagonal=diagonal)
        if claim.paths is not None:
            vertices = np.flatnonzero(self._is_core).astype(np.int32)[claim.paths.vertices]
            whole = whole._replace(paths=claim.paths._replace(vertices=vertices))
        return Bound(of_core.value + self._wedges.bound, "spectral", self._wedges, whole)

    def default(self, clustering: Clustering) -> Bound:
        with self._run.time_share(0.3):
            self._pack(_WEDGES_PER_SLOT)
        return self._added(self._spectral.default(self._on_the_core(clustering)))

    def improve(self, clustering: Clustering) -> Bound:
        if not self._are_all_packed:
            with self._run.time_share(0.3):
                self._pack(math.inf)
        return self._added(self._spectral.improve(self._on_the_core(clustering)))
