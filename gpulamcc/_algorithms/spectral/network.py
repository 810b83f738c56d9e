"""What the spectral bound asks of a graph before its ascent."""

import operator
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gpulamcc._algorithms.clusterings import connected_parts, fixed_point_scale
from gpulamcc._algorithms.labelling import by_leaders
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._algorithms.search.nodes import Nodes
from gpulamcc._algorithms.search.plan import CyclePlan, Schedule
from gpulamcc._algorithms.spectral.links import Links
from gpulamcc._algorithms.spread.dealing import with_vertices_dealt
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.arrays import places_in
from gpulamcc._core.objective import Objective
from gpulamcc._devices.base import DeviceArray

NO_OFFER = 2**64 - 1


class Network:
    def __init__(self, run: Run) -> None:
        self.run, self.n, self.m = run, run.graph.n, run.graph.m

    def order_for(self, cells: np.ndarray) -> np.ndarray:
        """By cell, and then by degree: a CPU foresees where short rows of one length end.
        Renumbering takes a second copy of the rows, which only a hundred products repay. The
        search, which reads them far less often, prefetches instead."""
        degrees = np.minimum(self.run.graph.degrees, 15).astype(np.uint64)
        keys = (cells.astype(np.uint64) << 4 | degrees) << 30 | np.arange(self.n, dtype=np.uint64)
        keys.sort()
        return (keys % (1 << 30)).astype(np.int32)

    def links(self, order: np.ndarray | None, shards: Shards | None = None) -> Links:
        """`shards` cut the order. A spread graph's rows go to the members that hold them there."""
        if not self.run.is_spread:
            return Links(self.run, order)
        assert order is not None and shards is not None
        run = with_vertices_dealt(self.run, shards.members_of(places_in(order)))
        return Links(run, order, shards=shards)

    def _with_others_hops(self, hops: DeviceArray, hop: int) -> DeviceArray:
        """Each member hears which of its vertices the others' rows have reached."""
        device, shards = self.run.device, self.run.shards
        if shards.team.size == 1:
            return hops
        known = device.download(hops)
        reached = [np.flatnonzero(known[own.start : own.stop] == hop) for own in shards.ranges]
        places = shards.own.start + np.concatenate(shards.team.exchanged(reached))
        known[places] = np.minimum(known[places], hop)
        return device.upload(known)

    def radius(self, labels: np.ndarray, most: int) -> int:
        """The hops from its first member within which half of a cluster lies, by strength and
        over all clusters, or `most` if that is less. 0 means that it is not known, and
        rules out long paths."""
        run, device = self.run, self.run.device
        if run.graph.is_signed:  # a path needs positive edges
            return 0
        clusters = by_leaders(device, device.upload(labels))
        hops, reached = device.empty(self.n, np.int32), device.full(1, 0, np.int64)
        device.launch("start_hops", self.n, leaders=clusters, hops=hops)
        scale, left = fixed_point_scale(run.graph), float(self.strengths.sum()) / 2
        given = {"strengths": device.upload(self.strengths), "scale": scale, "reached": reached}
        for hop in range(most + 1):
            run.launch_on_spans("spread_hops", clusters=clusters, hop=hop, hops=hops, **given)
            hops = self._with_others_hops(hops, hop + 1)
            units = sum(run.shards.team.from_all(device.take_counts(reached)[0]))
            if (left := left - units / scale) <= 0 or not units or run.out_of_time():
                break
        return hop

    @property
    def strengths(self) -> np.ndarray:
        return self.run.graph.strengths

    @cached_property
    def components(self) -> np.ndarray:
        return connected_parts(self.run, np.zeros(self.n, np.int32), any_sign=True)

    def quick_clusters(self, objective: Objective) -> np.ndarray:
        plan = CyclePlan(Schedule(3), Schedule(3), Schedule(0), levels=1, contracts=False)
        return Search(self.run, objective).one_cycle(plan)

    def offers(self, cells: np.ndarray, anchors: np.ndarray, clusters: np.ndarray) -> np.ndarray:
        """See the kernel offer_anchors."""
        run, device = self.run, self.run.device
        offers = device.full(len(anchors), NO_OFFER, np.uint64)
        given = {"cells": cells, "anchors": anchors, "clusters": clusters}
        resident = {name: device.upload(array) for name, array in given.items()}
        run.launch_on_spans("offer_anchors", weights=run.weights, **resident, offers=offers)
        return device.download(run.shards.combined(device, offers, np.minimum))

    def weights_between(self, cells: np.ndarray) -> Any:
        """As a SciPy CSR array."""
        from scipy.sparse import csr_array  # SciPy is slow to import

        scale, shards = fixed_point_scale(self.run.graph) / 2**10, self.run.shards
        nodes, count = Nodes.of_vertices(self.run, scale), int(cells.max(initial=-1)) + 1
        # Each shard rounds its own sums. Those are whole numbers, and add up exactly.
        parts = (
            csr_array(nodes.links_between(cells, rows), (count, count)).sorted_indices()
            for rows in shards.own_shards.values()
        )
        weights = shards.team.reduced(reduce(operator.add, parts), operator.add) / scale
        np.maximum(weights.data, 0, out=weights.data)
        weights.eliminate_zeros()  # of edges that repel, or are lighter than a unit
        return weights
