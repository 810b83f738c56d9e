"""The choice between packings and the spectral bound, and how they share time."""

from dataclasses import replace
from functools import cached_property

from gpulamcc._algorithms.bounds.packing_bound import PackingBound
from gpulamcc._algorithms.bounds.split_bound import SplitBound, core_of
from gpulamcc._algorithms.clusterings import Clustering, Sized, like_resolution
from gpulamcc._algorithms.cycles.cycle_bound import CycleBound
from gpulamcc._algorithms.outcome import NO_BOUND, Bound, strongest
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.network import OwnNetwork
from gpulamcc._algorithms.spectral.plan import BYTES_PER_VERTEX, SINGLE_VERTICES, suits_a_sparse_b
from gpulamcc._algorithms.spectral.spectral_bound import SpectralBound
from gpulamcc._core.errors import InputError
from gpulamcc._core.objective import Objective

# Packings see only pairs at distance two. By the density, those are too few to pay for the edges,
# then perhaps enough, then enough, and at last so much that cells cannot compete.
_THIN, _ENOUGH, _PLENTY = 0.015, 0.1, 0.25
# Cells must be finer than the clusters. By the resolution, they easily are, then perhaps, and at
# last only with a sparse B.
_COARSE, _MIDDLING, _TOO_FINE = 2, 8, 150
_SINGLE_VERTICES_GIVEN_TIME = 6000


def bound_kinds(
    asked: str | None, graph: Sized, objective: Objective, *, has_time: bool = False
) -> list[str]:
    if asked is not None:
        if objective.lam == 0 and asked == "spectral" and objective.repels:
            raise InputError("bound 'spectral' needs a lam above 0: use 'cycles', the default")
        return [] if asked == "none" else [asked]
    if objective.lam == 0:
        return ["cycles"]
    if objective.attracts:  # a packing cannot count what masses attract
        return ["spectral"] + ["cycles"] * (objective.separations is not None)
    density, resolution = objective.density, like_resolution(graph, objective)
    stars = density >= _ENOUGH or resolution > (_COARSE if density >= _THIN else _TOO_FINE)
    is_small = graph.n <= (_SINGLE_VERTICES_GIVEN_TIME if has_time else SINGLE_VERTICES)
    may_compete = density < _PLENTY or objective.resolution is not None
    spectral = density < _THIN or (
        may_compete and (is_small or resolution <= (_MIDDLING if density < _ENOUGH else _COARSE))
    )
    has_negative_pairs = objective.is_signed or objective.separations is not None
    return ["stars"] * stars + ["spectral"] * spectral + ["cycles"] * has_negative_pairs


class Prover:
    """`kind` is a user's choice of bound, or None for the default."""

    def __init__(self, run: Run, objective: Objective, kind: str | None, record: bool) -> None:
        self._run, self._is_free, self._record = run, kind is None, record
        # Only the cycles know of separations. What the others prove holds for any clustering.
        self._separated, self._objective = objective, replace(objective, separations=None)
        kinds = bound_kinds(kind, run.graph, objective, has_time=run.has_time_limit)
        self.is_spectral = "spectral" in kinds
        self._has_cycles = "cycles" in kinds
        self.needs_good_clusters = self.is_spectral or self._has_cycles
        packed = [each for each in kinds if each in ("stars", "wedges")]
        self._packer = PackingBound(run, objective, packed[0], record) if packed else None
        self.recorded_bytes = self._packer.recorded_bytes if self._packer else 0

    @cached_property
    def _spectral(self) -> SpectralBound | SplitBound:
        run, objective = self._run, self._objective
        is_core = core_of(run, objective) if self._is_free and not self._packer else None
        if is_core is None:
            return SpectralBound(OwnNetwork(run), objective)
        return SplitBound(run, objective, is_core, self._record)

    @cached_property
    def _cycles(self) -> CycleBound:
        return CycleBound(self._run, self._separated, record=self._record)

    @property
    def can_improve(self) -> bool:
        if self._has_cycles and ("_cycles" not in vars(self) or self._cycles.can_improve):
            return True
        return self.is_spectral or (self._packer is not None and self._packer.can_improve)

    def byte_count(self) -> int:
        of_packer = self._packer.byte_count() if self._packer else 0
        of_rows = OwnNetwork(self._run).copy_bytes(is_reweighted=False)
        return of_packer + self.is_spectral * (BYTES_PER_VERTEX * self._run.graph.n + of_rows)

    def default(self, clustering: Clustering) -> Bound:
        run, objective, found = self._run, self._objective, []
        if self._packer and like_resolution(run.graph, objective) > _TOO_FINE:
            self.is_spectral = self.is_spectral and suits_a_sparse_b(
                OwnNetwork(run), objective, clustering
            )
        if self._has_cycles:
            with run.time_share(0.4 if self.is_spectral or self._packer else 1):
                found.append(self._cycles.default(clustering))
        if self._packer:
            with run.time_share(0.5 if self.is_spectral else 1):
                found.append(self._packer.default())
        cost = clustering.cost(objective)
        is_settled = any(objective.proves_optimal(cost, bound.value) for bound in found)
        if self.is_spectral and not is_settled:
            found.append(self._spectral.default(clustering))
        return strongest(*found, NO_BOUND)

    def improve(self, clustering: Clustering, best: Bound, *, is_last: bool) -> Bound:
        """Both kinds share the short rounds, and the last goes to the one that leads."""
        packer, is_spectral = self._packer, self.is_spectral
        if self._has_cycles and (best.source == "cycles" or not (packer or is_spectral)):
            return strongest(best, self._cycles.improve(clustering))
        if packer and is_spectral and is_last:
            packer, is_spectral = (None, True) if best.source == "spectral" else (packer, False)
        if packer:
            with self._run.time_share(0.25 if is_spectral else 1):
                best = strongest(best, packer.improve())
        return strongest(best, self._spectral.improve(clustering)) if is_spectral else best
