"""The choice between packings and the spectral bound, and how they share time."""

from gpulamcc._algorithms.bounds.packing_bound import PackingBound
from gpulamcc._algorithms.clusterings import Clustering, Sized
from gpulamcc._algorithms.outcome import NO_BOUND, Bound, strongest
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.network import OwnNetwork
from gpulamcc._algorithms.spectral.spectral_bound import SpectralBound
from gpulamcc._core.objective import Objective


def bound_kinds(asked: str | None, graph: Sized, objective: Objective) -> tuple[str, ...]:
    if asked is not None:
        return () if asked == "none" else (asked,)
    return ("spectral",) if objective.density < 0.03 else ("stars",)


class Prover:
    """`kind` is a user's choice of bound, or None for the default."""

    def __init__(self, run: Run, objective: Objective, kind: str | None, record: bool) -> None:
        self._run = run
        kinds = bound_kinds(kind, run.graph, objective)
        self._spectral = SpectralBound(OwnNetwork(run), objective) if "spectral" in kinds else None
        packed = [each for each in kinds if each != "spectral"]
        self._packer = PackingBound(run, objective, packed[0], record) if packed else None
        self.recorded_bytes = self._packer.recorded_bytes if self._packer else 0
        self.needs_good_clusters = self._spectral is not None  # to make its cells from

    @property
    def can_improve(self) -> bool:
        return self._spectral is not None or (self._packer is not None and self._packer.can_improve)

    def byte_count(self) -> int:
        return max(
            (each.byte_count() for each in (self._packer, self._spectral) if each), default=0
        )

    def default(self, clustering: Clustering) -> Bound:
        found = []
        if self._packer:
            with self._run.time_share(0.5 if self._spectral else 1):
                found.append(self._packer.default())
        if self._spectral:
            found.append(self._spectral.default(clustering))
        return strongest(*found, NO_BOUND)

    def improve(self, clustering: Clustering, best: Bound, *, is_last: bool) -> Bound:
        """Both kinds share the short rounds, and the last goes to the one that leads."""
        packer, spectral = self._packer, self._spectral
        if packer and spectral and is_last:
            packer, spectral = (None, spectral) if best.source == "spectral" else (packer, None)
        if packer:
            with self._run.time_share(0.3 if spectral else 1):
                best = strongest(best, packer.improve())
        return strongest(best, spectral.improve(clustering)) if spectral else best
