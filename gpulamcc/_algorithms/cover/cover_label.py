"""CoverLabel (Bengali and Veldt, Algorithm 1): local ratio over the open wedges.

    for each open wedge (i, j, k):
        M = min(r[i, j], r[j, k], r[i, k]);  subtract M from all three

The sum of the M is a lower bound, and edges that reach zero are weak. The wedges are never listed:
kernels/cover.cuh walks them block by block, and a block owns the non-edges of its rows.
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
from gpulamcc._core.graph import Graph
from gpulamcc._core.limits import require_memory
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing, Stars, wedges_as_stars

# As in kernels/cover.cuh.
_TILE = 128
_WALKER_WORDS = 4
_CLOSED_PER_OPEN = 16
STEPS_PER_PASS = 1024


@dataclass(frozen=True)
class Plan:
    """The blocks and the reservation table, which follow from the graph and λ alone."""

    block_slots: int
    row_ranges: list[tuple[int, int]]
    most_slots: int  # a hub's row can be longer than block_slots

    @classmethod
    def of(cls, graph: Graph, objective: Objective, rows: range) -> "Plan":
        # Small blocks conflict less and stay in a CPU's cache; a GPU needs large ones. At small λ
        # a slot pays for many wedges, so a block must shrink for its ledger to stay small.
        slots = clamp(graph.m // 32, 1 << 10, 1 << 17)
        slots = clamp((1 << 19) // objective.wedges_per_edge, 1 << 9, slots)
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
    used_pairs: PairFilter | None = None,
    work_per_slot: float = math.inf,
    paced: bool = False,
    record: bool = False,
) -> Cover:
    """Local ratio on what `residuals` and `used_pairs` leave. Each block may look at
    `work_per_slot` wedges per slot, and passes on what it does not use. If `paced`, blocks share
    the time left in the same way, because a block's first passes gain the most."""
    plan = Plan.of(run.graph, objective, run.own)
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
        Packing(passes.value, objective.scale, tuple(passes.stars)), residuals, is_complete
    )


class _Passes:
    """The buffers and kernels that all blocks share."""

    def __init__(
        self,
        run: Run,
        objective: Objective,
        plan: Plan,
        residuals: EdgeResiduals,
        used_pairs: PairFilter | None,
        record: bool,
    ) -> None:
        self.value = 0
        self.stars: list[Stars] = []
        self._run, self._plan, self._record = run, plan, record
        self._work = self._pass_count = 0
        device = run.device
        tiles = math.ceil(plan.most_slots / _TILE)
        device.reserve(132 * plan.most_slots, "covering the wedges")
        walkers = {
            **run.rows,
            **residuals.arguments,
            "walker_words": device.empty(tiles * _TILE * _WALKER_WORDS, np.int64),
            "tile_lengths": device.empty(tiles, np.int32),
        }
        self._cells = device.empty(plan.cell_count(plan.most_slots), np.uint32)
        self._totals = device.full(4, 0, np.int64)
        self._log = device.empty(4 * plan.most_slots, np.int32) if record else None
        self._log_length = device.full(1, 0, np.int64)
        tables = {
            **walkers,
            **(used_pairs.arguments if used_pairs else NO_PAIR_FILTER),
            "star_share": used_pairs.share if used_pairs else 0,
            **capacity_arguments(run, objective),
            "cells": self._cells,
            "slot_bits": plan.slot_bits,
            "salt": run.salt("cover"),
            "totals": self._totals,
        }
        end_leaf = run.own.stop if run.own.stop < run.graph.n else 0
        self._start = device.kernel("start_walkers", **walkers, end_leaf=end_leaf)
        self._reserve = device.kernel("reserve_wedges", **tables)
        self._commit = device.kernel(
            "commit_wedges", **tables, log=self._log, log_length=self._log_length
        )
        self._open_ledger(power_of_two(2 * plan.block_slots))

    def _open_ledger(self, size: int) -> None:
        device = self._run.device
        device.reserve(12 * size, "the non-edges of one block")
        self._ledger = {
            "ledger_keys": device.full(size, 0, np.uint64),
            "ledger_taken": device.empty(size, np.uint32),
            "ledger_size": size,
        }
        self._reserve.set(**self._ledger)
        self._commit.set(**self._ledger)

    def _make_room(self, pair_count: int) -> None:
        old = self._ledger
        if 2 * pair_count > old["ledger_size"]:
            self._open_ledger(power_of_two(2 * pair_count))
            self._run.device.launch(
                "grow_ledger",
                old["ledger_size"],
                old_keys=old["ledger_keys"],
                old_taken=old["ledger_taken"],
                **self._ledger,
            )

    def cover_block(self, first_row: int, end_row: int, work_limit: float) -> bool:
        """Run passes until every walker is done (true), or work or time is up (false)."""
        run, device = self._run, self._run.device
        first_slot, end_slot = (int(run.graph.offsets[row]) for row in (first_row, end_row))
        tiles = math.ceil((end_slot - first_slot) / _TILE)
        device.fill(self._ledger["ledger_keys"], 0)
        self._start(tiles, first_row=first_row, end_row=end_row)
        for kernel in (self._reserve, self._commit):
            kernel.set(
                first_slot=first_slot, cell_count=self._plan.cell_count(end_slot - first_slot)
            )
        stamp_count = 1 << (32 - self._plan.slot_bits)
        walkers, wedge_count, logged = end_slot - first_slot, 0, []
        while walkers and self._work <= work_limit and not run.out_of_time():
            if self._pass_count % stamp_count == 0:
                device.fill(self._cells, 0xFFFFFFFF)
            self._make_room(wedge_count + walkers)
            self._reserve(tiles, pass_count=self._pass_count)
            self._commit(tiles, pass_count=self._pass_count)
            self._pass_count += 1
            walkers, wedges, packed, work = device.take_counts(self._totals)
            wedge_count += wedges
            self.value += packed
            self._work += work // _CLOSED_PER_OPEN
            if self._log is not None and wedges:
                device.fill(self._log_length, 0)
                logged.append(device.download(self._log[: 4 * wedges]).reshape(-1, 4).copy())
        if self._ledger["ledger_size"] > 16 * max(wedge_count, self._plan.block_slots):
            self._open_ledger(power_of_two(2 * self._plan.block_slots))  # a hub had swollen it
        if logged:
            require_memory(100 * wedge_count, "the certificate")
            log = np.concatenate(logged)
            log = log[np.lexsort(log[:, 2::-1].T)]  # threads log in any order
            self.stars.append(wedges_as_stars(log[:, :3], log[:, 3].copy()))
        return walkers == 0
