"""The cycle bound. A cycle with one negative edge has a mistake in every clustering, so shares of
such cycles that overload no edge add up to a lower bound (Lange, Karrenbauer and Andres, 2018).

    pack cycles greedily that have one mistake of a good clustering each
    close the components in which that uses up all mistakes: there the bound is the cost
    repeat:  revise the shares by steps toward the LP's optimum, and add cycles that it violates
    shrink the shares until they fit, and pack greedily again
"""

import math

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering
from gpulamcc._algorithms.cycles.edges import SignedEdges, unit_for
from gpulamcc._algorithms.cycles.packer import CyclePacker, Reach
from gpulamcc._algorithms.cycles.pool import CyclePool
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import clamp
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.paths import Paths

BYTES_PER_EDGE, BYTES_PER_VERTEX = 75, 20
_USUAL, _FAR = Reach(256, 1500), Reach(4096, 30_000)
_TOLERANCE = 0.02  # by which a cycle must be violated
_GREEDY_ROUNDS = 12
_ROUNDS = 4  # of revising; a small graph can afford more
_NEAR_ENOUGH = 0.01  # a gap in the open components that is not worth thrice the time
_STEPS = 16  # between two searches for cycles


class CycleBound:
    def __init__(self, run: Run, objective: Objective, *, record: bool) -> None:
        self._run, self._record, self._unit = run, record, unit_for(objective, run.graph)
        self._objective, graph = objective, run.graph
        run.reserve_with_graph(
            BYTES_PER_EDGE * graph.m + BYTES_PER_VERTEX * graph.n, "the cycle bound"
        )
        self._edges = SignedEdges.of(graph, objective)
        self._packer = CyclePacker(run, self._edges)
        self._closed = CyclePool(run.device)
        self._fine_lengths = None
        self._finishing_seconds, self.can_improve = 0.0, True

    def _bound(self) -> Bound:
        pools, paths = (self._closed, self._packer.pool.sifted(self._packer.is_open)), None
        if self._record:
            paths = Paths.joined(
                [pool.paths(self._packer.edge_ends, float(self._unit)) for pool in pools]
            )
        value = sum(pool.value() for pool in pools) * self._unit
        return Bound(value, "cycles", Packing(0, 1), paths=paths)

    def _close_components(self, mistakes: np.ndarray) -> None:
        """Right after a packing whose cycles have one mistake each."""
        run, edges, packer = self._run, self._edges, self._packer
        device, first_ends = run.device, edges.ends[:, 0]
        parents = device.upload(np.arange(run.graph.n, dtype=np.int32))
        device.launch("unite_ends", edges.positive_count, ends=packer.edge_ends, parents=parents)
        device.launch("flatten_sets", run.graph.n, parents=parents)
        components, has_gap = device.download(parents), np.zeros(run.graph.n, bool)
        has_gap[
            components[first_ends[mistakes & (device.download(packer.loads) < edges.capacities)]]
        ] = True
        own = components[first_ends]
        is_open = has_gap[own] & (own == components[edges.ends[:, 1]])
        self.can_improve = bool(is_open.any())
        packer.is_open = device.upload(is_open.view(np.uint8))
        packer.pool.sifted(packer.is_open, into=self._closed)
        packer.pool = packer.pool.sifted(packer.is_open)

    def _finish(self, clustering: Clustering) -> Bound:
        run, packer, started = self._run, self._packer, self._run.now()
        packer.shrink()
        mistakes = self._edges.mistakes(clustering.labels)
        packer.fill(run.device.upload(mistakes.view(np.uint8)), _GREEDY_ROUNDS)
        packer.fill(None, _GREEDY_ROUNDS)
        bound = self._bound()
        self._finishing_seconds = run.now() - started
        return bound

    def default(self, clustering: Clustering) -> Bound:
        run, packer = self._run, self._packer
        mistakes = self._edges.mistakes(clustering.labels)
        packer.reach(_USUAL)
        with run.time_share(0.6):
            packer.fill(run.device.upload(mistakes.view(np.uint8)), _GREEDY_ROUNDS + 4)
        self._close_components(mistakes)
        greedy = self._bound()
        if not self.can_improve or run.out_of_time():
            return greedy
        self._fine_lengths = run.device.upload(mistakes.astype(np.float32))
        rounds = _ROUNDS if run.effort.is_brisk else clamp(100_000 // run.graph.m, _ROUNDS, 10)
        rounds = math.ceil(rounds * run.effort.work)
        gap = clustering.cost(self._objective) - greedy.value
        if rounds <= _ROUNDS and gap <= _NEAR_ENOUGH * packer.pool.value() * self._unit:
            return greedy
        with run.time_share(0.6):
            for _ in range(rounds):
                packer.revise(self._fine_lengths, _STEPS)
                packer.add_violated(self._fine_lengths, _TOLERANCE)
            packer.revise(self._fine_lengths, 3 * _STEPS)
        return max(greedy, self._finish(clustering), key=lambda bound: bound.value)

    def improve(self, clustering: Clustering) -> Bound:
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
        return self._finish(clustering)
