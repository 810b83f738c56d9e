"""LambdaLouvain: local search on the objective, in the manner of Leiden (Traag et al., 2019).

    move vertices, with noise that cools to zero
    repeat:  split each cluster into well-knit groups, and move the groups as units

Noise finds the better clusterings at large λ, and group moves find them at small λ.
"""

import itertools
import math
import time
from dataclasses import dataclass

import numpy as np

from gpulamcc._algorithms.clusterings import (
    Clustering,
    connected_parts,
    crossover,
    evaluate,
    leaders,
    numbered,
)
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.level import Level, Moves
from gpulamcc._core.arrays import clamp
from gpulamcc._core.objective import Objective

_SETTLING_SWEEPS = 8
BYTES_PER_VERTEX = 72
_LEAST_SHRINKING = 0.99  # a level with more of the nodes than this is not worth a sweep
# Just enough noise for a refinement to break ties at random.
_REFINING_TEMPERATURE = 0.01


@dataclass(frozen=True)
class Cooling:
    """Temperatures, in edges, that fall geometrically."""

    hottest: float
    coldest: float
    sweeps: float  # may be infinite: then the clock sets the pace

    def temperature(self, progress: float) -> float:
        return float(self.hottest * (self.coldest / self.hottest) ** progress)


NO_COOLING = Cooling(1, 1, 0)


@dataclass(frozen=True)
class Effort:
    cycles: int
    vertices: Cooling
    levels: int

    @classmethod
    def default(cls, edge_count: int, objective: Objective) -> "Effort":
        lam = float(objective.lam)
        # A small graph can afford more, and one unlucky cluster weighs more in it.
        extra = clamp(150_000 // max(edge_count, 1), 1, 4)
        if lam >= 0.5:
            coldest = 0.05 * (1 - lam)
            return cls(1, Cooling(min(0.1, 20 * coldest), coldest, 10 * extra), 1)
        if lam >= 0.25:
            return cls(1, Cooling(0.12, 0.025, 20 * extra), 2)
        return cls(1 + extra, Cooling(0.3, 0.05, 10), 16)


class Search:
    """`mass` is how many vertices each vertex stands for, in a contracted graph."""

    def __init__(self, run: Run, objective: Objective, mass: np.ndarray | None = None) -> None:
        run.device.reserve(BYTES_PER_VERTEX * run.graph.n, "the local search")
        self._run, self._objective, self._mass = run, objective, mass
        self.effort = Effort.default(run.graph.m, objective)
        self._vertices = Level(run, mass=mass)
        self._counter = itertools.count()

    def _salt(self) -> int:
        return self._run.salt("moves", next(self._counter))

    def _cool(self, level: Level, labels: np.ndarray, cooling: Cooling) -> np.ndarray:
        run = self._run
        # Even labels for the clusters leave an odd one free beside each node.
        moves = Moves(level, self._objective, 2 * leaders(run, labels))
        started, allowed = time.monotonic(), 0.9 * run.time_left()
        for sweep in itertools.count():
            elapsed = time.monotonic() - started
            if sweep >= cooling.sweeps or elapsed >= allowed:
                break
            progress = max(sweep / max(cooling.sweeps - 1, 1), elapsed / allowed)
            moves.sweep(self._salt(), cooling.temperature(progress))
            if level is self._vertices:
                run.progress(progress)
        moves.settle(self._salt(), _SETTLING_SWEEPS)
        return moves.labels()

    def _move_groups(self, labels: np.ndarray, levels: int) -> np.ndarray:
        """Refine and aggregate, level by level, until clusters have no parts left to merge."""
        run, level = self._run, self._vertices
        group_of = np.arange(level.count, dtype=np.int32)
        for _ in range(levels):
            if run.out_of_time():
                break
            alone = np.arange(level.count, dtype=np.int32)
            refinement = Moves(level, self._objective, alone, fences=labels)
            refinement.sweep(self._salt(), _REFINING_TEMPERATURE * float(1 - self._objective.lam))
            groups = numbered(run, refinement.labels())
            del refinement
            if groups.max(initial=-1) + 1 >= _LEAST_SHRINKING * level.count:
                break
            group_of = groups[group_of]
            level = Level(run, group_of, self._mass)
            inherited = np.empty(level.count, np.int32)
            inherited[groups] = labels
            labels = self._cool(level, inherited, NO_COOLING)
        return labels[group_of]

    def cycle(self, labels: np.ndarray, cooling: Cooling, levels: int) -> np.ndarray:
        with self._run.time_share(0.9):
            labels = self._cool(self._vertices, labels, cooling)
        return self._move_groups(labels, levels)

    def _finished(self, labels: np.ndarray) -> Clustering:
        if self.effort.levels > 1:
            labels = self._cool(self._vertices, labels, NO_COOLING)
        return evaluate(self._run, connected_parts(self._run, labels))

    def default(self, start: Clustering | None = None) -> Clustering:
        """The default effort, from single vertices or from `start`. Never worse than `start`."""
        effort, best = self.effort, start
        labels = np.arange(self._vertices.count, dtype=np.int32) if start is None else start.labels
        if start is None and effort.cycles > 1:
            # At small λ, noise on single vertices lets the first large cluster swallow the others.
            labels = self.cycle(labels, NO_COOLING, effort.levels)
        for _ in range(effort.cycles):
            found = self._finished(self.cycle(labels, effort.vertices, effort.levels))
            best = found if best is None else crossover(self._run, self._objective, best, found)
            labels = best.labels
            if self._run.out_of_time():
                break
        assert best is not None
        return best

    def improve(self, best: Clustering) -> Clustering:
        """Use all the time left: on fresh starts, which undo early mistakes in dense parts, and
        then on slow cooling. Each result is crossed with the best so far."""
        run, usual = self._run, self.effort.vertices
        with run.time_share(0.25):
            while not run.out_of_time():
                best = crossover(run, self._objective, best, self.default())
        for runs_left, heat in ((2, 1.8), (1, 2.5)):
            with run.time_share(1 / runs_left):
                if not run.out_of_time():
                    slow = Cooling(min(heat * usual.hottest, 0.45), 2.2 * usual.coldest, math.inf)
                    found = self._finished(self.cycle(best.labels, slow, self.effort.levels + 2))
                    best = crossover(run, self._objective, best, found)
        return best
