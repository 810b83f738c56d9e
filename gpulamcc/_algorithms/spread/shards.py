"""Which member of a team looks after which items: vertices, nodes, cells or wedges.

Arrays by item have their full length in every member. Each member works out its own stretch, and
is then sent as much of the others' as it reads.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpulamcc._algorithms.spread.team import ALONE, Team
from gpulamcc._core.arrays import running_sums
from gpulamcc._devices.base import Device, DeviceArray


def even_cuts(work: np.ndarray, count: int, step: int = 1) -> np.ndarray:
    """For the running sums of some items' work. Each cut but the last is a multiple of `step`."""
    cuts = np.searchsorted(work, np.arange(count + 1) * (work[-1] / count)) // step * step
    cuts[-1] = len(work) - 1
    return cuts


def held_by(member: int, size: int, count: int) -> range:
    """Which of `count` shards a member of a team holds."""
    return range(count * member // size, count * (member + 1) // size)


@dataclass(frozen=True, eq=False)
class Shards:
    """Shard s has the items from `cuts[s]` to `cuts[s + 1]`. A member holds consecutive shards.
    Results may follow from the cuts, but never from who holds what."""

    team: Team
    cuts: np.ndarray

    @classmethod
    def whole(cls, item_count: int) -> "Shards":
        return cls(ALONE, np.array([0, item_count]))

    @property
    def count(self) -> int:
        return len(self.cuts) - 1

    def _held_by(self, member: int) -> range:
        return held_by(member, self.team.size, self.count)

    @cached_property
    def ranges(self) -> list[range]:
        """Each member's items."""
        held = map(self._held_by, range(self.team.size))
        return [range(int(self.cuts[each.start]), int(self.cuts[each.stop])) for each in held]

    @property
    def own(self) -> range:
        return self.ranges[self.team.rank]

    @property
    def own_shards(self) -> dict[int, range]:
        """By their numbers."""
        return {at: range(*self.cuts[at : at + 2].tolist()) for at in self._held_by(self.team.rank)}

    def members_of(self, items: np.ndarray) -> np.ndarray:
        """Who holds each. An item of −1 belongs to the member −1."""
        members = np.full(len(items), -1, np.int16)
        for each in self.ranges:
            members += items >= each.start
        return members

    def of_parts(self, starts: np.ndarray) -> "Shards":
        """The same shards, where item i has the parts from `starts[i]` to `starts[i + 1]`."""
        return Shards(self.team, starts[self.cuts])

    def own_offsets(self, offsets: np.ndarray) -> np.ndarray:
        """Of CSR rows, such that the other members' are empty."""
        return np.clip(offsets, offsets[self.own.start], offsets[self.own.stop])

    def complete(self, device: Device, array: DeviceArray) -> DeviceArray:
        """Fill in, in place, what the other members have for their items."""
        if self.team.size > 1 and len(array):
            width = len(array) // int(self.cuts[-1])
            parts = [array[width * each.start : width * each.stop] for each in self.ranges]
            heard = self.team.from_all(device.download(parts[self.team.rank]).copy())
            for member in self.team.others:
                parts[member][...] = device.upload(heard[member])
        return array

    def combined(
        self,
        device: Device,
        array: DeviceArray,
        combine: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.add,
    ) -> DeviceArray:
        """Of all members' integers, place by place."""
        if self.team.size == 1:
            return array
        return device.upload(self.team.reduced(device.download(array).copy(), combine).copy())

    def largest(self, value: int) -> int:
        return self.team.reduced(value, max)

    def dealt(self, records: np.ndarray, items: np.ndarray) -> np.ndarray:
        """Each record goes to the shard of its item. Those that arrive are in the order of their
        new shards, and then in their old order."""
        if self.count == 1:
            return records
        shards = np.repeat(np.arange(self.count, dtype=np.uint16), np.diff(self.cuts))[items]
        records = records.take(np.argsort(shards, kind="stable"))
        ends = running_sums(np.bincount(shards, minlength=self.count))
        pieces = [records[first:end] for first, end in itertools.pairwise(ends)]
        held = map(self._held_by, range(self.team.size))
        heard = self.team.exchanged([pieces[each.start : each.stop] for each in held])
        return np.concatenate([piece for shard in zip(*heard, strict=True) for piece in shard])
