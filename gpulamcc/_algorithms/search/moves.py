"""Sweeps of moves over one level: see kernels/search/moves.cuh."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import Sized, add_up, total_size
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.hubs import RUN_LENGTH
from gpulamcc._algorithms.search.level import Level
from gpulamcc._algorithms.search.room import Doors, Room
from gpulamcc._core.masses import Masses
from gpulamcc._core.objective import Objective

# All weights together, and all masses, have this many bits. Noise then still fits 64.
_TOTAL_BITS = 50
_LEAST_EXPONENT = -300  # of a total: masses that are lighter still repel nothing
_QUEUES_PER_RUN = 8
_WORDS_PER_PART_CHOICE = 4
_ANY_ROOM = {"loads": None, "cluster_loads": None, "most_vertices": 0}


class Gains(NamedTuple):
    """The objective in integers."""

    weight_scale: float
    mass: np.ndarray | None
    pair_loss: float
    links_per_gain: float
    typical_edge: float
    are_clusters_large: bool
    several: Masses | None = None
    room: Room | None = None

    @classmethod
    def of(cls, graph: Sized, objective: Objective) -> "Gains":
        def scale_for(total: float) -> float:
            return 2.0 ** (_TOTAL_BITS - max(math.frexp(total)[1], _LEAST_EXPONENT))

        scale, mass, mass_scale = scale_for(2 * total_size(graph, objective)), None, 1.0
        if objective.masses is not None:
            mass_scale = scale_for(float(objective.masses.sum()))
            # A label is free when its size is 0, so every node needs some mass.
            mass = np.maximum(objective.masses * mass_scale, 1).astype(np.int64)
        if (several := objective.several_masses) is not None:
            several = several._replace(values=(several.values * mass_scale).astype(np.int64))
        lam = float(objective.lam)
        # Without weights, every edge into a cluster is a pair too.
        links_per_gain = 1 / (1 - lam + 1e-6) if objective.is_plain else 1.0
        return cls(
            scale,
            mass,
            lam * scale / mass_scale**2,
            links_per_gain,
            objective.typical_weight * scale,
            objective.density < 0.2,
            several,
        )

    @property
    def mass_rows(self) -> dict[str, int]:
        if self.several is None:
            return {"mass_count": 0, "paired_masses": 0}
        return {"mass_count": len(self.several.values), "paired_masses": self.several.paired}

    def vertices(self, run: Run) -> Level:
        cargo = (self.mass, self.room and self.room.loads, self.several and self.several.values)
        return Level.of_vertices(run, self.weight_scale, *cargo)


class Moves:
    """Moves the nodes of a level. The clustering stays on the device while sweeps change it."""

    def __init__(self, level: Level, gains: Gains) -> None:
        self.level, self._gains = level, gains
        self._device = device = level.run.device
        most_runs = max((end - first for first, end in level.chunks), default=0)
        self._labels = device.empty(level.count, np.int32)
        self._sizes = device.empty(2 * level.count, np.int64)
        self._awake = device.empty(level.count, np.uint8)
        self._moved = device.full(1, 0, np.int64)
        self._choices = device.empty(most_runs, np.int32)
        self._queues = device.empty(2 * (_QUEUES_PER_RUN * most_runs + 64), np.int64)
        hubs = level.hubs
        self._mass_sums = device.empty(2 * gains.mass_rows["mass_count"] * level.count, np.int64)
        state = {
            "labels": self._labels,
            "sizes": self._sizes,
            "mass": level.cargo.mass,
            "masses": level.cargo.masses,
            "mass_sums": self._mass_sums,
            **gains.mass_rows,
        }
        choices = {
            "choices": self._choices,
            "leeways": device.empty(most_runs, np.int64),
            "queue_masses": self._queues,
            "queue_count": len(self._queues) // 2,
        }
        self._doors = None
        if gains.room is not None:
            chosen = {name: choices[name] for name in ("choices", "leeways")}
            self._doors = Doors(level, gains.room, self._labels, **chosen)
        rules = {
            **(self._doors.rules if self._doors else _ANY_ROOM),
            **state,
            **hubs.tables,
            "pair_loss": gains.pair_loss,
            "links_per_gain": gains.links_per_gain,
            "are_clusters_large": gains.are_clusters_large,
            "part_choices": device.empty(_WORDS_PER_PART_CHOICE * hubs.most_parts, np.int64),
        }
        self._choose = level.kernel("choose_moves", **rules, **choices)
        self._apply = level.kernel("apply_moves", **state, **choices, moved=self._moved)
        self._carrying_out = [self._apply]
        if self._doors:
            self._carrying_out = [*self._doors.before, self._apply, self._doors.after]
        self._wake = level.kernel(
            "wake_neighbours",
            **hubs.tables,
            choices=self._choices,
            labels=self._labels,
            awake=self._awake,
            are_clusters_large=gains.are_clusters_large,
        )
        self._for_hubs = []
        if hubs.most_parts:
            self._for_hubs = [
                level.kernel("tally_hubs", **hubs.tables, labels=self._labels, new_labels=None),
                level.kernel("choose_for_hubs", **rules),
            ]
        self._chunk: tuple[int, int] | None = None

    def start(self, labels: np.ndarray, fences: np.ndarray | None = None) -> "Moves":
        """With `fences`, nodes that are alone merge within their fence, and nothing else moves."""
        device = self._device
        self._labels[...] = device.upload(labels)
        add_up(device, self._labels, self.level.cargo.mass, self._sizes)
        if self.level.cargo.masses is not None:
            add_up(device, self._labels, self.level.cargo.masses, self._mass_sums)
        if self._doors:
            self._doors.count()
        self._set_rules(fences=None if fences is None else device.upload(fences))
        return self

    def labels(self) -> np.ndarray:
        """It may change with the next sweep."""
        return self._device.download(self._labels)

    def _set_rules(self, **rules: Any) -> None:
        for kernel in (self._choose, *self._for_hubs[1:]):
            kernel.set(**rules)

    def wake_all(self) -> None:
        self._device.fill(self._awake, 1)

    def sweep(
        self,
        salt: int,
        temperature: float = 0.0,
        phases: range = range(RUN_LENGTH),
        *,
        only_awake: bool = False,
        least_gain: float = 0.0,
    ) -> None:
        """Let every node move once. The temperature and the gain are in typical edges."""
        self._choose.set(least_gain=int(least_gain * self._gains.typical_edge))
        level, choose, wake = self.level, self._choose, self._wake
        self._set_rules(temperature=int(temperature * self._gains.typical_edge))
        for kernel in (choose, *self._for_hubs):
            kernel.set(salt=salt, awake=self._awake if only_awake else None)
        for kernel in (*self._carrying_out, wake):
            kernel.set(salt=salt)
        for chunk in level.chunks:
            if level.run.out_of_time():
                break
            run_count, part_count = self._turn_to(chunk)
            steps = [(kernel, part_count) for kernel in self._for_hubs]
            steps += [(kernel, run_count) for kernel in (choose, *self._carrying_out)]
            steps += [(wake, run_count + part_count)] * (only_awake and not temperature)
            self._device.take_turns(steps, "phase", phases, is_small=level.is_small)

    def _turn_to(self, chunk: tuple[int, int]) -> tuple[int, int]:
        parts, run_count = self.level.hubs.of_chunk(chunk), chunk[1] - chunk[0]
        if chunk != self._chunk:
            self._chunk = chunk
            for kernel in (self._choose, self._wake, *self._for_hubs):
                kernel.set(first_run=chunk[0], **parts)
            for kernel in self._carrying_out:
                kernel.set(first_run=chunk[0])
            self._wake.set(run_count=run_count)
        self._device.fill(self._choices, -1)
        self._device.fill(self._queues, 0)
        return run_count, parts["part_count"]

    def settle(self, salt: int, most_sweeps: int, few: float = 0.0) -> int:
        """Make gainful moves, looking only near the last ones, until a sweep moves no more than
        the share `few` of the nodes. Returns the number of moves."""
        device, total = self._device, 0
        self.wake_all()
        device.fill(self._moved, 0)
        for sweep in range(most_sweeps):
            self.sweep(salt ^ sweep << 40, only_awake=True)
            [moved] = device.take_counts(self._moved)
            total += moved
            if moved <= few * self.level.count:
                break
        return total
