"""What is left of the capacities while a packing is built."""

from typing import Any

import numpy as np

from gpulamcc._algorithms.exact_sums import mass_arguments
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import clamp
from gpulamcc._core.objective import LARGEST_CAPACITY, Objective
from gpulamcc._devices.source import constant

_WORD = 8


def capacity_arguments(run: Run, objective: Objective) -> dict[str, Any]:
    """See kernels/core/capacities.cuh."""
    return {
        "weights": run.weights,
        **mass_arguments(run.device, objective.repelling_masses),
        "lam": objective.lam,
        "capacity_scale": 0 if objective.is_plain else objective.scale,
        "pair_capacity": objective.pair_capacity,
    }


class EdgeResiduals:
    """Each edge's remaining capacity, on both its slots, in as few bytes as will hold it."""

    def __init__(self, run: Run, objective: Objective) -> None:
        dtype = self.dtype(objective)
        padded = run.device.full(2 * run.graph.m + _WORD, objective.edge_capacity, dtype)
        self.values = padded[: 2 * run.graph.m]
        self.arguments = {"residuals": padded.view(np.uint8), "width": dtype.itemsize}
        if not objective.is_plain:
            run.launch_on_spans(
                "fill_residuals", **capacity_arguments(run, objective), **self.arguments
            )

    @staticmethod
    def dtype(objective: Objective) -> np.dtype:
        return np.min_scalar_type(
            objective.edge_capacity if objective.is_plain else LARGEST_CAPACITY
        )

    @classmethod
    def byte_count(cls, run: Run, objective: Objective) -> int:
        return 2 * run.graph.m * cls.dtype(objective).itemsize


class PairFilter:
    """The pairs that stars may not use: see kernels/bounds/pair_filter.cuh."""

    _MOST_USES = 3
    _SPARE_WORDS = 16  # the last region's overlap, and its prefetch

    def __init__(self, run: Run, objective: Objective, word_count: int) -> None:
        self._run = run
        graph = run.graph
        # What a star takes of a pair. With weights that is all of it, however much it is.
        self.share = LARGEST_CAPACITY
        if objective.is_plain:
            self.share = min(objective.pair_capacity, objective.edge_capacity)
        # Vertices of low degree are leaves most often, and of the largest stars.
        padding = graph.m // max(graph.n, 1) + 1
        density = (word_count << constant("DENSITY_BITS")) // max(
            2 * graph.m + padding * graph.n, 1
        )
        self.arguments: dict[str, Any] = {
            "filter_words": run.device.empty(word_count + self._SPARE_WORDS, np.uint64),
            "filter_density": density,
            "filter_padding": padding,
            "filter_uses": clamp(objective.pair_capacity // self.share, 1, self._MOST_USES),
        }

    def reset(self, salt: int) -> None:
        """Leave only the edges in it. A new salt moves the false positives."""
        run = self._run
        self.arguments["filter_salt"] = salt
        run.device.fill(self.arguments["filter_words"], 0)
        run.launch_on_spans("enter_edges", **self.arguments)


NO_PAIR_FILTER = {
    "filter_words": None,
    "filter_density": 0,
    "filter_padding": 0,
    "filter_uses": 0,
    "filter_salt": 0,
}
