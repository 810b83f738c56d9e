"""A star packing on the device, and the steps that change it: see kernels/bounds/star_*.cuh."""

from collections.abc import Iterator

import numpy as np

from gpulamcc._algorithms.bounds.star_plan import StarPlan
from gpulamcc._algorithms.cover.residuals import EdgeResiduals, PairFilter, capacity_arguments
from gpulamcc._algorithms.run import SLOTS_PER_LAUNCH, Run
from gpulamcc._core.arrays import blocks, pair_keys, running_sums, runs
from gpulamcc._core.limits import require_memory
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing, Stars

_PATIENCE, _UNLIMITED = 1, 1 << 40
_ALL_ONES = 2**64 - 1


def _tasks(run: Run, longest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows cut into equal parts, high degrees first: centres, skips and room."""
    degrees = np.diff(run.graph.offsets).astype(np.int32)
    order = pair_keys(-degrees, np.arange(len(degrees), dtype=np.int32))
    order.sort()
    centres = order[: np.count_nonzero(degrees > 1)].astype(np.int32)
    del order
    lengths = degrees[centres]
    hub_count = np.count_nonzero(lengths > longest)
    parts = -(-lengths[:hub_count] // longest)
    hub = np.repeat(np.arange(hub_count), parts)
    part = np.arange(len(hub)) - running_sums(parts)[hub]
    begins, ends = ((part + step) * lengths[hub] // parts[hub] for step in (0, 1))
    skips = np.zeros(len(hub) + len(centres) - hub_count, np.int32)
    skips[: len(hub)] = begins
    lengths = np.concatenate([(ends - begins).astype(np.int32), lengths[hub_count:]])
    return np.concatenate([centres[hub], centres[hub_count:]]), skips, running_sums(lengths)


class StarPacker:
    def __init__(self, run: Run, objective: Objective, plan: StarPlan) -> None:
        self._run, self._objective, self._plan = run, objective, plan
        device, graph = run.device, run.graph
        self._centres, self._skips, self._room = _tasks(run, plan.part_length)
        self.states = device.full(2 * graph.m, 0, np.uint8)
        if not objective.is_plain:
            capacities = EdgeResiduals(run, objective).arguments
            run.launch_on_slots("bar_empty_edges", states=self.states, **capacities)
        self.used_pairs = PairFilter(run, objective, plan.filter_words)
        self.used_pairs.reset(run.salt("stars"))
        self._tasks = {
            **run.rows,
            "centres": device.upload(self._centres),
            "skips": device.upload(self._skips),
            "room": device.upload(self._room),
            "task_count": len(self._centres),
            "states": self.states,
        }
        self._counter = device.full(1, 0, np.int64)
        self._claim_cells = device.empty(0, np.uint64)
        self._salts = 0

    @staticmethod
    def byte_count(run: Run, objective: Objective, plan: StarPlan) -> int:
        per_slot = 2 * run.graph.m + EdgeResiduals.byte_count(run, objective)
        return 8 * plan.filter_words + per_slot + 16 * run.graph.n

    def _salt(self) -> int:
        self._salts += 1
        return self._run.salt("stars", self._salts)

    def _batches(self, slots: int) -> Iterator[tuple[int, int]]:
        return blocks(self._room, slots)

    def refresh(self, fewest: int = 2) -> None:
        """Rebuild the filter from the present stars, which frees the pairs that leaves have left.
        Stars under `fewest` leaves are left out, and then must not grow before the next refresh."""
        run = self._run
        self.used_pairs.reset(self._salt())
        enter = run.device.kernel(
            "enter_stars", **self._tasks, **self.used_pairs.arguments, fewest=fewest
        )
        for first, end in self._batches(max(SLOTS_PER_LAUNCH // 16, self._plan.batch_slots)):
            enter(end - first, first_task=first)

    def sweep(
        self, fewest: int, *, is_thorough: bool = False, steals: bool = False, heat: float = 0.0
    ) -> None:
        """Visit every task once, until time is up."""
        run, device = self._run, self._run.device
        slots = self._plan.batch_slots
        buffer_length = slots + self._plan.part_length
        crowding = device.empty(buffer_length // 2, np.uint64)
        batch = self._tasks | {"proposals": device.empty(buffer_length, np.uint8)}
        crowded = batch | {"crowding_words": crowding, "crowding_size": len(crowding)}
        news = device.empty(buffer_length, np.uint8)
        grow = device.kernel(
            "grow_stars",
            **crowded,
            **self.used_pairs.arguments,
            scratch=news,
            first_leaf=run.leaves.start,
            end_leaf=run.leaves.stop,
            fewest=fewest,
            most=self._plan.most,
            work_per_slot=_UNLIMITED if is_thorough else self._plan.work_per_slot,
            patience=_UNLIMITED if is_thorough else _PATIENCE,
            steals=steals,
            heat=round(256 * heat),
            salt=self._salt(),
        )
        contests = {"contests": device.empty(buffer_length, np.uint8)}
        find = device.kernel("find_contests", **crowded, **contests, claim_count=self._counter)
        claim = device.kernel("claim_pairs", **batch, **contests)
        settle = device.kernel(
            "settle_stars", **batch, **contests, **self.used_pairs.arguments, news=news
        )
        tell = device.kernel("tell_leaves", **batch, news=news)
        for first, end in self._batches(slots):
            if run.out_of_time():
                break
            device.fill(crowding, 0)
            grow(end - first, first_task=first)
            find(end - first, first_task=first)
            [claims] = device.take_counts(self._counter)
            table = {"first_task": first, **self._empty_claims(2 * claims + 1)}
            claim(end - first, **table)
            settle(end - first, **table)
            tell(end - first, first_task=first)
            if not steals:
                run.progress(self._room[end] / self._room[-1])

    def _empty_claims(self, size: int) -> dict[str, object]:
        if size > len(self._claim_cells):
            self._claim_cells = self._run.device.empty(size + size // 4, np.uint64)
        self._run.device.fill(self._claim_cells[:size], _ALL_ONES)
        return {"claim_cells": self._claim_cells, "claim_size": size}

    def spend(self, residuals: EdgeResiduals, fewest: int, record: bool) -> Packing:
        """Take the stars' shares out of fresh residuals."""
        run, device = self._run, self._run.device
        spend = device.kernel(
            "spend_stars",
            **self._tasks,
            **residuals.arguments,
            **capacity_arguments(run, self._objective),
            fewest=fewest,
            edge_capacity=self._objective.edge_capacity,
            pair_share=self.used_pairs.share,
            value=self._counter,
        )
        stars, shelf = [], run.new_shelf()
        for first, end in self._batches(SLOTS_PER_LAUNCH // 4):
            length = int(self._room[end] - self._room[first])
            dtypes = {"shares": np.int32, "pair_shares": np.int32, "colours": np.uint8}
            written = {
                name: device.full(length, 0, dtype) if record else None
                for name, dtype in dtypes.items()
            }
            spend(end - first, first_task=first, **written)
            if record:
                listed = self._listed(first, end, *map(device.download, written.values()))
                stars.append(listed.on(shelf))
        state = {"states": self.states, **residuals.arguments}
        run.launch_on_slots("clear_held", **state)
        run.launch_on_spans("mirror_residuals", **state)
        value = device.take_counts(self._counter)[0]
        return Packing(value, self._objective.scale, tuple(stars))

    def _listed(
        self, first: int, end: int, shares: np.ndarray, pair_shares: np.ndarray, colours: np.ndarray
    ) -> Stars:
        """The stars that spend_stars has described for the tasks [first, end)."""
        require_memory(64 * len(shares), "the certificate")
        graph, room = self._run.graph, self._room[first : end + 1] - self._room[first]
        places = np.flatnonzero(shares)
        tasks = np.repeat(np.arange(end - first), np.diff(room))[places]
        keys = pair_keys(tasks << 7 | colours[places], places)
        keys.sort()
        tasks, places = keys >> 39, keys & 0xFFFFFFFF
        centres = self._centres[first:end][tasks]
        slots = graph.offsets[centres] + self._skips[first:end][tasks] + places - room[tasks]
        heads, sizes = runs(keys >> 32)
        least = np.minimum.reduceat(shares[places], heads)
        return Stars(
            centres[heads],
            sizes.astype(np.int32),
            graph.indices[slots],
            least,
            pair_shares[places[heads]],
            None if self._objective.is_plain else shares[places] - least.repeat(sizes),
        )
