"""CoverLabel (Bengali and Veldt, Algorithm 1): local ratio over the open wedges.

    for each open wedge (i, j, k):
        M = min(r[i, j], r[j, k], r[i, k]);  subtract M from all three

The sum of the M is a lower bound, and edges that reach zero are weak. The wedges are never listed:
kernels/cover/passes.cuh walks them block by block, and a block owns the non-edges of its rows.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.cover.residuals import (
    NO_PAIR_FILTER,
    EdgeResiduals,
    PairFilter,
    capacity_arguments,
)
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import blocks, clamp, power_of_two
from gpulamcc._core.graph import GraphData
from gpulamcc._core.limits import require_memory
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing, Stars, wedges_as_stars
from gpulamcc._devices.source import constant

TILE, WALK = constant("TILE"), constant("TILE_WALK")
_WALKER_WORDS = 4
_PASSES_PER_LOOK = 1024
_PASSES_ON_THE_CLOCK = 16
_FILLS_A_GPU = 1 << 18  # slots
_LEDGER_PER_EDGE, _SMALL_LEDGER = 3, 1 << 21  # a block's slots times the wedges that each can pay


@dataclass(frozen=True)
class Plan:
    """The blocks and the reservation table, which follow from the graph and λ alone."""

    block_slots: int
    row_ranges: list[tuple[int, int]]
    most_slots: int  # a hub's row can be longer than block_slots

    @classmethod
    def of(cls, graph: GraphData, objective: Objective, rows: range) -> "Plan":
        # Small blocks conflict less and stay in a CPU's cache; a GPU needs large ones. At small λ
        # a slot pays for many wedges, so a block must shrink for its ledger to stay linear.
        slots = clamp(graph.m // 16, 1 << 10, clamp(graph.m // 32, 1 << 17, _FILLS_A_GPU))
        ledger = clamp(_LEDGER_PER_EDGE * graph.m, _SMALL_LEDGER, 128 * _FILLS_A_GPU)
        slots = clamp(ledger // objective.wedges_per_edge, 1 << 9, slots)
        ranges = [
            (rows.start + first, rows.start + end)
            for first, end in blocks(graph.offsets[rows.start : rows.stop + 1], slots)
        ]
        lengths = (int(graph.offsets[end] - graph.offsets[first]) for first, end in ranges)
        return cls(slots, ranges, max(lengths, default=0))

    def cell_count(self, slots: int) -> int:
        return min(8 * max(slots, self.block_slots), 1 << 31)

    @property
    def slot_bits(self) -> int:
        return max(self.most_slots, 2).bit_length()


class _Progress(NamedTuple):
    """The kernels' CoverProgress."""

    this_pass: int
    staying: int
    work: int
    passes: int
    left: int
    work_done: int
    wedges: int
    logged: int
    packed: int


class Cover(NamedTuple):
    packing: Packing
    residuals: EdgeResiduals
    is_complete: bool  # false if time or the budget ran out: then only the packing is of use


def cover_label(run: Run, objective: Objective, *, record: bool = False) -> Cover:
    run.reserve_with_graph(EdgeResiduals.byte_count(run, objective), "covering the wedges")
    return pack_wedges(run, objective, EdgeResiduals(run, objective), record=record)


def pack_wedges(
    run: Run,
    objective: Objective,
    residuals: EdgeResiduals,
    *,
    rows: range | None = None,
    used_pairs: PairFilter | None = None,
    work_per_slot: float = math.inf,
    paced: bool = False,
    record: bool = False,
) -> Cover:
    """Local ratio on what `residuals` and `used_pairs` leave, for the wedges whose lower end is in
    `rows`. Each block may look at `work_per_slot` wedges per slot, and passes on what it does not
    use. If `paced`, blocks share the time left in the same way, because a block's first passes gain
    the most."""
    plan = Plan.of(run.graph, objective, run.leaves if rows is None else rows)
    passes = _Passes(run, objective, plan, residuals, used_pairs, record)
    offsets, is_complete = run.graph.offsets, True
    for first, end in plan.row_ranges:
        if offsets[first] == offsets[end]:
            continue
        # A wedge belongs to its lower end, so early rows have twice the average.
        share = 2 * (offsets[end] - offsets[first]) / (offsets[-1] - offsets[first])
        with run.time_share(float(share) if paced else 1):
            is_complete &= passes.cover_block(first, end, work_per_slot * int(offsets[end]))
        run.progress(offsets[end] / offsets[-1])
        if not is_complete and run.out_of_time():
            break
    return Cover(
        Packing(passes.seen.packed, objective.scale, tuple(passes.stars)), residuals, is_complete
    )


class _Passes:
    """The buffers and kernels that all blocks share.

    The device itself stops a block's passes, so the host launches many and only then looks. How
    many it launches does not change the result.
    """

    def __init__(
        self,
        run: Run,
        objective: Objective,
        plan: Plan,
        residuals: EdgeResiduals,
        used_pairs: PairFilter | None,
        record: bool,
    ) -> None:
        self.stars: list[Stars] = []
        self._shelf = run.new_shelf()
        self.seen = _Progress(*[0] * len(_Progress._fields))
        self._run, self._plan, self._record = run, plan, record
        self._stamp_count = 1 << (32 - plan.slot_bits)
        self._next_stamp, self._usual_passes = self._stamp_count, 8
        device, tiles = run.device, math.ceil(plan.most_slots / TILE)
        device.reserve(132 * plan.most_slots, "covering the wedges")
        self._progress = device.full(len(self.seen), 0, np.int64)
        walkers = {
            **run.rows,
            **residuals.arguments,
            "walker_words": device.empty(tiles * TILE * _WALKER_WORDS, np.int64),
            "tile_lengths": device.empty(tiles, np.int32),
            "progress_words": self._progress,
        }
        self._cells = device.empty(plan.cell_count(plan.most_slots), np.uint32)
        tables = {
            **walkers,
            **(used_pairs.arguments if used_pairs else NO_PAIR_FILTER),
            **capacity_arguments(run, objective),
            "star_share": used_pairs.share if used_pairs else 0,
            "cells": self._cells,
            "slot_bits": plan.slot_bits,
            "salt": run.salt("cover"),
        }
        end_leaf = run.leaves.stop if run.leaves.stop < run.graph.n else 0
        self._start = device.kernel(
            "start_walkers", **walkers, end_leaf=end_leaf, salt=tables["salt"]
        )
        self._reserve = device.kernel("reserve_wedges", **tables)
        self._commit = device.kernel("commit_wedges", **tables)
        self._open_ledger(power_of_two(2 * plan.block_slots))

    def _open_ledger(self, size: int) -> None:
        device = self._run.device
        device.reserve((20 if self._record else 12) * size, "the non-edges of one block")
        self._ledger = {
            "ledger_keys": device.full(size, 0, np.uint64),
            "ledger_taken": device.empty(size, np.uint32),
            "ledger_size": size,
        }
        self._log = device.empty(2 * size, np.int32) if self._record else None
        self._reserve.set(**self._ledger)
        self._commit.set(**self._ledger, log=self._log)

    def _make_room(self, pair_count: int) -> None:
        old, old_log, logged = self._ledger, self._log, slice(4 * self.seen.logged)
        if 2 * pair_count <= old["ledger_size"]:
            return
        self._open_ledger(power_of_two(2 * pair_count))
        carried = {"old_keys": old["ledger_keys"], "old_taken": old["ledger_taken"]}
        self._run.device.launch("grow_ledger", old["ledger_size"], **carried, **self._ledger)
        if self._log is not None and old_log is not None:
            self._log[logged] = old_log[logged]

    def _launch_passes(self, count: int, tiles: int) -> None:
        device, count = self._run.device, min(count, self._stamp_count, _PASSES_PER_LOOK)
        if self._next_stamp + count > self._stamp_count:
            device.fill(self._cells, 0xFFFFFFFF)
            self._next_stamp = 0
        stamps = range(self._next_stamp, self._next_stamp + count)
        device.take_turns([(self._reserve, tiles), (self._commit, tiles)], "stamp", stamps)
        self._next_stamp += count
        self.seen = _Progress(*device.download(self._progress).tolist())

    def cover_block(self, first_row: int, end_row: int, work_limit: float) -> bool:
        """Run passes until every walker is done (true), or work or time is up (false)."""
        run, device = self._run, self._run.device
        first_slot, end_slot = (int(run.graph.offsets[row]) for row in (first_row, end_row))
        slots, most_work = (
            end_slot - first_slot,
            int(min(work_limit * constant("CLOSED_PER_OPEN"), 2**62)),
        )
        tiles, self.seen = (
            math.ceil(slots / TILE),
            self.seen._replace(passes=0, left=slots, wedges=0, logged=0),
        )
        if self.seen.work > most_work or run.out_of_time():
            return False
        device.fill(self._ledger["ledger_keys"], 0)
        self._start(tiles, first_row=first_row, end_row=end_row)
        self._reserve.set(most_work=most_work)
        for kernel in (self._reserve, self._commit):
            kernel.set(first_slot=first_slot, cell_count=self._plan.cell_count(slots))
        count = self._usual_passes + 2
        while self.seen.left and self.seen.work <= most_work and not run.out_of_time():
            self._make_room(self.seen.wedges + self.seen.left)
            self._launch_passes(
                min(count, _PASSES_ON_THE_CLOCK) if run.has_time_limit else count, tiles
            )
            count = max(self.seen.passes // 8, 8)
        self._usual_passes = self.seen.passes
        self._keep_the_log()
        if self._ledger["ledger_size"] > 16 * max(self.seen.wedges, self._plan.block_slots):
            self._open_ledger(power_of_two(2 * self._plan.block_slots))  # a hub had swollen it
        return self.seen.left == 0

    def _keep_the_log(self) -> None:
        if self._log is not None and self.seen.logged:
            require_memory(100 * self.seen.logged, "the certificate")
            log = self._run.device.download(self._log[: 4 * self.seen.logged]).reshape(-1, 4)
            log = log[np.lexsort(log[:, 2::-1].T)]  # threads log in any order
            self.stars.append(wedges_as_stars(log[:, :3], log[:, 3].copy()).on(self._shelf))
