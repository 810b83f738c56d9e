"""What one call's algorithms share: the devices, the graph on them, the seed and the clock."""

import copy
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from gpulamcc._algorithms.spread.graph import SpreadGraph
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._algorithms.spread.team import ALONE
from gpulamcc._core.arrays import slices
from gpulamcc._core.effort import EFFORTS, NORMAL, Effort
from gpulamcc._core.graph import GraphData
from gpulamcc._core.hashing import salt
from gpulamcc._core.limits import require_memory
from gpulamcc._core.stored import Shelf
from gpulamcc._devices import open_device
from gpulamcc._devices.base import DeviceArray
from gpulamcc._devices.cpu import CpuDevice
from gpulamcc._devices.source import constant

# Short enough for Ctrl-C and the clock to be heard between launches.
SLOTS_PER_LAUNCH = 1 << 23
# A level with no more work than this is searched in order, on the host.
SMALL_LEVEL = 1 << 17
_QUIET_SECONDS = 2


class Run:
    def __init__(
        self,
        graph: GraphData,
        *,
        seed: int = 0,
        device: str = "auto",
        threads: int | None = None,
        time_limit: float | None = None,
        effort: Effort = NORMAL,
        shelf_folder: str | None = None,
    ) -> None:
        self.shelf_folder = shelf_folder
        self.graph = graph
        self.seed = seed
        self.effort, self.small_level = effort, SMALL_LEVEL
        self.leaves = range(graph.n)  # the vertices that may be leaves of a packing's stars
        self.helpers = ALONE  # a team whose members all have the whole graph, to share the runs
        self.shows_progress = sys.stderr is not None and sys.stderr.isatty()
        self.host = CpuDevice(threads)
        self.device = open_device(device, self.host)  # before the clock starts: it may compile
        self.restart_timings()
        # The last one holds. Runs on other graphs share the list.
        self._deadlines = [math.inf if time_limit is None else self.started + time_limit]
        self._bars: list[Any] = []

    def restart_timings(self) -> None:
        self.started = time.monotonic()
        self.seconds: dict[str, float] = {}
        self.slots_read = [0]  # runs on other graphs share the list

    @property
    def is_spread(self) -> bool:
        """Then other members of a team have some of the rows, and make the same calls."""
        return isinstance(self.graph, SpreadGraph)

    @property
    def shards(self) -> Shards:
        graph = self.graph
        return graph.shards if isinstance(graph, SpreadGraph) else Shards.whole(graph.n)

    def of_all_rows(self, totals: DeviceArray) -> DeviceArray:
        """From integer sums over the rows that are here."""
        return self.shards.combined(self.device, totals)

    @cached_property
    def rows(self) -> dict[str, DeviceArray]:
        """The graph on the device, as kernel arguments. It is copied there once."""
        graph = self.graph
        self.device.reserve(0, "the graph", uploaded=graph.byte_count)
        return {
            "offsets": self.device.upload(graph.offsets),
            "indices": self.device.upload(graph.indices),
        }

    @cached_property
    def weights(self) -> DeviceArray | None:
        weights = self.graph.weights
        return None if weights is None else self.device.upload(weights)

    def reserve_with_graph(self, byte_count: int, purpose: str, *, on_host: int = 0) -> None:
        """Reserve this much on the device beside the graph, before either is allocated."""
        graph = self.graph
        if self.device is self.host:
            mapped = graph.byte_count if graph.is_mapped else 0
            return require_memory(byte_count + on_host, purpose, mapped=mapped)
        uploaded = 0 if "rows" in self.__dict__ else graph.byte_count
        self.device.reserve(byte_count, purpose, uploaded=uploaded)
        require_memory(on_host, purpose)

    def on(self, graph: GraphData) -> "Run":
        """The same devices, seed and clock for another graph."""
        other = copy.copy(self)
        other.graph, other.leaves = graph, range(graph.n)
        for name in ("rows", "weights"):
            other.__dict__.pop(name, None)
        return other

    def on_host(self) -> "Run":
        if self.device is self.host:
            return self
        other = self.on(self.graph)
        other.device = self.host
        return other

    def new_shelf(self) -> Shelf | None:
        """For the stars of one packing, if the certificate goes to a file."""
        return None if self.shelf_folder is None else Shelf(self.shelf_folder)

    def count_reading(self, slot_count: int) -> None:
        self.slots_read[0] += slot_count

    def salt(self, *purpose: float | str) -> int:
        return salt(self.seed, *purpose)

    def launch_on_spans(self, name: str, /, **arguments: Any) -> None:
        """Run a kernel over all slots that are here."""
        kernel = self.device.kernel(name, **self.rows, vertex_count=self.graph.n, **arguments)
        span = constant("SPAN")
        self.count_reading(len(self.graph.indices))
        for first, end in slices(-(-len(self.graph.indices) // span), SLOTS_PER_LAUNCH // span):
            kernel(end - first, first_span=first)

    def launch_on_slots(self, name: str, /, **arguments: Any) -> None:
        kernel = self.device.kernel(name, **arguments)
        for first, end in slices(len(self.graph.indices), 16 * SLOTS_PER_LAUNCH):
            kernel(end - first, first_slot=first)

    @property
    def deadline(self) -> float:
        return self._deadlines[-1]

    @property
    def has_time_limit(self) -> bool:
        return self.deadline < math.inf

    @property
    def planned_effort(self) -> Effort:
        """For a choice that must be made before it is known how much a time limit will buy."""
        return EFFORTS["thorough"] if self.has_time_limit else self.effort

    def now(self) -> float:
        """The time by which all that has been launched is done, if a time limit needs to know."""
        if self.has_time_limit:
            self.device.wait()
        return time.monotonic()

    def time_left(self) -> float:
        return self.deadline - self.now()

    def out_of_time(self) -> bool:
        return self.now() >= self.deadline

    @contextmanager
    def time_share(self, share: float) -> Iterator[None]:
        """Move the deadline up to this share of the time left."""
        self._deadlines.append(min(self.deadline, self.now() + share * self.time_left()))
        try:
            yield
        finally:
            self._deadlines.pop()

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a phase, and on a terminal show its progress once the call has become long."""
        started = time.monotonic()
        bar = None
        if self.shows_progress:
            from tqdm import tqdm

            bar = tqdm(
                desc=name,
                total=1.0,
                leave=False,
                delay=max(0.0, self.started + _QUIET_SECONDS - started),
                miniters=0,
                bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}",
            )
        self._bars.append(bar)
        try:
            yield
            self.device.wait()
        finally:
            self._bars.pop()
            if bar is not None:
                bar.close()
            self.seconds[name] = self.seconds.get(name, 0.0) + time.monotonic() - started

    def progress(self, done: float) -> None:
        """Report how much of the current phase is done, from 0 to 1."""
        if self._bars and (bar := self._bars[-1]) is not None:
            bar.update(min(done, 1.0) - bar.n)
