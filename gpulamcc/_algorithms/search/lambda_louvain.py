"""LambdaLouvain: local search on the objective, in the manner of Leiden (Traag et al., 2019).

    move vertices, with noise that cools to zero
    repeat:  split each cluster into well-knit groups, and move the groups as units
    on the way back down, move the nodes of each level again

Noise finds the better clusterings at large λ, and group moves find them at small λ.
"""

import itertools
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import (
    Clustering,
    agreeing_groups,
    connected_parts,
    crossover,
    evaluate,
    leaders,
    numbered,
)
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.breeding import bred
from gpulamcc._algorithms.search.effort import (
    LEAST_SHRINKING,
    NO_COOLING,
    REFINING_TEMPERATURE,
    Cooling,
    Effort,
    breeding_effort,
    falling_gains,
)
from gpulamcc._algorithms.search.hubs import Hubs
from gpulamcc._algorithms.search.in_order import InOrder
from gpulamcc._algorithms.search.level import Level
from gpulamcc._algorithms.search.moves import Gains, Moves
from gpulamcc._core.objective import Objective

_BYTES_PER_VERTEX, _BYTES_PER_MASS = 80, 24
_BYTES_PER_VERTEX_OF_LEVELS = 40  # most is needed by a path, whose levels shrink slowest
_BYTES_PER_CONTRACTED_SLOT = 8
_SWEEPS_GOING_UP, _SWEEPS_GOING_DOWN, _SWEEPS_AT_FIRST = 8, 3, 6
_SWEEPS_WITHOUT_ROOM = 2
_SWEEPS_PER_NAP = 5  # under noise, a node that is firm in its cluster sits out the rest of these
_FEW_MOVES = 0.002  # of the nodes: after such a sweep, the next level gains more than another
# At small λ, many thin nodes find no cluster with room, and would fill all the levels above.
_THIN_NODE, _FEWEST_IDLE, _LEAST_IDLE_SHARE = 64, 1024, 0.1
_NONE = np.empty(0, np.intp)


def _room_for_levels(run: Run) -> int:
    """The slots that all contracted levels may have together. They only save time, so their share
    falls as memory gets dear: past 2 GiB, they take half as much as the graph's own rows."""
    slots = 2 * run.graph.m
    return max(min(4 * slots, 1 << 25), min(6 * slots // 5, 1 << 28), slots // 4) + 1


def search_bytes(run: Run, objective: Objective) -> int:
    graph, of_a_level = run.graph, Hubs.byte_count(run.device, run.graph)
    if objective.several_masses is not None:
        of_a_level += _BYTES_PER_MASS * objective.several_masses.values.size
    total = _BYTES_PER_VERTEX * graph.n + of_a_level
    if Effort.default(graph.m, objective, run.pace).starts_cold:
        total += _BYTES_PER_VERTEX_OF_LEVELS * graph.n + of_a_level
        total += _BYTES_PER_CONTRACTED_SLOT * _room_for_levels(run)
    return total


def groups_after_refining(
    run: Run, finer: np.ndarray, clusters: np.ndarray, linked: int
) -> np.ndarray | None:
    """The next level's nodes: the finer groups, or the clusters if few of the `linked` nodes have
    merged. None if that level would be no smaller."""
    groups = numbered(run, finer)
    if len(groups) - 1 - groups.max(initial=-1) < (1 - LEAST_SHRINKING) * linked:
        groups = numbered(run, clusters)
    return groups if groups.max(initial=-1) + 1 < len(groups) else None


class _Step(NamedTuple):
    """A level on the way up, and which node of the next level each of its nodes went into."""

    moves: Moves | None  # None if it is not worth its memory on the way down
    groups: np.ndarray
    idle: np.ndarray  # nodes that stay alone, though they go up as one group


class Search:
    def __init__(self, run: Run, objective: Objective, gains: Gains | None = None) -> None:
        run.device.reserve(search_bytes(run, objective), "the local search")
        self.run, self.objective = run, objective
        self.effort = Effort.default(run.graph.m, objective, run.pace)
        self.gains = gains or Gains.of(run.graph, objective)
        self.vertices = Moves(self.gains.vertices(run), self.gains)
        self._counter = itertools.count()
        self._refining_temperature = REFINING_TEMPERATURE * (1 - objective.density)
        self.breeding = breeding_effort(run.graph, objective, self.vertices.level.work)

    def salt(self) -> int:
        return self.run.salt("moves", next(self._counter))

    def _moved(
        self, moves: Moves, labels: np.ndarray, most_sweeps: int, cooling: Cooling = NO_COOLING
    ) -> np.ndarray:
        run = self.run
        # Even labels for the clusters leave an odd one free beside each node.
        moves.start(leaders(run, labels, 2))
        naps = not self.gains.are_clusters_large
        started, allowed = run.now(), 0.9 * run.time_left()
        for sweep in itertools.count():
            if sweep >= cooling.sweeps or (elapsed := run.now() - started) >= allowed:
                break
            progress = max(sweep / max(cooling.sweeps - 1, 1), elapsed / allowed)
            if naps and sweep % _SWEEPS_PER_NAP == 0:
                moves.wake_all()
            moves.sweep(self.salt(), cooling.temperature(progress), only_awake=naps)
            run.progress(progress)
        moves.settle(self.salt(), most_sweeps, _FEW_MOVES * self.effort.starts_cold)
        return moves.labels().copy()

    def _refined(self, moves: Moves, labels: np.ndarray) -> np.ndarray | None:
        """Well-knit groups within the clusters, or None if each node is a whole cluster."""
        level = moves.level
        moves.start(np.arange(level.count, dtype=np.int32), fences=labels)
        moves.sweep(self.salt(), self._refining_temperature)
        linked = int(np.count_nonzero(level.volumes)) if self.effort.starts_cold else 0
        return groups_after_refining(self.run, moves.labels(), labels, linked)

    def _is_small(self, level: Level) -> bool:
        return not level.reads_members and level.work <= self.run.pace.small_level

    def _sweeps_at(self, level: Level, wanted: int) -> int:
        """A huge graph has no room to contract its lower levels, so each of their sweeps reads all
        its edges. The levels above, and the next cycle, make up for most of those left out."""
        if self.effort.starts_cold and level.slot_count > _room_for_levels(self.run):
            return min(wanted, _SWEEPS_WITHOUT_ROOM)
        return wanted

    def _in_order(self, level: Level) -> InOrder:
        return InOrder(level, self.gains, self._refining_temperature)

    def bred(self, size: int, rounds: float) -> Clustering:
        """The best of a population, for a small graph."""
        cycles, cooling = self._in_order(self.vertices.level), self.effort.cooling
        return self.finished(bred(self.run, cycles, self.salt, cooling, size, rounds), sweeps=0)

    def _idle(self, level: Level, labels: np.ndarray) -> np.ndarray:
        if not self.effort.starts_cold or level.count < _FEWEST_IDLE:
            return _NONE
        idle = np.flatnonzero((np.bincount(labels) == 1)[labels] & (level.volumes <= _THIN_NODE))
        return idle if len(idle) >= max(_FEWEST_IDLE, _LEAST_IDLE_SHARE * level.count) else _NONE

    def cycle(
        self,
        labels: np.ndarray,
        cooling: Cooling = NO_COOLING,
        *,
        levels: int | None = None,
        groups: np.ndarray | None = None,
        sweeps: int = _SWEEPS_GOING_UP,
        bottom: Moves | None = None,
    ) -> np.ndarray:
        """Up through the levels and down again. With `groups`, those are the first level, and
        the vertices do not move before. With `bottom`, its nodes take the vertices' place."""
        moves, room = bottom or self.vertices, _room_for_levels(self.run)
        if groups is None:
            with self.run.time_share(0.9):
                labels = self._moved(moves, labels, sweeps, cooling)
        steps: list[_Step] = []
        levels = self.effort.levels if levels is None else levels
        while len(steps) < levels and not self.run.out_of_time():
            idle = _NONE if groups is not None else self._idle(moves.level, labels)
            if (groups := self._refined(moves, labels) if groups is None else groups) is None:
                break
            if len(idle):
                groups[idle] = groups[idle[0]]
                groups = numbered(self.run, groups)
            is_kept = bool(steps) and not moves.level.reads_members
            steps.append(_Step(moves if is_kept else None, groups, idle))
            is_brief = len(steps) == levels and sweeps < _SWEEPS_GOING_UP
            level, room = (
                (moves.level.grouped(groups), room)
                if is_brief
                else self._above(moves.level, groups, room)
            )
            inherited = np.empty(level.count, np.int32)
            inherited[groups] = labels
            if self._is_small(level):
                # A second thread is free to try a fresh start.
                starts = np.stack([leaders(self.run, inherited), np.arange(level.count)])
                found = self._in_order(level).cycled(starts, self.salt())
                labels = found.labels[np.argmax(found.savings)]
                break
            moves, groups = Moves(level, self.gains), None
            labels = self._moved(moves, inherited, self._sweeps_at(level, sweeps))
        while steps:
            step = steps.pop()
            labels = labels[step.groups]
            if len(step.idle):
                labels[step.idle] = labels.max() + 1 + np.arange(len(step.idle))
                labels = leaders(self.run, labels)
            if step.moves is not None:
                labels = self._moved(step.moves, labels, min(sweeps, _SWEEPS_GOING_DOWN))
        return labels

    def agglomerated(self) -> np.ndarray:
        """Merge along the heaviest links first, and on the way down move the nodes of each level.
        It is greedy additive edge contraction (Keuper et al., 2015), in rounds."""
        moves, room = self.vertices, _room_for_levels(self.run)
        steps: list[tuple[Moves | None, np.ndarray]] = []
        is_fresh = True
        for least_gain in falling_gains(self.run.graph, self.objective):
            if self.run.out_of_time():
                break
            count = moves.level.count
            if is_fresh:
                moves.start(np.arange(count, dtype=np.int32), fences=np.zeros(count, np.int32))
            moves.sweep(self.salt(), least_gain=least_gain)
            groups = numbered(self.run, moves.labels())
            if is_fresh := groups.max() < LEAST_SHRINKING * count:
                is_kept = not steps or not moves.level.reads_members
                steps.append((moves if is_kept else None, groups))
                level, room = self._above(moves.level, groups, room)
                moves = Moves(level, self.gains)
        start = np.arange(moves.level.count, dtype=np.int32) if is_fresh else groups
        labels = self.cycle(start, bottom=moves)
        while steps:
            below, groups = steps.pop()
            labels = labels[groups]
            labels = labels if below is None else self._moved(below, labels, _SWEEPS_GOING_DOWN)
        return labels

    def _above(self, level: Level, groups: np.ndarray, room: int) -> tuple[Level, int]:
        """The next level, and the room that is left. Contracting pays if many levels follow."""
        level = level.grouped(groups)
        if self.effort.starts_cold and (contracted := level.contracted(2 * room // 3)):
            return contracted, room - contracted.slot_count
        return level, room

    def finished(self, labels: np.ndarray, sweeps: int = _SWEEPS_GOING_DOWN) -> Clustering:
        if self.effort.levels > 1 and sweeps:
            labels = self._moved(self.vertices, labels, sweeps)
        return evaluate(self.run, self.objective, connected_parts(self.run, labels))

    def steeper(self, factor: float) -> "Search":
        """A search for finer clusters, which draws on the same salts."""
        objective = self.objective.steeper(factor)
        gains = Gains.of(self.run.graph, objective)._replace(room=self.gains.room)
        other = Search(self.run, objective, gains)
        other._counter = self._counter
        return other

    def _of_signed(self, starts: int) -> Clustering:
        """One early merge can decide much, so a small graph gets several starts. The vertices on
        which two agree then move as groups."""
        run, objective, best = self.run, self.objective, None
        for _ in range(starts):
            found = self.finished(self.agglomerated(), sweeps=0)
            shaken = self.cycle(found.labels, self.effort.cooling, levels=2)
            found = crossover(run, objective, found, self.finished(shaken, sweeps=0))
            if best is not None:
                groups = agreeing_groups(best, found)
                found = crossover(run, objective, best, found)
                joint = self.cycle(self.cycle(groups, groups=groups), self.effort.cooling)
                found = crossover(run, objective, found, self.finished(joint))
            best = found
            if run.out_of_time():
                break
        assert best is not None
        return best

    def default(self, start: Clustering | None = None, cycles: int | None = None) -> Clustering:
        """The default effort, from single vertices or from `start`. Never worse than `start`."""
        best = start
        labels = np.arange(self.run.graph.n, dtype=np.int32) if start is None else start.labels
        if start is None and self.objective.is_signed:
            return self._of_signed(cycles or self.effort.cycles)
        if start is None and self.breeding and not (self.run.pace.is_brisk or cycles):
            return self.bred(*self.breeding)
        if start is None and self.effort.starts_cold:
            labels = self.cycle(labels, sweeps=_SWEEPS_AT_FIRST)
        for _ in range(cycles or self.effort.cycles):
            found = self.finished(self.cycle(labels, self.effort.cooling))
            best = found if best is None else crossover(self.run, self.objective, best, found)
            labels = best.labels
            if self.run.out_of_time():
                break
        assert best is not None
        return best
