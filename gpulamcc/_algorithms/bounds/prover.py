"""Follows the plan of the bounds in one process, and shares a time limit among them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gpulamcc._algorithms.bounds.packing_bound import PackingBound
from gpulamcc._algorithms.bounds.plan import BoundPlan
from gpulamcc._algorithms.bounds.split_bound import SplitBound, core_of
from gpulamcc._algorithms.clusterings import Clustering
from gpulamcc._algorithms.cycles.cycle_bound import CycleBound
from gpulamcc._algorithms.outcome import Bound, strongest
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.plan import BYTES_PER_VERTEX
from gpulamcc._algorithms.spectral.spectral_bound import SpectralBound
from gpulamcc._algorithms.spread.packing import SpreadPacking
from gpulamcc._core.objective import Objective

Method = PackingBound | SpectralBound | SplitBound | CycleBound
_SHARE_OF_THE_SECOND = 0.35


class Prover:
    """`kind` is a user's choice of bound, or None for the default."""

    def __init__(self, run: Run, objective: Objective, kind: str | None, record: bool) -> None:
        self._run, self._asked, self._record = run, kind, record
        # Only the cycles know of separations. What the others prove holds for any clustering.
        self._separated, self._objective = objective, replace(objective, separations=None)
        self._tried: list[tuple[Bound, Method]] = []  # with a time limit, to go on with
        foreseen = self.plan()
        self.needs_good_clusters = foreseen.needs_good_clusters
        self._first = next((kind for kind in foreseen.hopes if kind != "cycles"), None)
        self._has_any = bool(foreseen.hopes)

    @cached_property
    def _core(self) -> np.ndarray | None:
        return None if self._asked or self._run.is_spread else core_of(self._run, self._objective)

    def plan(self, clustering: Clustering | None = None) -> BoundPlan:
        run, can_split = self._run, self._core is not None
        return BoundPlan.of(
            self._asked,
            run.graph,
            self._separated,
            run.planned_effort,
            clustering,
            can_split=can_split,
        )

    def _method(self, kind: str) -> Method:
        run, objective, record = self._run, self._objective, self._record
        if kind == "cycles":
            return CycleBound(run, self._separated, record=record)
        if kind == "spectral":
            return SpectralBound(Network(run), objective)
        if kind == "split":
            assert self._core is not None
            return SplitBound(run, objective, self._core, record)
        return (SpreadPacking if run.is_spread else PackingBound)(run, objective, kind, record)

    @property
    def can_improve(self) -> bool:
        return (
            any(method.can_improve for _, method in self._tried) if self._tried else self._has_any
        )

    def byte_counts(self) -> tuple[int, int]:
        """The least that it needs on the device, and on the host for a certificate."""
        if self._first not in ("stars", "wedges"):
            return BYTES_PER_VERTEX * self._run.graph.n * (self._first is not None), 0
        if self._run.is_spread:  # each shard reserves its own
            return 0, 0
        packer = PackingBound(self._run, self._objective, self._first, self._record)
        return packer.byte_count(), packer.recorded_bytes

    def default(self, clustering: Clustering) -> Bound:
        run, plan = self._run, self.plan(clustering)

        def bound_of(kind: str) -> Bound:
            with run.time_share(1 if kind == list(plan.hopes)[-1] else 0.6):
                bound = (method := self._method(kind)).default(clustering)
            if run.has_time_limit:
                self._tried.append((bound, method))
            return bound

        return plan.follow(self._objective, clustering, bound_of)

    def improve(self, clustering: Clustering, best: Bound, *, is_last: bool) -> Bound:
        """The two that lead share the short rounds, and the last goes to the better."""
        leading = sorted(
            (each for each in self._tried if each[1].can_improve), key=lambda each: -each[0].value
        )
        self._tried = leading[: 1 if is_last else 2]
        for at, (own, method) in reversed(list(enumerate(self._tried))):
            with self._run.time_share(_SHARE_OF_THE_SECOND if at else 1):
                self._tried[at] = strongest(own, method.improve(clustering)), method
        return strongest(best, *(bound for bound, _ in self._tried))
