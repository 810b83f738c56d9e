"""Nodes with more slots than one warp should walk, cut into parts: see kernels/search/hubs.cuh."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpulamcc._core.arrays import clamp, running_sums, runs
from gpulamcc._core.graph import GraphData
from gpulamcc._devices.base import Device
from gpulamcc._devices.source import constant

# From some nodes and slots counted within each, to places among the members and slots to skip.
Locate = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


# One node of a run moves at a time. With more, neighbours would undo each other's moves.
RUN_LENGTH = 1 << constant("RUN_BITS")
_BYTES_PER_PART, _TABLE_BYTES_PER_SLOT = 108, 24


def chunk_slots(graph: GraphData) -> int:
    """A chunk's rows stay in a CPU's cache for all turns, or else fill a GPU."""
    return clamp(graph.m // 4, 1 << 21, 1 << 25)


class Hubs:
    """`chunks` are ranges of runs. Only one node of a run has its turn at a time, and only one
    chunk, so the hubs of a run share a table, and all chunks share the tables' memory."""

    def __init__(
        self,
        device: Device,
        volumes: np.ndarray,
        chunks: list[tuple[int, int]],
        locate: Locate | None,
    ) -> None:
        self._device = device
        hubs = np.flatnonzero(volumes > device.longest_walk)
        self._cuts = dict.fromkeys(chunks, (0, 0))
        self.most_parts = 0
        self.tables: dict[str, Any] = {"hub_keys": None, "hub_sums": None}
        if len(hubs) == 0 or not chunks:
            return
        lengths, hub_runs = volumes[hubs], hubs >> constant("RUN_BITS")
        sizes = 2 * np.minimum(lengths, len(volumes))
        heads, per_run = runs(hub_runs)
        tables = running_sums(np.maximum.reduceat(sizes, heads))[:-1].repeat(per_run)
        counts = -(-lengths // (device.longest_walk // 2))
        first_parts = running_sums(counts)
        for chunk in chunks:
            first, end = np.searchsorted(hub_runs, chunk)
            tables[first:end] -= tables[first:end][:1].copy()
            self._cuts[chunk] = int(first_parts[first]), int(first_parts[end])
        hub = np.arange(len(hubs)).repeat(counts)
        part = np.arange(len(hub)) - first_parts[hub]
        begins, ends, first_cells, end_cells = (
            (part + step) * whole[hub] // counts[hub]
            for whole in (lengths, sizes)
            for step in (0, 1)
        )
        member, skip = locate(hubs[hub], begins) if locate else (0 * begins, begins)
        fields = [
            hubs[hub],
            member,
            skip,
            ends - begins,
            tables[hub],
            sizes[hub],
            first_cells,
            end_cells,
        ]
        self._width = len(fields)
        self._parts = device.upload(np.stack(fields, axis=1).ravel())
        self._nodes = device.upload(hubs[hub].astype(np.int32))
        self.most_parts = max(end - first for first, end in self._cuts.values())
        cell_count = int((tables + sizes).max())
        self.tables = {
            "hub_keys": device.full(cell_count, 0, np.int32),
            "hub_sums": device.full(cell_count, 0, np.int64),
        }

    @staticmethod
    def byte_count(device: Device, graph: GraphData) -> int:
        """About, for one level. On the upper ones, any run may have a hub."""
        degrees = np.diff(graph.offsets)
        slots = int(degrees[degrees > device.longest_walk].sum()) + 2 * graph.m // RUN_LENGTH
        parts = 2 * slots // device.longest_walk
        return _BYTES_PER_PART * parts + _TABLE_BYTES_PER_SLOT * min(slots, chunk_slots(graph))

    def of_chunk(self, chunk: tuple[int, int]) -> dict[str, Any]:
        first, end = self._cuts[chunk]
        if first == end:
            return {"part_words": None, "part_nodes": None, "part_count": 0}
        return {
            "part_words": self._parts[self._width * first : self._width * end],
            "part_nodes": self._nodes[first:end],
            "part_count": end - first,
        }
