"""All that the spectral bound asks of a graph, so that its edges may be on other machines."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from gpulamcc._algorithms.clusterings import connected_parts, fixed_point_scale
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._algorithms.search.nodes import Nodes
from gpulamcc._algorithms.search.plan import CyclePlan, Schedule
from gpulamcc._algorithms.spectral.links import Links, OwnLinks
from gpulamcc._core.objective import Objective

NO_OFFER = 2**64 - 1


class Network(Protocol):
    @property
    def run(self) -> Run:
        """Where the vectors are kept."""

    @property
    def n(self) -> int: ...

    @property
    def m(self) -> int: ...

    def order_for(self, cells: np.ndarray) -> np.ndarray:
        """The vertices in the order that suits its products."""

    def links(self, order: np.ndarray) -> Links: ...

    def copy_bytes(self, *, is_reweighted: bool) -> int:
        """Of those, beside the graph."""

    @property
    def strengths(self) -> np.ndarray: ...

    @property
    def components(self) -> np.ndarray: ...

    def quick_clusters(self, objective: Objective) -> np.ndarray: ...

    def offers(self, cells: np.ndarray, anchors: np.ndarray, clusters: np.ndarray) -> np.ndarray:
        """See the kernel offer_anchors."""

    def weights_between(self, cells: np.ndarray) -> Any:
        """As a SciPy CSR array."""


class OwnNetwork:
    def __init__(self, run: Run) -> None:
        self.run, self.n, self.m = run, run.graph.n, run.graph.m

    def order_for(self, cells: np.ndarray) -> np.ndarray:
        """By cell, and then by degree: a CPU foresees where short rows of one length end."""
        degrees = np.minimum(np.diff(self.run.graph.offsets), 15).astype(np.uint64)
        keys = (cells.astype(np.uint64) << 4 | degrees) << 30 | np.arange(self.n, dtype=np.uint64)
        keys.sort()
        return (keys % (1 << 30)).astype(np.int32)

    def links(self, order: np.ndarray) -> Links:
        return OwnLinks(self.run, order)

    def copy_bytes(self, *, is_reweighted: bool) -> int:
        return (16 if is_reweighted or self.run.graph.weights is not None else 8) * self.m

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
        run, device = self.run, self.run.device
        offers = device.full(len(anchors), NO_OFFER, np.uint64)
        given = {"cells": cells, "anchors": anchors, "clusters": clusters}
        resident = {name: device.upload(array) for name, array in given.items()}
        run.launch_on_spans("offer_anchors", weights=run.weights, **resident, offers=offers)
        return device.download(offers)

    def weights_between(self, cells: np.ndarray) -> Any:
        scale = fixed_point_scale(self.run.graph) / 2**10
        weights = Nodes.of_vertices(self.run, scale).links_between(cells) / scale
        np.maximum(weights.data, 0, out=weights.data)
        weights.eliminate_zeros()  # of edges that repel, or are lighter than a unit
        return weights
