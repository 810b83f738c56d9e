"""Cycles with shares, on the device: see kernels/cycles/shares.cuh."""

from typing import Any

import numpy as np

from gpulamcc._core.arrays import running_sums
from gpulamcc._core.paths import Paths
from gpulamcc._devices.base import Device, DeviceArray

_CYCLE = np.dtype([("start", "i8"), ("share", "i8"), ("pace", "f4"), ("size", "i4")])
_WORDS = _CYCLE.itemsize // 8


class CyclePool:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._words, self._edges = device.empty(0, np.int64), device.empty(0, np.int32)
        self._counts = device.full(2, 0, np.int64)

    @property
    def counts(self) -> list[int]:
        """Of the cycles, and of their edges."""
        return list(self._device.download(self._counts).tolist())

    def __len__(self) -> int:
        return self.counts[0]

    @property
    def arrays(self) -> dict[str, Any]:
        return {"cycle_words": self._words, "cycle_edges": self._edges}

    def with_room_for(self, cycle_count: int, edge_count: int) -> dict[str, Any]:
        """POOL_PARAMETERS, for a kernel that adds up to this many."""
        cycles, edges = self.counts
        self._words = self._grown(self._words, _WORDS * cycles, _WORDS * cycle_count)
        self._edges = self._grown(self._edges, edges, edge_count)
        return self.arrays | {"pool_counts": self._counts}

    def _grown(self, array: DeviceArray, used: int, more: int) -> DeviceArray:
        if used + more <= len(array):
            return array
        length = used + used // 2 + more
        self._device.reserve(length * array.dtype.itemsize, "the cycles")
        larger = self._device.empty(length, array.dtype)
        larger[:used] = array[:used]
        return larger

    def sifted(self, is_open: DeviceArray, into: "CyclePool | None" = None) -> "CyclePool":
        """Those with a share on open edges, as a new pool. Or those on the others, added to one."""
        pool, counts = CyclePool(self._device) if into is None else into, self.counts
        old = {"old_words": self._words, "old_edges": self._edges, "is_open": is_open}
        self._device.launch(
            "sift_cycles", counts[0], **old, wants_open=into is None, **pool.with_room_for(*counts)
        )
        return pool

    def _listed(self) -> np.ndarray:
        return self._device.download(self._words[: _WORDS * len(self)]).view(_CYCLE)

    def value(self) -> int:
        return int(self._listed()["share"].sum())

    def paths(self, edge_ends: DeviceArray, unit: float) -> Paths:
        device, cycles = self._device, self._listed()
        hashes = device.empty(len(cycles), np.uint64)
        device.launch("hash_cycles", len(cycles), **self.arrays, hashes=hashes)
        order = np.argsort(device.download(hashes))
        offsets = running_sums(cycles["size"][order])
        vertices = device.empty(int(offsets[-1]), np.int32)
        places = {"order": device.upload(order), "path_offsets": device.upload(offsets)}
        device.launch(
            "write_paths",
            len(order),
            **self.arrays,
            **places,
            edge_ends=edge_ends,
            path_vertices=vertices,
        )
        return Paths(offsets, device.download(vertices), cycles["share"][order] * unit)
