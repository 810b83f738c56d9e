"""The one loop that combines clusterings.

The vertices on which two members agree make the first level of a cycle, which then settles what
they disagree on (Ovelgönne and Geyer-Schulz, 2013; Biedermann et al., 2018).
"""

import itertools
from collections.abc import Sequence
from typing import Any, Protocol

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.plan import CyclePlan

_PATIENCE = 3  # generations without a new best, for a population of eight


class Member(Protocol):
    @property
    def savings(self) -> float:
        """Over leaving each vertex alone, in any unit."""


class Breeder(Protocol):
    run: Run

    def salt(self) -> int: ...

    def polished(self, members: Sequence[Any], plan: CyclePlan) -> list[Any]:
        """Each after one more cycle."""

    def children(self, better: Sequence[Any], worse: Sequence[Any]) -> list[Any]:
        """One of each pair."""


def _fittest(count: int, members: Sequence[Member]) -> list[Member]:
    """The best first, and no two alike. Of two that tie the later stays, so a search drifts."""
    distinct = {member.savings: member for member in members}
    return [distinct[savings] for savings in sorted(distinct, reverse=True)[:count]]


def evolve(
    breeder: Breeder, founders: Sequence[Member], polishing: CyclePlan, cycles: float
) -> Any:
    """The best member, after about this many cycles, or once the best has stopped improving."""
    size, latest, barren = len(founders), founders, 0
    if size == 1 and cycles < 0.5:
        return founders[0]
    population = _fittest(size, founders)
    for generation in itertools.count():
        count, best = len(population), population[0].savings
        is_done = count == 1 < size or barren >= _PATIENCE * max(size / 8, 1)
        if is_done or (generation + 0.5) * size > cycles or breeder.run.out_of_time():
            break
        if size == 1 or generation % 3 == 2:
            latest = breeder.polished(latest, polishing)
        else:
            own = [at % count for at in range(size)]
            pairs = [sorted((at, (at + 1 + breeder.salt() % (count - 1)) % count)) for at in own]
            latest = breeder.children(
                *([population[at] for at in side] for side in zip(*pairs, strict=True))
            )
            barren += 1
        population = _fittest(size, [*population, *latest])
        barren *= population[0].savings == best
    return population[0]
