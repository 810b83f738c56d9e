"""How much work the search does by default, and how hot its noise is."""

from dataclasses import dataclass, replace

import numpy as np

from gpulamcc._algorithms.run import SMALL_GRAPH, Pace
from gpulamcc._core.arrays import clamp
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Objective

ALL_LEVELS = 24
_WORK_IF_SMALL = 6_000_000  # slots, of all its cycles
_FEWEST_BRED, _MOST_BRED, _MOST_ROUNDS = 2, 8, 16
_SAMPLE, _HEAVIEST, _ROUNDS = 1 << 14, (0.99, 0.96, 0.9), 16
# Below this, clusters are large: moves of groups matter more than noise on single vertices.
BROAD = 0.03
REFINING_TEMPERATURE = 0.01  # just enough to break ties at random
LEAST_SHRINKING = 0.9  # a refinement that keeps more of the nodes than this has stalled


@dataclass(frozen=True)
class Cooling:
    """Temperatures, in typical edges, that fall geometrically."""

    hottest: float
    coldest: float
    sweeps: float  # may be infinite: then the clock sets the pace

    def temperature(self, progress: float) -> float:
        return float(self.hottest * (self.coldest / self.hottest) ** progress)


NO_COOLING = Cooling(1, 1, 0)


def falling_gains(graph: GraphData, objective: Objective) -> list[float]:
    """In typical edges, what a merge must gain in each round of an agglomeration: first as much as
    the few heaviest edges do, and then evenly less."""
    assert graph.weights is not None
    sample = graph.weights[:: len(graph.weights) // _SAMPLE + 1].astype(np.float64)
    *heaviest, usual = np.quantile(np.append(sample[sample > 0], 0), _HEAVIEST, method="higher")
    gains = [*heaviest, *np.linspace(usual, 0, _ROUNDS)]
    return [float(gain) / objective.typical_weight for gain in dict.fromkeys(gains)]


def is_broad(objective: Objective) -> bool:
    return objective.resolution is not None or objective.density < BROAD


def breeding_effort(graph: GraphData, objective: Objective, work: int) -> tuple[int, int] | None:
    """A population's size and rounds, if the graph is one for that. `work` is that of a cycle."""
    cycles = _WORK_IF_SMALL // max(work, 1)
    if not 0 < graph.m < SMALL_GRAPH or objective.is_signed or not is_broad(objective):
        return None
    size = clamp(cycles // 10 * 2, _FEWEST_BRED, _MOST_BRED)
    return (size, min(cycles // size, _MOST_ROUNDS)) if cycles >= 4 * size else None


@dataclass(frozen=True)
class Effort:
    cycles: int  # with noise
    cooling: Cooling
    levels: int  # of groups, in each cycle

    @property
    def starts_cold(self) -> bool:
        """At small λ, noise on single vertices lets the first large cluster swallow the others."""
        return self.levels == ALL_LEVELS

    def for_full_clusters(self) -> "Effort":
        """Under max_size, a better member can enter only once noise has driven another out."""
        return replace(self, cycles=max(self.cycles, 2), cooling=Cooling(0.5, 0.1, 10))

    @classmethod
    def default(cls, edge_count: int, objective: Objective, pace: Pace) -> "Effort":
        density = objective.density
        # A small graph can afford more, and one unlucky cluster weighs more in it.
        extra = 1 if pace.is_brisk else clamp(150_000 // max(edge_count, 1), 1, 4)
        if objective.is_signed:
            starts = 1 if pace.is_brisk else clamp(60_000 // max(edge_count, 1), 1, 5)
            return cls(starts, Cooling(0.5, 0.05, 6), ALL_LEVELS)
        if objective.resolution is not None or density < BROAD / 10:
            return cls(max(extra, pace.least_cycles), Cooling(0.3, 0.05, 2), ALL_LEVELS)
        if density < BROAD:
            return cls(extra, Cooling(0.3, 0.05, 4), ALL_LEVELS)
        if density < 0.25 or not objective.is_plain:
            return cls(1 + extra, Cooling(0.3, 0.05, 10), ALL_LEVELS)
        if density < 0.5:
            return cls(1, Cooling(0.12, 0.025, 20 * extra), 2)
        coldest = 0.05 * (1 - density)
        levels = 2 if edge_count < 300_000 else 1
        return cls(1, Cooling(min(0.1, 20 * coldest), coldest, 10 * extra), levels)
