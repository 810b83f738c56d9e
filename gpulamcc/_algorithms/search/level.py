"""One level of the local search: nodes that move as units, and sweeps of moves over them."""

from typing import Any

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import blocks, clamp, running_sums
from gpulamcc._core.objective import Objective

# One node in 2^RUN_BITS moves at a time. With more, neighbours would undo each other's moves.
RUN_BITS = 4
_SCRATCH_PER_ROOM = 5  # as in kernels/moves.cuh
_GAIN_RESOLUTION = 1 << 16


def integer_gains(objective: Objective) -> dict[str, int]:
    """1 and λ as integers, fine enough for noise."""
    whole = objective.edge_capacity + objective.pair_capacity
    finer = max(1, _GAIN_RESOLUTION // min(objective.edge_capacity, objective.pair_capacity))
    finer = min(finer, max(1, (1 << 31) // whole))
    return {"edge_gain": whole * finer, "pair_loss": objective.pair_capacity * finer}


class Level:
    """The vertices, or groups of them. `mass` is how many vertices each one stands for."""

    def __init__(
        self, run: Run, group_of: np.ndarray | None = None, mass: np.ndarray | None = None
    ) -> None:
        self.run = run
        device, graph = run.device, run.graph
        self.nodes: dict[str, Any] = {
            **run.rows,
            "group_of": None,
            "member_starts": None,
            "members": None,
            "mass": None if mass is None else device.upload(mass),
        }
        if group_of is None:
            self.count, room, work = graph.n, graph.offsets, graph.offsets
            movers = run.own
            self.room = run.rows["offsets"]
        else:
            self.count = int(group_of.max(initial=-1)) + 1
            movers = range(self.count)
            volumes = self._list_groups(group_of)
            room, work = running_sums(np.minimum(volumes, self.count)), running_sums(volumes)
            self.room = device.upload(room)
        firsts = np.append(np.arange(movers.start, movers.stop, 1 << RUN_BITS), movers.stop)
        chunks = list(blocks(work[firsts], clamp(graph.m // 8, 1 << 21, 1 << 24)))
        most_room = max(
            (room[firsts[end]] - room[firsts[first]] for first, end in chunks), default=0
        )
        self.scratch = device.empty(_SCRATCH_PER_ROOM * int(most_room), np.int32)
        skipped = movers.start >> RUN_BITS
        self.chunks = [(skipped + first, skipped + end) for first, end in chunks]
        most_runs = max((end - first for first, end in self.chunks), default=0)
        self.queues = device.empty(8 * most_runs + 64, np.int32)
        self.choices = {
            "choices": device.empty(most_runs, np.int32),
            "leeways": device.empty(most_runs, np.int32),
            "queue_masses": self.queues,
            "queue_count": len(self.queues),
        }

    def _list_groups(self, group_of: np.ndarray) -> np.ndarray:
        """Fill in the groups' members and masses, and return their sums of degrees."""
        device, n = self.run.device, len(group_of)
        groups = device.upload(group_of)
        counts = device.full(self.count, 0, np.int32)
        device.launch("add_sizes", n, labels=groups, mass=None, sizes=counts)
        mass = counts
        if self.nodes["mass"] is not None:
            mass = device.full(self.count, 0, np.int32)
            device.launch("add_sizes", n, labels=groups, mass=self.nodes["mass"], sizes=mass)
        starts = device.upload(running_sums(device.download(counts)).astype(np.int32))
        members, volumes = device.empty(n, np.int32), device.full(self.count, 0, np.int64)
        device.launch(
            "list_members",
            n,
            offsets=self.nodes["offsets"],
            group_of=groups,
            cursors=device.copy(starts),
            members=members,
            volumes=volumes,
        )
        self.nodes |= {
            "group_of": groups,
            "member_starts": starts,
            "members": members,
            "mass": mass,
        }
        return device.download(volumes)


class Moves:
    """A clustering of a level's nodes, which stays on the device while sweeps change it.

    With `fences`, nodes that are alone merge within their fence, and nothing else moves.
    """

    def __init__(
        self,
        level: Level,
        objective: Objective,
        labels: np.ndarray,
        fences: np.ndarray | None = None,
    ) -> None:
        self._level = level
        self._device = device = level.run.device
        self._labels = device.copy(device.upload(labels))
        sizes = device.full(2 * level.count, 0, np.int32)
        device.launch(
            "add_sizes", level.count, labels=self._labels, mass=level.nodes["mass"], sizes=sizes
        )
        self._moved = device.full(1, 0, np.int64)
        gains = integer_gains(objective)
        self._edge_gain = gains["edge_gain"]
        state = {
            **level.nodes,
            "labels": self._labels,
            "sizes": sizes,
            "awake": None,
            "run_bits": RUN_BITS,
            **level.choices,
        }
        self._choose = device.kernel(
            "choose_moves",
            **state,
            **gains,
            room=level.room,
            node_count=level.count,
            fences=None if fences is None else device.upload(fences),
            scratch=level.scratch,
        )
        self._apply = device.kernel("apply_moves", **state, moved=self._moved)

    def labels(self) -> np.ndarray:
        return self._device.download(self._labels)

    def sweep(self, salt: int, temperature: float = 0.0, phases: range | None = None) -> int:
        """Let every node move once, and count the moves. The temperature is in edges."""
        self._choose.set(salt=salt, temperature=int(temperature * self._edge_gain))
        self._apply.set(salt=salt)
        for first, end in self._level.chunks:
            if self._level.run.out_of_time():
                break
            self._choose.set(first_run=first)
            self._apply.set(first_run=first)
            for phase in phases or range(1 << RUN_BITS):
                self._device.fill(self._level.queues, 0)
                self._choose(end - first, phase=phase)
                self._apply(end - first, phase=phase)
        return self._device.take_counts(self._moved)[0]

    def settle(self, salt: int, most_sweeps: int) -> None:
        """Make gainful moves until there are none, looking only near the last ones."""
        awake = self._device.full(self._level.count, 1, np.uint8)
        for kernel in (self._choose, self._apply):
            kernel.set(awake=awake)
        for sweep in range(most_sweeps):
            if self.sweep(salt ^ sweep << 40) == 0:
                break
        for kernel in (self._choose, self._apply):
            kernel.set(awake=None)
