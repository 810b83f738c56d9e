"""The search within a least size and a number of clusters: see kernels/host/fitting.hpp and
search_in_limits.hpp. Clusters must stay connected, so it runs in order, on the host."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.search.gains import Gains
from gpulamcc._algorithms.search.in_order import host_arguments
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._algorithms.search.level import DeviceLevel
from gpulamcc._algorithms.search.plan import REFINING_TEMPERATURE
from gpulamcc._algorithms.search.updating import clear_gain
from gpulamcc._algorithms.shaping.pinning import Pinned
from gpulamcc._core.arrays import clamp
from gpulamcc._core.errors import InputError

_BYTES_PER_VERTEX, _BYTES_PER_EDGE = 200, 24
# Tight limits leave few moves, so where a search ends depends on where it starts. A small graph
# gets about as many starts as fit into this much work.
_WORK_OF_STARTS, _MOST_STARTS = 40_000, 48
_MORE_STARTS = 4  # for a number that has not been reached
_MERGING_HEAT, _HEAT = 1.0, (0.3, 0.1)  # in typical edges
_CYCLES, _MOST_CYCLES_OF_AN_UPDATE = 2, 20


class Fitted(NamedTuple):
    """The least is the best."""

    flaws: int  # clusters too many or too few, and vertices past max_size
    strays: int  # vertices in clusters that are too small
    loss: float
    labels: np.ndarray


def _rank(fitted: Fitted) -> tuple[int, int, float]:
    return fitted.flaws, fitted.strays, fitted.loss


class Limited:
    def __init__(self, pinned: Pinned, search: Search) -> None:
        self._pinned, self._search, self._wanted = pinned, search, pinned.wishes.n_clusters
        self._run = run = search.run.on_host()
        run.device.reserve(
            _BYTES_PER_VERTEX * run.graph.n + _BYTES_PER_EDGE * run.graph.m,
            "min_size or n_clusters",
        )
        self._level = DeviceLevel.of_vertices(
            run, Gains.of(run.graph, search.objective, pinned.room)
        )
        self._kernel = run.host.kernel(
            "search_in_limits",
            **host_arguments(self._level.nodes, self._level.rules),
            least_vertices=pinned.min_size,
            cluster_count=self._wanted or 0,
            refining_temperature=int(REFINING_TEMPERATURE * self._level.gains.typical_edge),
        )

    def _judged(self, labels: np.ndarray, savings: float) -> Fitted:
        sizes, pinned = self._pinned.sizes(labels), self._pinned
        is_small = sizes < pinned.min_size
        flaws = np.maximum(sizes - pinned.room.most_vertices, 0).sum()
        flaws += 0 if self._wanted is None else abs(np.count_nonzero(~is_small) - self._wanted)
        return Fitted(int(flaws), int(sizes[is_small].sum()), -savings, labels)

    def _launched(
        self, starts: Sequence[np.ndarray], salt: int, heat: Sequence[float] = (), **fitting: object
    ) -> list[Fitted]:
        rows, typical_edge = np.array(starts, np.int32), self._level.gains.typical_edge
        self._kernel(
            len(rows),
            labels=rows.reshape(-1),
            savings=(savings := np.empty(len(rows))),
            salt=salt,
            seconds=max(self._run.time_left(), 0),
            temperatures=(np.array(heat) * typical_edge).astype(np.int64),
            temperature_count=len(heat),
            **{"crumbs": None, "merging_temperatures": None} | fitting,
        )
        return list(map(self._judged, rows, savings))

    def _fitted(self, labels: np.ndarray, crumb: int, tries: range, salt: int) -> list[Fitted]:
        """The first try makes the best merges. The others make them with noise, half of them from
        single nodes, and up to sizes that differ."""
        alone, least = np.arange(len(labels), dtype=np.int32), max(self._pinned.min_size, crumb)
        heat = int(_MERGING_HEAT * self._level.gains.typical_edge)
        return self._launched(
            [alone if at % 2 else labels for at in tries],
            salt,
            crumbs=np.array([crumb + (at > 1) * (at // 2 % 4) * least // 2 for at in tries]),
            merging_temperatures=np.array([heat * (at > 0) for at in tries]),
        )

    def _cycled(self, members: list[Fitted], salt: int, heat: Sequence[float]) -> list[Fitted]:
        found = self._launched([each.labels for each in members], salt, heat)
        return [min(pair, key=_rank) for pair in zip(members, found, strict=True)]

    def _sound(self, members: list[Fitted], labels: np.ndarray, crumb: int) -> list[Fitted]:
        """Those that keep to max_size and the number, after further tries if there are none."""
        if all(each.flaws for each in members) and not self._run.out_of_time():
            tries = range(len(members), len(members) + _MORE_STARTS)
            members = members + self._fitted(labels, crumb, tries, self._run.salt("more starts"))
        if all(each.flaws for each in members):
            in_time = " in time" * self._run.out_of_time()
            others = [name for name in self._pinned.wishes.names if name != "n_clusters"]
            raise InputError(
                f"n_clusters={self._wanted} was not reached{in_time} by connected clusters that "
                f"keep to the other options: loosen {' or '.join(others or ['time_limit'])}"
            )
        return [each for each in members if not each.flaws]

    def best(self, labels: np.ndarray, crumb: int = 1, *, uses_time: bool = False) -> np.ndarray:
        """Clusters under `crumb` vertices are the first to be merged."""
        run, salt = self._run, self._search.salt
        budget = _WORK_OF_STARTS * run.effort.spare * run.effort.work
        count = clamp(int(budget / max(self._level.nodes.work, 1)), 1, _MOST_STARTS)
        members = self._sound(self._fitted(labels, crumb, range(count), salt()), labels, crumb)
        for done in itertools.count():
            is_enough = done >= _CYCLES * run.effort.work and not (uses_time and run.has_time_limit)
            if is_enough or run.out_of_time():
                break
            members = self._cycled(members, salt(), _HEAT if done % 2 else ())
        return min(members, key=_rank).labels

    def better(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        search = self._search
        judged = (self._judged(each, search.member(each).savings) for each in (first, second))
        return min(judged, key=_rank).labels

    def updated(self, labels: np.ndarray) -> np.ndarray:
        """Only clear gains count. Each step is a function of the clustering alone, so a second
        update finds nothing to do."""
        salt, gains = self._run.salt("update"), self._level.gains
        self._kernel.set(inertia=clear_gain(self._search) / gains.mean_mass)
        best = min(self._sound(self._fitted(labels, 1, range(1), salt), labels, 1), key=_rank)
        for _ in range(_MOST_CYCLES_OF_AN_UPDATE):
            before, [best] = best, self._cycled([best], salt, ())
            if best is before:
                break
        return best.labels
