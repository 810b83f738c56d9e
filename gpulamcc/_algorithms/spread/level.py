"""A level of the search whose rows are spread over a team. Every member has all the labels."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from gpulamcc._algorithms.labelling import sums_by
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.cycle import cycle
from gpulamcc._algorithms.search.gains import Gains
from gpulamcc._algorithms.search.level import DeviceLevel
from gpulamcc._algorithms.search.moves import Moves, Partition
from gpulamcc._algorithms.search.nodes import (
    LARGEST_CHUNK,
    RUN_LENGTH,
    Groups,
    Nodes,
    work_of,
)
from gpulamcc._algorithms.search.plan import CyclePlan, Schedule
from gpulamcc._algorithms.spread.dealing import dealt_rows
from gpulamcc._algorithms.spread.moves import SpreadMoves
from gpulamcc._algorithms.spread.shards import Shards, even_cuts
from gpulamcc._core.arrays import running_sums
from gpulamcc._core.hashing import salt


class SpreadNodes(Nodes):
    """The other members' rows are empty here, but `lengths` has those of all."""

    def __init__(self, own: Nodes, shards: Shards, lengths: np.ndarray) -> None:
        super().__init__(own.run, own.rows, own.slot_count, movers=shards.own)
        self.shards, self.lengths = shards, lengths
        self.chunk_slots = LARGEST_CHUNK  # a phase runs through all chunks, so no cache holds one
        self._work = work_of(int(lengths.sum()), len(lengths))

    @property
    def work(self) -> int:
        return self._work

    def contracted_anew(self, groups: Groups) -> "SpreadNodes":
        """The rows of a group's members meet in one member of the team, which contracts them."""
        run, device, own, team = self.run, self.run.device, self.shards.own, self.shards.team
        work = device.upload(work_of(self.lengths.astype(np.int64), 1))
        work = running_sums(device.download(sums_by(device, groups.of_node, work, groups.size)))
        shards = Shards(team, even_cuts(work, team.size, RUN_LENGTH))
        of_node, stretch = device.download(groups.of_node), slice(own.start, own.stop)
        dealt = dealt_rows(
            run, self.rows, own, self.lengths[stretch], shards.members_of(of_node[stretch])
        )
        offsets, slot_count = device.upload(dealt.offsets), len(dealt.indices)
        rows = self.rows | {"starts": offsets[:-1], "ends": offsets[1:]}
        rows |= {"indices": dealt.indices, "weights": dealt.weights}
        groups = groups._replace(of_rows=device.upload(of_node[dealt.nodes]))
        above = Nodes(run, rows, slot_count, groups, shards.own).contracted(slot_count + 1)
        assert above is not None
        starts, ends = (device.download(above.rows[name]) for name in ("starts", "ends"))
        lengths = shards.complete(run.host, (ends - starts).astype(np.int32))
        return SpreadNodes(above, shards, lengths)

    def at_first(self) -> Nodes | None:
        """All rows of a contracted level, in the first member."""
        device, own = self.run.device, slice(self.shards.own.start, self.shards.own.stop)
        slots = (self.rows[name][: self.slot_count] for name in ("indices", "weights"))
        parts = self.shards.team.at_first(
            [*map(device.download, (self.rows["starts"][own], *slots))]
        )
        if not parts:
            return None
        starts, indices, weights = zip(*parts, strict=True)
        shifts = running_sums(np.array([len(each) for each in indices]))
        all_starts = np.concatenate(list(map(np.add, starts, shifts)))
        arrays = {"starts": all_starts, "ends": all_starts + self.lengths}
        arrays |= {"indices": np.concatenate(indices), "weights": np.concatenate(weights)}
        rows = self.rows | {name: device.upload(array) for name, array in arrays.items()}
        return Nodes(self.run, rows, int(shifts[-1]))


class SpreadLevel(DeviceLevel):
    """Between its steps, a partition has all margins too. Its levels are always contracted: groups
    that read their members' rows would need a second copy of those."""

    nodes: SpreadNodes

    @classmethod
    def _vertices(cls, run: Run, gains: Gains) -> Nodes:
        own = super()._vertices(run, gains)
        return SpreadNodes(own, run.shards, run.graph.degrees.astype(np.int32))

    def _on(self, nodes: Nodes, **changes: Any) -> DeviceLevel:
        """The level of one device that has these nodes."""
        given: dict[str, Any] = {"carried": self._carried, "salts": self._salts, "room": self._room}
        return DeviceLevel(nodes, self.gains, **given | changes)

    @property
    def is_small(self) -> bool:
        return False  # no member has all its rows

    def goes_in_one_piece(self, plan: CyclePlan) -> bool:
        """Once it is no larger than a shard, it fits a member."""
        is_small = (
            self.nodes.work <= self.run.small_level or self.share * self.run.shards.count <= 1
        )
        return is_small and self.count < self.run.graph.n

    def search_in_one_piece(self, partition: Partition | None, plan: CyclePlan) -> Partition:
        device, seed, found = self._device, next(self._salts), []
        if (nodes := self.nodes.at_first()) is not None:
            level = self._on(nodes, salts=(salt(seed, at) for at in itertools.count()))
            partition = cycle(level, partition, plan)
            found = [device.download(each) for each in (partition.labels, partition.margins)]
        labels, margins = (
            device.upload(a.copy()) for a in self.nodes.shards.team.from_first(found)
        )
        return self.partition(labels, sleeps=False)._replace(margins=margins)

    @cached_property
    def moves(self) -> Moves:
        return SpreadMoves(self.nodes, self.rules, self.nodes.shards)

    def move(self, partition: Partition, schedule: Schedule, *, is_fresh: bool = False) -> float:
        gained = super().move(partition, schedule, is_fresh=is_fresh)
        self.nodes.shards.complete(self._device, partition.margins)
        return gained

    def group(self, finer: Partition, partition: Partition, *, leaves_out_idle: bool) -> Groups:
        """Of the rows, it needs only their lengths."""
        offsets = self._device.upload(running_sums(self.nodes.lengths))
        outline = Nodes(
            self.run, self.nodes.rows | {"starts": offsets[:-1], "ends": offsets[1:]}, 0
        )
        return self._on(outline).group(finer, partition, leaves_out_idle=leaves_out_idle)

    def _above(self, groups: Groups, plan: CyclePlan) -> tuple[Nodes, int]:
        return self.nodes.contracted_anew(groups), self._room
