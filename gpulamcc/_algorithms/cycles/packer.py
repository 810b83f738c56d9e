"""The steps that change a packing of cycles: see kernels/cycles/."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.cycles.edges import SignedEdges
from gpulamcc._algorithms.cycles.pool import CyclePool
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import slices
from gpulamcc._devices.base import DeviceArray
from gpulamcc._devices.source import constant

_BATCH = 1 << 17  # negative edges that seek at once
_WORKERS_OF_A_THREAD, _VISITS_OF_A_GPU = 32, 1 << 24
_VISIT_WORDS = 4
_NO_TICKET = 2**64 - 1


class Reach(NamedTuple):
    """How far the search for one cycle goes. The visits are a power of two, up to 2¹⁴."""

    most_visits: int
    most_slots: int


class CyclePacker:
    """Only open edges take part. A whole component's are closed once its bound meets its cost."""

    def __init__(self, run: Run, edges: SignedEdges) -> None:
        self._run, self._edges, device = run, edges, run.device
        count = self._edge_count = len(edges.capacities)
        self.edge_ends = device.upload(edges.ends.ravel())
        self.capacities = device.upload(edges.capacities)
        self.is_open = device.full(count, 1, np.uint8)
        self.pool, self.loads = CyclePool(device), device.full(count, 0, np.int64)
        self._lengths = device.empty(count, np.uint16)
        self._sums = device.full(count, 0, np.int64)  # all zeros between steps
        self._counter = device.full(2, 0, np.int64)
        self._batch = min(_BATCH, count - edges.positive_count)
        self._found = {
            "found_edges": device.empty(self._batch * constant("LONGEST_CYCLE"), np.int32),
            "found_sizes": device.empty(self._batch, np.uint8),
        }
        rows = {
            name: device.upload(getattr(edges, name))
            for name in ("offsets", "indices", "slot_edges")
        }
        self._find = device.kernel(
            "find_cycles", **rows, **self._found, edge_ends=self.edge_ends, lengths=self._lengths
        )
        self._workers, self._salts = 0, itertools.count()

    def reach(self, reach: Reach) -> None:
        run, device = self._run, self._run.device
        workers = _WORKERS_OF_A_THREAD * run.host.threads
        self._workers = min(
            self._batch, workers if device is run.host else _VISITS_OF_A_GPU // reach.most_visits
        )
        visits = self._workers * reach.most_visits
        self._find.set(
            **reach._asdict(),
            visit_words=device.empty(_VISIT_WORDS * visits, np.int32),
            tables=device.full(4 * visits, 0, np.uint16),
        )

    def _batches(self) -> Iterator[DeviceArray]:
        first = self._edges.positive_count
        for begin, end in slices(self._edge_count - first, _BATCH):
            yield self._run.device.upload(np.arange(first + begin, first + end, dtype=np.int32))

    def _seek(self, seekers: DeviceArray, count: int, limit: int) -> int:
        salt, workers = self._run.salt("cycles", next(self._salts)), min(self._workers, count)
        self._find(
            workers,
            seekers=seekers,
            seeker_count=count,
            worker_count=workers,
            limit=limit,
            salt=salt,
        )
        return salt

    def fill(self, mistakes: DeviceArray | None, most_rounds: int) -> None:
        """Greedily. With `mistakes`, only by cycles with one of those, as in a tight packing."""
        run, device = self._run, self._run.device
        room: dict[str, Any] = {"capacities": self.capacities, "loads": self.loads}
        device.launch(
            "start_greedy",
            self._edge_count,
            **room,
            is_open=self.is_open,
            mistakes=mistakes,
            lengths=self._lengths,
        )
        shared = (
            room
            | self._found
            | {
                "bids": device.empty(self._batch, np.int64),
                "demands": self._sums,
                "tickets": device.full(self._edge_count, _NO_TICKET, np.uint64),
            }
        )
        bid = device.kernel("bid_cycles", **shared, bid_counts=self._counter)
        judge = device.kernel("judge_bids", **shared)
        grant = device.kernel(
            "grant_bids", **shared, lengths=self._lengths, next_count=self._counter
        )
        for seekers in self._batches():
            count, others = len(seekers), device.empty(len(seekers), np.int32)
            for _ in range(most_rounds):
                if count == 0 or run.out_of_time():
                    break
                salt = self._seek(seekers, count, constant("UNIT_LENGTH") + 1)
                bid(count, salt=salt)
                judge(count, salt=salt)
                grant(
                    count,
                    **self.pool.with_room_for(*device.take_counts(self._counter)),
                    next_seekers=others,
                )
                count, seekers, others = device.take_counts(self._counter)[0], others, seekers

    def add_violated(self, fine_lengths: DeviceArray, tolerance: float) -> None:
        """For each negative edge, perhaps a cycle that is shorter than 1."""
        device, limit = self._run.device, round((1 - tolerance) * constant("UNIT_LENGTH"))
        device.launch(
            "round_lengths",
            self._edge_count,
            fine_lengths=fine_lengths,
            capacities=self.capacities,
            is_open=self.is_open,
            lengths=self._lengths,
        )
        for seekers in self._batches():
            if self._run.out_of_time():
                break
            self._seek(seekers, count := len(seekers), limit)
            sizes = device.download(self._found["found_sizes"][:count])
            pool = self.pool.with_room_for(
                int(np.count_nonzero(sizes)), int(sizes.sum(dtype=np.int64))
            )
            device.launch("pool_cycles", count, **self._found, **pool)

    def revise(self, fine_lengths: DeviceArray, steps: int) -> None:
        """The shares may then overload some edges."""
        device, count, arrays = self._run.device, self._edge_count, self.pool.arrays
        paces = {"capacities": self.capacities, "crowding": self._sums}
        device.launch("pace_cycles", len(self.pool), **arrays, **paces)
        lengths = {"leading_lengths": device.empty(count, np.float32)}
        listing = {**lengths, "fine_lengths": fine_lengths, "listed": device.empty(count, np.int32)}
        device.launch(
            "list_crowded_edges", count, **listing, crowding=self._sums, count=self._counter
        )
        of_shares = device.kernel("step_cycle_shares", **arrays, **lengths, loads=self.loads)
        of_lengths = device.kernel("step_edge_lengths", **listing, **paces, loads=self.loads)
        launches = [(of_lengths, device.take_counts(self._counter)[0]), (of_shares, len(self.pool))]
        for first, end in slices(steps, 16):
            if not self._run.out_of_time():
                device.take_turns(launches, "turn", range(first, end))
        device.fill(self._sums, 0)
        self.pool = self.pool.sifted(self.is_open)

    def shrink(self) -> None:
        """Until no edge is overloaded."""
        device, loads = self._run.device, self._run.device.full(self._edge_count, 0, np.int64)
        room = {"capacities": self.capacities, "loads": self.loads}
        device.launch("shrink_cycles", len(self.pool), **self.pool.arrays, **room, new_loads=loads)
        self.loads = loads
