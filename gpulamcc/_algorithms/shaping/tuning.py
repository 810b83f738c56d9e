"""The resolution, or λ, for a number of clusters.

It is never below that of modularity. At a lower one, the cheapest way to a few clusters is to snip
off some whiskers and leave the rest whole.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import like_resolution
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.search.plan import CyclePlan, Schedule
from gpulamcc._algorithms.shaping.pinning import Pinned
from gpulamcc._core.objective import Aim, Objective

_USUAL_PROBES, _MOST_PROBES = 5, 8
_PROBE = CyclePlan(Schedule(3, 1e-3), Schedule(3, 1e-3), Schedule(2, 1e-3))
_NEAR = 1.1  # times the number: merges do the rest
_LONGEST_STEP = math.log(64)


class _Probe(NamedTuple):
    place: float  # the logarithm of the resolution, or of λ's odds
    excess: float  # the logarithm of the clusters found over those wanted


def _next_place(probes: list[_Probe]) -> float:
    """Between the nearest on either side, if there are both. The number of clusters grows about
    as the resolution does, or slower."""
    below, above = ([p for p in probes if (p.excess >= 0) == side] for side in (False, True))
    if not above:
        last = probes[-1]
        return last.place + min(-1.5 * last.excess * len(probes) + 0.1, _LONGEST_STEP)
    high = min(above, key=lambda p: p.place)
    low = max((p for p in below if p.place < high.place), key=lambda p: p.place)
    share = min(max(low.excess / (low.excess - high.excess), 0.2), 0.8)
    return low.place + share * (high.place - low.place)


class Tuner:
    def __init__(self, pinned: Pinned, usual: Objective, masses: np.ndarray | None) -> None:
        self._pinned, self._usual, self._masses, self._first_place = pinned, usual, masses, 0.0
        if usual.resolution is None:
            resolution = like_resolution(pinned.whole.graph, usual)
            self._first_place = math.log(float(usual.lam) / (resolution or 1))
        self.least = usual if usual.resolution == 1 else self._objective_at(self._first_place)

    def _objective_at(self, place: float) -> Objective:
        usual = self._usual
        value = math.exp(min(max(place, -30), 9) if usual.is_plain else min(max(place, -69), 69))
        aim = Aim(usual.name, float(f"{value / (1 + value) if usual.is_plain else value:.4g}"))
        return objective_for(self._pinned.whole, aim, self._masses, separations=usual.separations)

    def objective(
        self, wanted: int, count: Callable[[np.ndarray], int], at_least: np.ndarray
    ) -> Objective:
        """One that gives about this many clusters, or more. `at_least` is what the least gives."""

        def excess(labels: np.ndarray) -> float:
            return math.log(max(count(labels), 0.5) / wanted)

        probes = [_Probe(self._first_place, excess(at_least))]
        while probes[0].excess < 0 and len(probes) < _MOST_PROBES:
            has_enough = len(probes) >= _USUAL_PROBES and max(each.excess for each in probes) >= 0
            is_near = 0 <= probes[-1].excess <= math.log(_NEAR)
            if has_enough or is_near or self._pinned.run.out_of_time():
                break
            search = self._pinned.search(self._objective_at(place := _next_place(probes)))
            plan = replace(_PROBE, contracts=search.plan.polishing.contracts)
            probes.append(_Probe(place, excess(search.one_cycle(plan))))
        best = min(probes, key=lambda each: (each.excess < 0, abs(each.excess)))
        return self.least if best is probes[0] else self._objective_at(best.place)
