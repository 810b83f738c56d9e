"""One level of the search on one device."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gpulamcc._algorithms.labelling import each_alone, looked_up, ranks_of, sums_by
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.gains import Gains
from gpulamcc._algorithms.search.in_order import InOrder
from gpulamcc._algorithms.search.moves import AWAKE, Moves, Partition, tag_arguments
from gpulamcc._algorithms.search.nodes import Groups, Nodes, work_of
from gpulamcc._algorithms.search.plan import (
    LEAST_SHRINKING,
    SWEEPS_PER_NAP,
    CyclePlan,
    Schedule,
)
from gpulamcc._core.hashing import mix
from gpulamcc._devices.base import DeviceArray

_THIN_NODE = 64  # slots


def room_for_levels(edge_count: int) -> int:
    """The slots that all contracted levels may have together. They only save time, so their share
    falls as memory gets dear: past 2 GiB, they take half as much as the graph's own rows."""
    slots = 2 * edge_count
    return max(min(4 * slots, 1 << 25), min(6 * slots // 5, 1 << 28), slots // 4) + 1


class DeviceLevel:
    """A `Level`, as cycle.py describes it. `carried` has the nodes' cargo and tags, as kernel
    arguments, and `room` is for the slots of the levels above."""

    def __init__(
        self, nodes: Nodes, gains: Gains, carried: dict[str, Any], salts: Iterator[int], room: int
    ) -> None:
        self.nodes, self.gains, self._salts, self._room = nodes, gains, salts, room
        self.run, self._device, self.count = nodes.run, nodes.run.device, nodes.count
        self._carried, self.rules = carried, gains.rules | carried

    @classmethod
    def of_vertices(
        cls, run: Run, gains: Gains, salts: Iterator[int] | None = None
    ) -> "DeviceLevel":
        nodes = cls._vertices(run, gains)
        arrays = {"cargo": gains.cargo, "tag_lists": gains.tag_lists}
        carried = {name: None if a is None else run.device.upload(a) for name, a in arrays.items()}
        cell_count = gains.rules["tag_cell_count"]
        carried["tag_cells"] = run.device.empty(2 * cell_count, np.int64) if cell_count else None
        salts = salts or (run.salt("moves", at) for at in itertools.count())
        return cls(nodes, gains, carried, salts, room_for_levels(run.graph.m))

    @classmethod
    def _vertices(cls, run: Run, gains: Gains) -> Nodes:
        return Nodes.of_vertices(run, gains.weight_scale, gains.lightest)

    def altered(
        self, nodes: Nodes | None = None, salts: Iterator[int] | None = None, **rules: float
    ) -> "DeviceLevel":
        """The same level with other weights in its nodes, other salts, or other rules."""
        gains = self.gains._replace(rules=self.gains.rules | rules)
        return type(self)(
            nodes or self.nodes, gains, self._carried, salts or self._salts, self._room
        )

    def steeper(self, factor: float) -> "DeviceLevel":
        """With λ times this, which gives finer clusters."""
        return self.altered(pair_loss=self.rules["pair_loss"] * factor)

    def reweighted(self, weights: DeviceArray) -> "DeviceLevel":
        nodes = self.nodes.reweighted(weights)
        return self.altered(nodes, links_per_gain=min(self.rules["links_per_gain"], 1.0))

    @property
    def is_small(self) -> bool:
        """Whether launches would take longer than their work."""
        return self.nodes.groups is None and self.nodes.work <= self.run.small_level

    @property
    def share(self) -> float:
        return self.nodes.work / work_of(2 * self.run.graph.m, self.run.graph.n)

    @cached_property
    def moves(self) -> Moves:
        return Moves(self.nodes, self.rules)

    @cached_property
    def in_order(self) -> InOrder:
        return InOrder(self.nodes, self.gains, self.rules)

    def partition(self, labels: DeviceArray | None = None, *, sleeps: bool = True) -> Partition:
        device, count, cargo = self._device, self.count, self.rules["cargo"]
        if labels is not None:
            sums = sums_by(device, labels, cargo, 2 * count)
        else:
            labels, rows = each_alone(device, count), self.rules["cargo_rows"]
            sums = device.full(2 * rows * count, 0, np.int64)
            for first in range(0, rows * count, max(count, 1)):
                own = sums[2 * first : 2 * first + count]
                if cargo is None:
                    device.fill(own, 1)
                else:
                    own[...] = cargo[first : first + count]
        return Partition(labels, sums, device.full(self.count, AWAKE, np.int64) if sleeps else None)

    def dealt(self, camps: int) -> np.ndarray:
        """Labels on the host: so many clusters at random, or for 0 each node alone."""
        if camps == 0:
            return np.arange(self.count, dtype=np.int32)
        lots = mix(np.arange(self.count, dtype=np.int64) ^ next(self._salts) >> 1) >> np.uint64(32)
        return np.asarray(lots % np.uint64(min(camps, max(self.count, 1))), np.int32)

    def goes_in_one_piece(self, plan: CyclePlan) -> bool:
        return self.is_small and plan.suits_one_thread

    def search_in_one_piece(self, partition: Partition | None, plan: CyclePlan) -> Partition:
        start = self.dealt(0) if partition is None else self._device.download(partition.labels)
        count, cycles = plan.tries(self.share)
        rows = np.stack([start, *map(self.dealt, np.resize(plan.camps, count - 1))])
        for _ in range(cycles):
            rows, savings = self.in_order.cycled(rows, plan, next(self._salts))
        labels = rows[savings.argmax()]
        return self.partition(self._device.upload(labels))

    def move(self, partition: Partition, schedule: Schedule, *, is_fresh: bool = False) -> float:
        run, device, sweep, cooling = self.run, self._device, self.moves.sweep, schedule.cooling
        are_large = self.rules["are_clusters_large"]
        started, allowed = run.now(), 0.8 * run.time_left()
        for done in itertools.count():
            if done >= cooling.sweeps or (elapsed := run.now() - started) >= allowed:
                break
            progress = max(done / max(cooling.sweeps - 1, 1), elapsed / allowed)
            temperature = int(cooling.temperature(progress) * self.gains.typical_edge)
            sweep(partition, next(self._salts), temperature=temperature, disturbs=True)
            if (done + 1) % SWEEPS_PER_NAP == 0 or (done + 1 >= cooling.sweeps and not are_large):
                device.fill(partition.margins, AWAKE)
            run.progress(progress)
        gained = 0.0
        for done in range(schedule.sweeps):
            # From single nodes nearly all move, so it is quicker to wake all than to tell each.
            wakes_all = is_fresh and done == 0 and not cooling.sweeps
            swept = sweep(
                partition, next(self._salts), disturbs=not wakes_all, steepness=schedule.steepness
            )
            gained += (gain := swept.gain / self.gains.total)
            if wakes_all and (swept.moves or schedule.steepness != 1):
                device.fill(partition.margins, AWAKE)
            if swept.moves == 0 or gain < schedule.tolerance:
                break
        return gained

    def refine(self, partition: Partition, plan: CyclePlan) -> Partition:
        finer = self.partition(sleeps=False)
        merges = self.merge_within(partition, finer, plan)
        return finer if merges > (1 - LEAST_SHRINKING) * self.count else partition

    def merge_within(self, partition: Partition, finer: Partition, plan: CyclePlan) -> int:
        """Nodes that are alone in `finer` may join others of their cluster. Returns how many do."""
        swept = self.moves.sweep(
            finer,
            next(self._salts),
            temperature=int(plan.refining_temperature * self.gains.typical_edge),
            only_merges=True,
            fences=partition.labels,
        )
        return swept.moves

    def agglomerate(self, partition: Partition, bars: tuple[float, ...]) -> tuple[float, ...]:
        merging, left = partition._replace(margins=None), self.count
        while bars and left >= LEAST_SHRINKING * self.count:
            bar, bars = int(bars[0] * self.gains.typical_edge), bars[1:]
            left -= self.moves.sweep(
                merging, next(self._salts), only_merges=True, least_gain=bar
            ).moves
        return bars

    def group(self, finer: Partition, partition: Partition, *, leaves_out_idle: bool) -> Groups:
        sizes = finer.sums[: 2 * self.count]
        if leaves_out_idle:
            sizes = self._device.copy(sizes) if finer is partition else sizes
            self._device.launch(
                "leave_out_idle",
                self.count,
                **self.nodes.arguments,
                **partition._asdict(),
                cargo=self.rules["cargo"],
                thin=_THIN_NODE,
                finer=finer.labels,
                finer_sums=sizes,
            )
        ranks, count = ranks_of(self._device, sizes)
        return Groups(looked_up(self._device, ranks, finer.labels), count)

    def _above(self, groups: Groups, plan: CyclePlan) -> tuple[Nodes, int]:
        """With the room that they leave. Contracting pays if many levels follow."""
        nodes, room = self.nodes.grouped(groups), self._room
        if self.nodes.groups is not None:
            self.nodes.rest()
            vars(self).pop("moves", None)
        if plan.contracts and (contracted := nodes.contracted(2 * room // 3)):
            return contracted, room - contracted.slot_count
        return nodes, room

    def contract(self, groups: Groups, plan: CyclePlan) -> "DeviceLevel":
        nodes, room = self._above(groups, plan)
        cargo = sums_by(self._device, groups.of_node, self.rules["cargo"], groups.size)
        carried = self._carried | {"cargo": cargo, "tag_lists": self._tags_of(groups)}
        return type(self)(nodes, self.gains, carried, self._salts, room)

    def _tags_of(self, groups: Groups) -> DeviceArray | None:
        if (lists := self.rules["tag_lists"]) is None:
            return None
        above = self._device.full(groups.size + len(lists) - self.count, -1, np.int32)
        self._device.launch(
            "pass_tags_up",
            self.count,
            **tag_arguments(self.rules),
            node_count=self.count,
            groups=groups.of_node,
            group_count=groups.size,
            above=above,
        )
        return above

    @property
    def reads_all_edges(self) -> bool:
        return self.nodes.groups is not None

    def lift(self, below: Partition, groups: Groups) -> Partition:
        device, count = self._device, len(below.labels)
        leaders, labels = (
            device.full(2 * count, count, np.int32),
            device.empty(self.count, np.int32),
        )
        pass_up = device.kernel(
            "pass_up", groups=groups.of_node, labels=below.labels, leaders=leaders
        )
        pass_up(count, above_labels=None)
        pass_up(count, above_labels=labels)
        return self.partition(labels)

    def lower(self, above: Partition, groups: Groups) -> Partition:
        device = self._device
        labels, margins = device.empty(self.count, np.int32), device.empty(self.count, np.int64)
        device.launch(
            "pass_down",
            self.count,
            groups=groups.of_node,
            above_labels=above.labels,
            ranks=ranks_of(device, above.sums[: 2 * groups.size])[0],
            above_margins=above.margins,
            node_count=self.count,
            labels=labels,
            margins=margins,
        )
        return self.partition(labels, sleeps=False)._replace(margins=margins)
