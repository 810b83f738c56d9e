"""Brings a clustering up to date with a graph that has changed, and disturbs it little.

    new vertices join their best clusters
    in turn, until neither changes anything:
        vertices move, if that gains clearly, and clusters that have come apart are split
        whole clusters merge, and so do the parts of some that are refined, if that gains clearly

Each step is a function of the clustering alone. So a second update finds nothing to do.
"""

import itertools
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.labelling import by_leaders, each_alone
from gpulamcc._algorithms.search.cycle import cycle
from gpulamcc._algorithms.search.lambda_louvain import Member, Search
from gpulamcc._algorithms.search.level import DeviceLevel
from gpulamcc._algorithms.search.moves import AWAKE
from gpulamcc._algorithms.search.plan import CyclePlan, Schedule
from gpulamcc._core.hashing import mix
from gpulamcc._devices.base import DeviceArray

# A move must gain this share of the mover's weight. So the modularity that is given up for the
# sake of quiet is at most twice this, times the share of the weight that is in the wrong place.
_CLEAR_SHARE = 0.015
_CLEAR_EDGES = 0.04  # or this many typical edges for each vertex, where clusters are small
# Nothing records how much a cluster has changed since it was last refined. So it is drawn by lot,
# about as often as this share of its vertices has come, gone or moved.
_CHANGE_PER_REFINING = 0.01
_SETTLING, _MOST_STEPS = Schedule(12), 40
_REGROUPING = CyclePlan(_SETTLING, _SETTLING, Schedule(0), care=0)  # the vertices move next
_ASLEEP = 1 << 61  # a margin so large that its node takes no turn


class News(NamedTuple):
    """What has happened to each vertex since the earlier clustering."""

    is_new: np.ndarray
    losses: np.ndarray  # its share of the vertices that have gone from its cluster

    @classmethod
    def none(cls, count: int) -> "News":
        return cls(np.zeros(count, bool), np.zeros(count))


def clear_gain(search: Search) -> float:
    """For an average vertex, in the search's units."""
    gains, objective, n = search.vertices.gains, search.objective, search.vertices.count
    gain = _CLEAR_SHARE * 2 * gains.total / n
    if objective.resolution is None:
        gain = min(gain, _CLEAR_EDGES * gains.typical_edge) * (1 - objective.density)
    return gain


class _Updater:
    def __init__(self, search: Search) -> None:
        self._search, self._run, self._device = search, search.run, search.run.device
        self._inertia = clear_gain(search) / search.vertices.gains.mean_mass

    def _level(self, step: str) -> DeviceLevel:
        salts = (self._run.salt("update", step, at) for at in itertools.count())
        return self._search.vertices.altered(salts=salts, inertia=self._inertia)

    def placed(self, labels: DeviceArray, is_new: np.ndarray) -> DeviceArray:
        if not is_new.any():
            return labels
        level = self._search.vertices
        partition = level.partition(self._device.copy(labels), sleeps=False)
        for _ in range(3):
            margins = self._device.upload(np.where(is_new, AWAKE, _ASLEEP))
            if not level.moves.sweep(
                partition._replace(margins=margins), self._search.salt()
            ).moves:
                break
        return partition.labels

    def settled(self, labels: DeviceArray) -> DeviceArray:
        level = self._level("settling")
        level.move(partition := level.partition(self._device.copy(labels)), _SETTLING)
        return partition.labels

    def regrouped(self, leaders: DeviceArray, is_drawn: np.ndarray) -> DeviceArray:
        """`is_drawn` tells by leader which clusters are refined."""
        level, device = self._level("regrouping"), self._device
        partition = parts = level.partition(device.copy(leaders), sleeps=False)
        if is_drawn.any():
            finer, draws = device.empty(level.count, np.int32), device.upload(is_drawn - 1)
            choices = {"first": leaders, "second": each_alone(device, level.count)}
            device.launch(
                "pick_by_region", level.count, **choices, regions=leaders, gains=draws, labels=finer
            )
            level.merge_within(
                partition, parts := level.partition(finer, sleeps=False), _REGROUPING
            )
        return cycle(level, partition, _REGROUPING, parts).labels


def updated(search: Search, start: np.ndarray, news: News, *, refines: bool = True) -> Member:
    """In `start`, each new vertex is alone."""
    run, device, n = search.run, search.run.device, search.vertices.count
    if run.graph.m == 0:
        return search.member(each_alone(device, n))
    updater, effort = _Updater(search), run.effort
    refines_all = refines and (effort.work > 1 or (effort.spare > 0 and search.vertices.is_small))
    placed = updater.placed(device.upload(start), news.is_new)
    settled = updater.settled(placed)
    changes = news.is_new + news.losses + (device.download(settled) != device.download(placed))
    labels, quiet = search.parted(settled), 0
    leaders = device.download(labels)
    shares = np.bincount(leaders, changes, n) / np.maximum(np.bincount(leaders, minlength=n), 1)
    # Each update of a graph that has changed draws anew.
    lots = mix(np.arange(n, dtype=np.int64) ^ run.salt("lots", run.graph.m) >> 1) / 2.0**64
    is_drawn = lots * _CHANGE_PER_REFINING < shares * effort.work * refines
    for step in range(_MOST_STEPS):
        if quiet == 2 or run.out_of_time():
            break
        if step % 2:
            found = updater.settled(labels)
        else:
            found = updater.regrouped(labels, (is_drawn | refines_all).astype(np.int64))
        is_same = np.array_equal(
            device.download(by_leaders(device, found)), device.download(labels)
        )
        # What a step with lots has left alone, one without them might not.
        quiet = quiet + 1 if is_same and (refines_all or not is_drawn.any()) else 0
        labels, is_drawn = labels if is_same else search.parted(found), np.zeros(n, bool)
    return search.member(labels)
