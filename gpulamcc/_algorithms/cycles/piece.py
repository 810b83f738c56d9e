"""The packing of cycles in some components. Its vertices are numbered by their order.

a forbidden edge is cut in any case, and fans take what they can
pack cycles greedily that have one mistake of a good clustering each
close the components in which that uses up all mistakes: there the bound is the cost
repeat:  revise the shares by steps toward the LP's optimum, and add cycles that it violates
shrink the shares until they fit, and pack greedily again

All cycles of a tight packing have one mistake each. So the greedy step closes most small
components, and only the others get the dearer steps.
"""

import math

import numpy as np

from gpulamcc._algorithms.cycles.edges import (
    UNLIMITED,
    Pairs,
    SignedEdges,
    listed_pairs,
    priced,
    unit_for,
)
from gpulamcc._algorithms.cycles.fans import packed_fans
from gpulamcc._algorithms.cycles.packer import CyclePacker, Reach
from gpulamcc._algorithms.cycles.pool import CyclePool
from gpulamcc._algorithms.cycles.unlisted import keys_of, near_pairs
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import clamp, find, split_keys
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.paths import Paths
from gpulamcc._core.separations import Fans, Separations

_BYTES_PER_EDGE, _BYTES_PER_VERTEX = 75, 20
_USUAL, _FAR = Reach(256, 1500), Reach(4096, 30_000)
_TOLERANCE = 0.02  # by which a cycle must be violated
_GREEDY_ROUNDS = 200  # a heavy edge needs many cycles, but few edges take part in the late rounds
_ROUNDS = 4  # of revising; a small graph can afford more
_NEAR_ENOUGH = 0.01  # a gap in the open components that is not worth thrice the time
_STEPS = 16  # between two searches for cycles
_UNLISTED_PER_EDGE, _FEW_UNLISTED = 4, 1 << 16


class Piece:
    def __init__(
        self,
        run: Run,
        objective: Objective,
        vertices: np.ndarray,
        components: np.ndarray,
        labels: np.ndarray,
        *,
        record: bool,
        edge_count: int,
    ) -> None:
        """The labels guide its choice of pairs that have no edge. `edge_count` is the graph's."""
        self._rounds = clamp(100_000 // max(edge_count, 1), _ROUNDS, 10)
        self._run, self._objective, self._vertices, self._record = run, objective, vertices, record
        self._unit, n = unit_for(objective, run.graph), len(vertices)
        self._forbidden_edges = Pairs.joined([])
        self._fans: Fans | None = None
        positive, negative = (
            side._replace(ends=self._local(side.ends))
            for side in listed_pairs(run.graph, objective, vertices, components)
        )
        if objective.lam > 0 or objective.separations is not None:
            negative = Pairs.joined([negative, self._unlisted(labels, positive, negative)])
        if objective.separations is not None:
            positive, negative = self._separated(objective.separations, positive, negative)
        pair_count = len(positive.ends) + len(negative.ends)
        run.reserve_with_graph(
            _BYTES_PER_EDGE * pair_count + _BYTES_PER_VERTEX * n, "the cycle bound"
        )
        self._edges = SignedEdges.of(positive, negative, n)
        del positive, negative
        self._packer, self._closed = CyclePacker(run, self._edges), CyclePool(run.device)
        self._fine_lengths = None
        self._finishing_seconds, self.can_improve = 0.0, True

    def _local(self, vertices: np.ndarray) -> np.ndarray:
        if len(self._vertices) == self._run.graph.n:
            return vertices
        places = np.empty(self._run.graph.n, np.int32)
        places[self._vertices] = np.arange(len(self._vertices), dtype=np.int32)
        return places[vertices]

    def _unlisted(self, labels: np.ndarray, positive: Pairs, negative: Pairs) -> Pairs:
        objective, vertices = self._objective, self._vertices
        listed = np.sort(np.concatenate([keys_of(positive.ends), keys_of(negative.ends)]))
        budget = round(self._run.effort.work * (_UNLISTED_PER_EDGE * len(listed) + _FEW_UNLISTED))
        clusters = np.unique(labels[vertices], return_inverse=True)[1].astype(np.int32)
        ends = near_pairs(clusters, positive.ends, listed, budget)
        if objective.separations is not None:
            apart = np.stack(split_keys(objective.separations.pairs), axis=1)
            apart = self._local(apart[find(vertices, apart)[1].all(axis=1)])
            is_new = ~find(listed, keys_of(apart))[1] & ~find(keys_of(ends), keys_of(apart))[1]
            ends = np.concatenate([ends, apart[is_new]])
        pairs = priced(objective, self._unit, vertices[ends], np.zeros(len(ends)))[1]
        return pairs._replace(ends=ends)

    def _separated(
        self, separations: Separations, positive: Pairs, negative: Pairs
    ) -> tuple[Pairs, Pairs]:
        """A forbidden pair has no limit on what it can give."""
        is_cut, is_apart = (
            separations.forbid(*self._vertices[side.ends.T]) for side in (positive, negative)
        )
        self._forbidden_edges, positive = positive.where(is_cut), positive.where(~is_cut)
        negative.capacities[is_apart] = UNLIMITED
        cut = Pairs(self._forbidden_edges.ends, np.full(int(is_cut.sum()), UNLIMITED))
        if separations.groups is not None:
            groups = separations.groups[self._vertices]
            self._fans, positive = packed_fans(self._run, positive, groups)
        return positive, Pairs.joined([negative.where(negative.capacities > 0), cut])

    def _bound(self) -> Bound:
        pools = self._closed, self._packer.pool.sifted(self._packer.is_open)
        (ends, shares), fans, unit = self._forbidden_edges, self._fans, float(self._unit)
        units = sum(pool.value() for pool in pools) + int(shares.sum())
        units += 0 if fans is None else int(fans.worth().sum())
        if not self._record:
            return Bound(units * self._unit, "cycles", Packing(0, 1))
        of_edges = Paths(2 * np.arange(len(ends) + 1), ends.ravel(), shares * unit)
        paths = Paths.joined([*(p.paths(self._packer.edge_ends, unit) for p in pools), of_edges])
        whole = self._vertices
        return Bound(
            units * self._unit,
            "cycles",
            Packing(0, 1),
            paths=paths._replace(vertices=whole[paths.vertices]),
            fans=fans
            and Fans(whole[fans.centers], fans.offsets, whole[fans.leaves], fans.shares * unit),
        )

    def _close_components(self, mistakes: np.ndarray) -> None:
        """Right after a packing whose cycles have one mistake each."""
        edges, packer, n = self._edges, self._packer, len(self._vertices)
        device, first_ends = self._run.device, edges.ends[:, 0]
        parents = device.upload(np.arange(n, dtype=np.int32))
        device.launch("unite_ends", edges.positive_count, ends=packer.edge_ends, parents=parents)
        device.launch("flatten_sets", n, parents=parents)
        components, has_gap = device.download(parents), np.zeros(n, bool)
        has_gap[
            components[first_ends[mistakes & (device.download(packer.loads) < edges.capacities)]]
        ] = True
        own = components[first_ends]
        is_open = has_gap[own] & (own == components[edges.ends[:, 1]])
        self.can_improve = bool(is_open.any())
        packer.is_open = device.upload(is_open.view(np.uint8))
        packer.pool.sifted(packer.is_open, into=self._closed)
        packer.pool = packer.pool.sifted(packer.is_open)

    def _finish(self, labels: np.ndarray) -> Bound:
        run, packer, started = self._run, self._packer, self._run.now()
        packer.shrink()
        mistakes = self._edges.mistakes(labels[self._vertices])
        packer.fill(run.device.upload(mistakes.view(np.uint8)), _GREEDY_ROUNDS)
        packer.fill(None, _GREEDY_ROUNDS)
        bound = self._bound()
        self._finishing_seconds = run.now() - started
        return bound

    def default(self, labels: np.ndarray) -> Bound:
        run, packer = self._run, self._packer
        mistakes = self._edges.mistakes(labels[self._vertices])
        packer.reach(_USUAL)
        with run.time_share(0.6):
            packer.fill(run.device.upload(mistakes.view(np.uint8)), _GREEDY_ROUNDS)
        self._close_components(mistakes)
        greedy = self._bound()
        if not self.can_improve or run.out_of_time():
            return greedy
        self._fine_lengths = run.device.upload(mistakes.astype(np.float32))
        rounds = _ROUNDS if run.effort.is_brisk else self._rounds
        rounds, packed = math.ceil(rounds * run.effort.work), packer.pool.value()
        gap = self._edges.capacities[mistakes].sum(dtype=float) - packed - self._closed.value()
        if rounds <= _ROUNDS and gap <= _NEAR_ENOUGH * packed:
            return greedy
        with run.time_share(0.6):
            for _ in range(rounds):
                packer.revise(self._fine_lengths, _STEPS)
                packer.add_violated(self._fine_lengths, _TOLERANCE)
            packer.revise(self._fine_lengths, 3 * _STEPS)
        return max(greedy, self._finish(labels), key=lambda bound: bound.value)

    def improve(self, labels: np.ndarray) -> Bound:
        """Use all the time left."""
        run, packer = self._run, self._packer
        if self._fine_lengths is None:
            return self._bound()
        packer.reach(_FAR)
        spare = 1 - min(max(8 * self._finishing_seconds / max(run.time_left(), 1e-9), 0.08), 0.5)
        with run.time_share(spare):
            with run.time_share(0.8):
                while not run.out_of_time():
                    packer.add_violated(self._fine_lengths, _TOLERANCE / 4)
                    packer.revise(self._fine_lengths, 10 * _STEPS)
            packer.revise(self._fine_lengths, 20_000)
        return self._finish(labels)
