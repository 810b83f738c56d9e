"""The star bound: pack stars with whole edges, improve them, and fill the rest with wedges.

A star is a centre and k pairwise non-adjacent neighbours. With a share a of each of its edges and
b of each pair of leaves, any clustering pays min over t of (k − t) a + b t (t − 1)/2. Bläsius et
al. (2022) pack stars for λ = ½.

Stars take whole edges, because further rounds of partial stars gain under 1% at small λ.
"""

import math

from gpulamcc._algorithms.bounds.star_packer import StarPacker
from gpulamcc._algorithms.bounds.star_plan import StarPlan
from gpulamcc._algorithms.cover.cover_label import pack_wedges
from gpulamcc._algorithms.cover.residuals import EdgeResiduals
from gpulamcc._algorithms.run import Run
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing, added

_HOTTEST = 0.15  # at default effort; a longer search gains from twice that
_WEDGES_PER_SLOT, _FREE_WEDGES = 38, 7_000_000


def wedge_budget(run: Run) -> float:
    """Wedges to look at per slot, without a time limit. It binds at small λ and in cliques."""
    return run.effort.work * max(_WEDGES_PER_SLOT, _FREE_WEDGES / max(run.graph.m, 1))


class StarBound:
    def __init__(self, run: Run, objective: Objective, *, record: bool) -> None:
        self._run, self._objective, self._record = run, objective, record
        self._plan = StarPlan.of(run.graph.m, objective, run.effort, has_time=run.has_time_limit)
        self._packer = StarPacker(run, objective, self._plan)
        self._finishing_seconds = 0.0

    def default(self) -> Packing:
        plan = self._plan
        with self._run.time_share(0.6):
            if plan.fewest <= plan.most:
                self._packer.sweep(plan.fewest)
            for sweep in range(plan.sweeps):
                self._sweep(_HOTTEST * max(0.0, 1 - (sweep + 2) / plan.sweeps))
        return self._finish(wedge_budget(self._run), refresh=plan.sweeps > 0)

    def improve(self) -> Packing:
        """Use all the time left, cooling the stars by the clock."""
        run, plan = self._run, self._plan
        started, allowed = run.now(), run.time_left() - 2 * self._finishing_seconds
        while plan.fewest <= plan.most and (elapsed := run.now() - started) < allowed:
            with run.time_share(min(1.0, (allowed - elapsed) / max(run.time_left(), 1e-9))):
                self._sweep(
                    2 * _HOTTEST * max(0.0, 1 - elapsed / (0.9 * allowed)), is_thorough=True
                )
        return self._finish(math.inf, refresh=True)

    def _sweep(self, heat: float, *, is_thorough: bool = False) -> None:
        plan = self._plan
        if not self._run.out_of_time():
            self._packer.refresh()
            # Small stars may form where they can still grow into useful ones.
            self._packer.sweep(
                max(2, 2 * plan.fewest // 3), is_thorough=is_thorough, steals=True, heat=heat
            )

    def _finish(self, work_per_slot: float, *, refresh: bool) -> Packing:
        run, objective, started = self._run, self._objective, self._run.now()
        if refresh:
            self._packer.refresh(self._plan.fewest)
        residuals = EdgeResiduals(run, objective)
        stars = self._packer.spend(residuals, self._plan.fewest, self._record)
        wedges, _, is_complete = pack_wedges(
            run,
            objective,
            residuals,
            used_pairs=self._packer.used_pairs if stars.value else None,
            work_per_slot=work_per_slot,
            paced=work_per_slot == math.inf,
            record=self._record,
        )
        # Wedges are worth more than slightly better stars, so the next round leaves time for all.
        needed = (run.now() - started) * (1 if is_complete else 4)
        self._finishing_seconds = needed if is_complete else max(needed, self._finishing_seconds)
        return added([stars, wedges], objective.scale)
