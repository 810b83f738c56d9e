"""A level's nodes and links on the device, and their contraction. See kernels/search/level.cuh."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.labelling import accumulate, looked_up, sums_by
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spread.shards import even_cuts
from gpulamcc._core.arrays import clamp, running_sums, spans
from gpulamcc._core.graph import GraphData
from gpulamcc._devices.base import Device, DeviceArray
from gpulamcc._devices.source import constant

# One node of a run moves at a time. With more, neighbours would undo each other's moves.
RUN_LENGTH = 1 << constant("RUN_BITS")
LARGEST_CHUNK = 1 << 25  # slots
_SLOTS_PER_NODE = 8  # that take as long
_TABLE_BYTES_PER_SLOT, _BYTES_PER_PART = 24, 28
_NO_GROUPS = dict.fromkeys(("group_of", "member_starts", "members", "member_slots"))
_NO_HUBS = dict.fromkeys(("part_starts", "table_starts", "part_runs", "hub_keys", "hub_sums"))


def work_of(slot_count: Any, node_count: Any) -> Any:
    """Of one sweep, in slots."""
    return slot_count + _SLOTS_PER_NODE * node_count


def shard_cuts(offsets: np.ndarray, count: int) -> np.ndarray:
    """Into ranges of whole runs that take about equally long."""
    return even_cuts(work_of(offsets, np.arange(len(offsets))), count, RUN_LENGTH)


def _chunk_slots(graph: GraphData) -> int:
    """A chunk's rows stay in a CPU's cache for all phases, or else fill a GPU."""
    return clamp(graph.m // 8, 1 << 21, LARGEST_CHUNK)


def hub_bytes(device: Device, graph: GraphData) -> int:
    """About, for one level. On the upper ones, any run may have a hub."""
    slots = min(len(graph.indices), graph.n * graph.n)
    parts = 2 * slots // device.longest_walk
    return _BYTES_PER_PART * parts + _TABLE_BYTES_PER_SLOT * min(slots, _chunk_slots(graph))


class Groups(NamedTuple):
    """Each node's group, from 0 on, or −1 for a node that is left out."""

    of_node: DeviceArray
    size: int
    of_rows: DeviceArray | None = None  # if the rows are only those of some nodes


class Chunk(NamedTuple):
    """Runs that are launched together, with their hubs' parts: see kernels/search/hubs.cuh."""

    first_run: int
    run_count: int
    slot_count: int
    part_count: int


class Layout(NamedTuple):
    chunks: list[Chunk]
    hubs: dict[str, Any]  # as kernel arguments


class Nodes:
    """Rows, or groups of rows that read their members' slots. Only those in `movers` take turns."""

    def __init__(
        self,
        run: Run,
        rows: dict[str, Any],
        slot_count: int,
        groups: Groups | None = None,
        movers: range | None = None,
    ) -> None:
        self.run, self.rows, self.slot_count, self.groups = run, rows, slot_count, groups
        self.count = len(rows["starts"]) if groups is None else groups.size
        self._movers = range(self.count) if movers is None else movers
        self.chunk_slots = _chunk_slots(run.graph)

    @classmethod
    def of_vertices(cls, run: Run, weight_scale: float, lightest: float = -np.inf) -> "Nodes":
        """Weights below `lightest` count as that."""
        offsets, weights = run.rows["offsets"], run.graph.weights
        is_capped = weights is not None and lightest > -np.inf and weights.min(initial=0) < lightest
        rows = {
            "starts": offsets[:-1],
            "ends": offsets[1:],
            "indices": run.rows["indices"],
            "weights": run.weights,
            "weight_scale": weight_scale,
        }
        if is_capped and weights is not None:
            rows["weights"] = run.device.upload(np.maximum(weights, np.float32(lightest)))
        return cls(run, rows, len(run.graph.indices))

    @property
    def work(self) -> int:
        return work_of(self.slot_count, self.count)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """Those that every kernel of a level takes."""
        sizes = {"node_count": self.count, "longest_walk": self.run.device.longest_walk}
        return self.rows | (self._members(self.groups) if self.groups else _NO_GROUPS) | sizes

    def _members(self, groups: Groups) -> dict[str, Any]:
        of_rows = groups.of_node if groups.of_rows is None else groups.of_rows
        device, row_count = self.run.device, len(of_rows)
        listed = {
            "group_of": of_rows,
            "member_starts": sums_by(device, of_rows, None, groups.size + 1),
            "members": device.empty(row_count, np.int32),
            "member_slots": device.full(row_count + 1, 0, np.int64),
        }
        accumulate(device, listed["member_starts"])
        bounds = {name: self.rows[name] for name in ("starts", "ends")}
        filled = device.full(groups.size, 0, np.int32)
        device.launch("list_members", row_count, **bounds, **listed, filled=filled)
        accumulate(device, listed["member_slots"])
        return listed | {"group_of": groups.of_node}

    @cached_property
    def layout(self) -> Layout:
        device, run_count = self.run.device, -(-self.count // RUN_LENGTH)
        first_run, end_run = self._movers.start // RUN_LENGTH, -(-self._movers.stop // RUN_LENGTH)
        chunk_count = self.slot_count // self.chunk_slots + 1
        longest = self.slot_count if self.groups else self.count
        if chunk_count == 1 and longest <= device.longest_walk:
            return Layout([Chunk(first_run, end_run - first_run, self.slot_count, 0)], _NO_HUBS)
        length = run_count + 1
        table = {"measures": (measures := device.empty(3 * length, np.int64)), "row_length": length}
        device.launch("measure_runs", length, **self.arguments, **table)
        accumulate(device, measures)
        ends = {"first_run": first_run, "end_run": end_run, "chunk_count": chunk_count}
        cuts = device.empty(4 * (chunk_count + 1), np.int64)
        device.launch("cut_chunks", chunk_count + 1, **table, **ends, cuts=cuts)
        found = device.download(cuts).reshape(-1, 4)
        sizes = np.diff(found, axis=0)
        chunks = [
            Chunk(*map(int, (at, *own[:3])))
            for at, own in zip(found[:, 0], sizes, strict=False)
            if own[0]
        ]
        if not (part_count := int(sizes[:, 2].sum())):
            return Layout(chunks, _NO_HUBS)
        starts = {"part_starts": measures[length : 2 * length]}
        part_runs, cell_count = device.empty(part_count, np.int32), int(sizes[:, 3].max())
        device.launch(
            "find_runs_of_parts", part_count, **starts, run_count=run_count, part_runs=part_runs
        )
        tables = {
            "table_starts": measures[2 * length :],
            "hub_keys": device.full(cell_count, 0, np.int32),
            "hub_sums": device.full(cell_count, 0, np.int64),
        }
        return Layout(chunks, starts | tables | {"part_runs": part_runs})

    def rest(self) -> None:
        """Let go of what can be made again."""
        for name in ("arguments", "layout"):
            vars(self).pop(name, None)

    def reweighted(self, weights: DeviceArray) -> "Nodes":
        other = copy.copy(self)
        other.rows = self.rows | {"weights": weights}
        other.rest()
        return other

    def grouped(self, groups: Groups) -> "Nodes":
        if self.groups is not None:
            of_rows = looked_up(self.run.device, groups.of_node, self.groups.of_node)
            groups = Groups(of_rows, groups.size)
        return Nodes(self.run, self.rows, self.slot_count, groups)

    def contracted(self, most_slots: int) -> "Nodes | None":
        """These groups as rows of their own, or None if those would have too many slots."""
        device, (chunks, hubs) = self.run.device, self.layout
        capacity = min(most_slots, self.slot_count, self.count**2)
        new = {
            "starts": device.full(self.count, 0, np.int64),
            "ends": device.full(self.count, 0, np.int64),
            "indices": device.empty(capacity, np.int32),
            "weights": device.empty(capacity, np.float32),
        }
        shared = self.arguments | {f"new_{name}": array for name, array in new.items()}
        shared |= {"capacity": capacity, "cursor": (cursor := device.full(1, 0, np.int64))}
        contract, read = device.kernel("contract_groups", **shared), 0
        for chunk in chunks:
            first = chunk.first_run * RUN_LENGTH
            end = min(first + chunk.run_count * RUN_LENGTH, self.count)
            batch = device.batch_for(end - first, most=1 << 10)
            contract(-(-(end - first) // batch), first_node=first, end_node=end, batch=batch)
            if chunk.part_count:
                self._contract_hubs(chunk, shared | hubs)
            read += chunk.slot_count
            self.run.count_reading(chunk.slot_count)
            # The first chunks show early that the rows will not fit.
            allowed = capacity * min(0.1 + 1.1 * read / max(self.slot_count, 1), 1)
            if capacity == most_slots and device.download(cursor)[0] > allowed:
                return None
        if (slot_count := int(device.download(cursor)[0])) > capacity:
            return None
        return Nodes(self.run, new | {"weight_scale": 1.0}, slot_count)

    def _contract_hubs(self, chunk: Chunk, arguments: dict[str, Any]) -> None:
        device, (part_batch, warps) = self.run.device, self.part_batches(chunk)
        arguments |= {"first_run": chunk.first_run, "run_count": chunk.run_count, "batch": 1}
        arguments |= {"salt": 0, "hub_lengths": device.full(chunk.run_count, 0, np.int64)}
        steps = [
            (device.kernel(name, **arguments, part_batch=part_batch), count)
            for name, count in (
                ("tally_hub_rows", warps),
                ("place_hub_rows", chunk.run_count),
                ("write_hub_rows", warps),
            )
        ]
        device.take_turns(steps, "phase", range(RUN_LENGTH))

    def part_batches(self, chunk: Chunk) -> tuple[int, int]:
        """The parts that a warp tests, and the warps. Most parts have work in one phase only."""
        batch = self.run.device.batch_for(chunk.part_count, busy_share=1 / RUN_LENGTH / 2)
        return batch, -(-chunk.part_count // batch)

    def links_between(
        self, groups: np.ndarray, of_rows: range | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The integer weights, indices and offsets of a CSR matrix with unsorted rows, for groups
        that are numbered from 0 on. It adds up all rows, or these."""
        device, count = self.run.device, int(groups.max(initial=-1)) + 1
        own = slice(None) if of_rows is None else slice(of_rows.start, of_rows.stop)
        some, of_node = (
            {name: self.rows[name][own] for name in ("starts", "ends")},
            device.upload(groups),
        )
        grouped = Nodes(
            self.run, self.rows | some, self.slot_count, Groups(of_node, count, of_node[own])
        )
        above = grouped.contracted(self.slot_count + 1)
        assert above is not None
        starts, ends = (device.download(above.rows[name]) for name in ("starts", "ends"))
        slots = spans(starts, ends - starts)
        weights, indices = (
            device.download(above.rows[name][: above.slot_count])[slots]
            for name in ("weights", "indices")
        )
        return weights.astype(np.float64), indices, running_sums(ends - starts)
