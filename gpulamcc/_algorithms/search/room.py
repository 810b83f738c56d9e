"""What a cluster has room for: see kernels/search/room.cuh."""

from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import add_up
from gpulamcc._algorithms.search.level import Level
from gpulamcc._devices.base import DeviceArray, Kernel

PIN = 1 << 32
_WORDS_PER_DOOR = 3


class Room(NamedTuple):
    """A node's load is its number of vertices, plus PIN if it has a fixed label. A cluster has
    room for one pin."""

    loads: np.ndarray
    most_vertices: int

    def fits(self, loads: np.ndarray) -> np.ndarray:
        return (loads % PIN <= self.most_vertices) & (loads < 2 * PIN)

    def of_clusters(self, labels: np.ndarray) -> "Room":
        sums = np.zeros(labels.max(initial=-1) + 1, np.int64)
        np.add.at(sums, labels, self.loads)
        return self._replace(loads=sums)


class Doors:
    """The steps before and after the moves of a launch that keep them within the room."""

    def __init__(self, level: Level, room: Room, labels: DeviceArray, **choices: Any) -> None:
        self._level, self._labels, device = level, labels, level.run.device
        self._cluster_loads = device.empty(2 * level.count, np.int64)
        self.rules = {
            "loads": level.cargo.loads,
            "cluster_loads": self._cluster_loads,
            "most_vertices": room.most_vertices,
        }
        doors = device.full(_WORDS_PER_DOOR * 2 * level.count, 0, np.int64)
        shared = {**self.rules, **choices, "door_words": doors}
        moving = {"labels": labels, "origins": device.empty(len(choices["choices"]), np.int32)}
        self.before: list[Kernel] = [
            level.kernel("queue_at_doors", **shared, **moving),
            level.kernel("draw_at_doors", **shared),
            level.kernel("admit_at_doors", **shared),
        ]
        self.after: Kernel = level.kernel("close_doors", **shared, **moving)

    def count(self) -> None:
        add_up(self._level.run.device, self._labels, self._level.cargo.loads, self._cluster_loads)
