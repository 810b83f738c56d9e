"""One level of the search: nodes that move as units. See kernels/search/level.cuh."""

from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import add_up
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.hubs import RUN_LENGTH, Hubs, chunk_slots
from gpulamcc._core.arrays import blocks, running_sums, spans
from gpulamcc._devices.base import DeviceArray, Kernel

_SLOTS_PER_NODE = 8  # that take as long
_LEAST_WORK_TO_SHARE = 1 << 14
_NO_GROUPS = {"group_of": None, "member_starts": None, "members": None, "volumes": None}


class Cargo(NamedTuple):
    """What nodes carry, and a group has the sum of. See kernels/search/moves.cuh."""

    mass: DeviceArray | None = None
    loads: DeviceArray | None = None
    masses: DeviceArray | None = None


class Level:
    """Rows, or groups of rows that read their members' slots."""

    def __init__(
        self,
        run: Run,
        rows: dict[str, Any],
        row_lengths: np.ndarray,
        cargo: Cargo,
        group_of: np.ndarray | None = None,
        movers: range | None = None,
    ) -> None:
        self.run, self.rows, self.cargo = run, rows, cargo
        self._row_lengths, self._group_of = row_lengths, group_of
        self.volumes, groups = row_lengths, _NO_GROUPS
        if group_of is not None:
            groups = self._list_groups(group_of)
        self.count = len(self.volumes)
        self._nodes = {
            **rows,
            **groups,
            "node_count": self.count,
            "longest_walk": run.device.longest_walk,
        }
        self.slot_count = int(self.volumes.sum())
        self.is_small = self.work < _LEAST_WORK_TO_SHARE
        self.chunks = self._chunks(range(self.count) if movers is None else movers)
        locate = None if group_of is None else self._locate
        self.hubs = Hubs(run.device, self.volumes, self.chunks, locate)

    @classmethod
    def of_vertices(cls, run: Run, weight_scale: float, *cargo: np.ndarray | None) -> "Level":
        offsets = run.rows["offsets"]
        rows = {
            "starts": offsets[:-1],
            "ends": offsets[1:],
            "indices": run.rows["indices"],
            "weights": run.weights,
            "weight_scale": weight_scale,
        }
        resident = (None if each is None else run.device.upload(each.ravel()) for each in cargo)
        degrees = np.diff(run.graph.offsets).astype(np.int32)
        return cls(run, rows, degrees, Cargo(*resident), movers=run.own)

    @property
    def reads_members(self) -> bool:
        return self._group_of is not None

    @property
    def work(self) -> int:
        return self.slot_count + _SLOTS_PER_NODE * self.count

    def kernel(self, name: str, /, **arguments: Any) -> Kernel:
        return self.run.device.kernel(name, **self._nodes, **arguments)

    def _chunks(self, movers: range) -> list[tuple[int, int]]:
        """Ranges of runs."""
        first_run, end_run = movers.start // RUN_LENGTH, -(-movers.stop // RUN_LENGTH)
        most = chunk_slots(self.run.graph)
        if self.slot_count <= most:
            return [(first_run, end_run)] * (first_run < end_run)
        firsts = np.arange(movers.start, movers.stop, RUN_LENGTH)
        work = running_sums(np.add.reduceat(self.volumes[: movers.stop], firsts, dtype=np.int64))
        even = -(-self.slot_count // -(-self.slot_count // most)) + most // 64
        return [(first_run + first, first_run + end) for first, end in blocks(work, even)]

    def _list_groups(self, group_of: np.ndarray) -> dict[str, Any]:
        device, row_count = self.run.device, len(group_of)
        self._member_starts = running_sums(np.bincount(group_of)).astype(np.int32)
        self._members = device.empty(row_count, np.int32)
        groups = {
            "group_of": device.upload(group_of),
            "members": self._members,
            "volumes": device.full(len(self._member_starts) - 1, 0, np.int64),
        }
        starts = device.upload(self._member_starts)
        bounds = {name: self.rows[name] for name in ("starts", "ends")}
        device.launch("list_members", row_count, **bounds, **groups, cursors=device.copy(starts))
        self.volumes = device.download(groups["volumes"])
        return groups | {"member_starts": starts}

    def _locate(self, groups: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        before = running_sums(self._row_lengths[self.run.device.download(self._members)])
        wanted = before[self._member_starts[groups]] + slots
        places = np.searchsorted(before, wanted, "right") - 1
        return places, wanted - before[places]

    def grouped(self, groups: np.ndarray) -> "Level":
        """The level above, for a numbering of this one's nodes from 0 on."""
        device = self.run.device
        labels, count = device.upload(groups), int(groups.max(initial=-1)) + 1

        def summed(values: DeviceArray | None) -> DeviceArray:
            rows = 1 if values is None or count == 0 else len(values) // self.count
            add_up(device, labels, values, sums := device.empty(rows * count, np.int64))
            return sums

        group_of = groups if self._group_of is None else groups[self._group_of]
        others = (None if each is None else summed(each) for each in self.cargo[1:])
        cargo = Cargo(summed(self.cargo.mass), *others)
        return Level(self.run, self.rows, self._row_lengths, cargo, group_of)

    def contracted(self, most_slots: int) -> "Level | None":
        """The same nodes as rows of their own, or None if those would have too many slots."""
        device = self.run.device
        capacity = min(most_slots, int(np.minimum(self.volumes, self.count).sum()))
        may_overflow = capacity == most_slots
        new = {
            "starts": device.empty(self.count, np.int64),
            "ends": device.empty(self.count, np.int64),
            "indices": device.empty(capacity, np.int32),
            "weights": device.empty(capacity, np.float32),
        }
        written = {f"new_{name}": array for name, array in new.items()} | {"capacity": capacity}
        cursor = device.full(1, 0, np.int64)
        shared = {**self.hubs.tables, "salt": 0}
        counted = {"new_labels": device.empty(self.hubs.most_parts, np.int64)}
        contract = self.kernel("contract_groups", **shared, **written, **counted, cursor=cursor)
        steps = [contract]
        if self.hubs.most_parts:
            tally = self.kernel("tally_hubs", **shared, **counted, labels=None, awake=None)
            steps = [tally, contract, self.kernel("contract_hubs", **shared, **written)]
        read = 0
        for first, end in self.chunks:
            parts = self.hubs.of_chunk((first, end))
            counts = [end - first if step is contract else parts["part_count"] for step in steps]
            launches = [
                (s.set(first_run=first, **parts), n) for s, n in zip(steps, counts, strict=True)
            ]
            slots = int(self.volumes[first * RUN_LENGTH : end * RUN_LENGTH].sum())
            # The first turns are a sample, which shows early that the rows will not fit.
            for turns in (range(2), range(2, RUN_LENGTH)):
                device.take_turns(launches, "phase", turns, is_small=self.is_small)
                share = (read + slots * turns.stop / RUN_LENGTH) / max(self.slot_count, 1)
                if may_overflow and device.download(cursor)[0] > capacity * min(1.1 * share, 1):
                    return None
            read += slots
        lengths = device.download(new["ends"]) - device.download(new["starts"])
        return Level(self.run, new | {"weight_scale": 1.0}, lengths, self.cargo)

    def links_between(self, groups: np.ndarray) -> Any:
        """A SciPy CSR array, in the integer weights, for groups that are numbered from 0 on."""
        above = self.grouped(groups).contracted(self.slot_count + 1)
        assert above is not None
        return above.matrix()

    def matrix(self) -> Any:
        """A contracted level's rows, as a SciPy CSR array of floats."""
        from scipy.sparse import csr_array

        download, used = self.run.device.download, slice(self.slot_count)
        slots = spans(download(self.rows["starts"]), self.volumes)
        weights, indices = (
            download(self.rows[name][used])[slots] for name in ("weights", "indices")
        )
        rows = (weights.astype(np.float64), indices, running_sums(self.volumes))
        return csr_array(rows, (self.count, self.count)).sorted_indices()
