"""The search of a small graph: a population of clusterings, a generation at a time.

The vertices on which two parents agree make the first level of a cycle, which then settles what
they disagree on (Ovelgönne and Geyer-Schulz, 2013; Biedermann et al., 2018).
"""

import itertools
from collections.abc import Callable

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.effort import Cooling
from gpulamcc._algorithms.search.in_order import Cycled, InOrder

# Founders that start from finer clusters escape the merges that all the others make early.
_STEEPNESS = (1, 2)
_PATIENCE = 3  # generations without a new best


def _fittest(count: int, *groups: Cycled) -> Cycled:
    """The best first, and no two alike."""
    labels, savings = (np.concatenate(parts) for parts in zip(*groups, strict=True))
    kept = np.unique(-savings, return_index=True)[1][:count]
    return Cycled(labels[kept], savings[kept])


def bred(
    run: Run, cycles: InOrder, salt: Callable[[], int], cooling: Cooling, size: int, rounds: float
) -> np.ndarray:
    """The best labels. In each round, every member of the population goes through a cycle."""
    alone = np.tile(np.arange(run.graph.n, dtype=np.int32), (size, 1))
    if run.out_of_time():
        return alone[0]
    latest = cycles.cycled(alone, salt(), steepness=np.resize(_STEEPNESS, size))
    if run.out_of_time():
        return latest.labels[0]
    population, barren = _fittest(size, cycles.cycled(latest.labels, salt(), cooling)), 0
    for round_ in itertools.count(2):
        count, best = len(population.labels), population.savings[0]
        if round_ >= rounds or count == 1 or barren >= _PATIENCE * size / 8 or run.out_of_time():
            break
        if round_ % 3 == 1:
            latest = cycles.cycled(latest.labels, salt(), cooling)
        else:
            own = np.arange(size) % count
            others = (own + [1 + salt() % (count - 1) for _ in own]) % count
            better, worse = np.sort([own, others], axis=0)
            latest = cycles.cycled(
                population.labels[better], salt(), partners=population.labels[worse]
            )
            barren += 1
        population = _fittest(size, population, latest)
        barren *= population.savings[0] == best
    return population.labels[0].copy()
