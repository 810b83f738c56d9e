"""What the ascent and the test share: the graph, the masses and the cells, on the device."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.links import Links
from gpulamcc._algorithms.spectral.row_sums import Parts, Shape, Summer
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.arrays import pair_keys, running_sums
from gpulamcc._core.masses import Masses
from gpulamcc._devices.base import DeviceArray

_MEMBERS_PER_PART, _MOST_PARTS = 256, 4096


class Cells(NamedTuple):
    of_vertex: np.ndarray
    clusters: np.ndarray  # each cell's
    pattern: Any  # a symmetric SciPy CSR array, with an entry wherever B may have one
    weights: Any  # another, of the edges between two cells


@dataclass(frozen=True)
class Problem:
    """With an order, its vertex v is the graph's vertex order[v]."""

    run: Run
    order: np.ndarray | None
    new_links: Callable[[], Links]
    slot_count: int
    lam: float
    masses: np.ndarray
    strengths: np.ndarray
    cells: Cells
    several_masses: Masses | None = None  # see Objective
    spread_cells: Shards | None = None  # then a cell's vertices follow one another

    @cached_property
    def cell_shards(self) -> Shards:
        return self.spread_cells or Shards.whole(len(self.cells.clusters))

    @property
    def n(self) -> int:
        return len(self.masses)

    @property
    def exact_masses(self) -> Masses:
        return self.several_masses or Masses.single(self.masses)

    def repulsions(self, factor: float) -> dict[str, Any]:
        """PUSH_PARAMETERS, with the masses that are opposite to those of the pushes."""
        rows = self.exact_masses.opposite_rows
        return {
            "repulsion": factor,
            "masses": self.run.device.upload(rows[0] if len(rows) == 1 else np.concatenate(rows)),
            "mass_count": len(rows),
            "vertex_count": self.n,
            "cell_count": len(self.cells.clusters),
        }

    @cached_property
    def cell_masses(self) -> np.ndarray:
        return np.bincount(self.cells.of_vertex, self.masses, len(self.cells.clusters))

    @cached_property
    def members(self) -> np.ndarray:
        keys = pair_keys(self.cells.of_vertex, np.arange(self.n, dtype=np.int32))
        keys.sort()
        return keys.astype(np.int32)

    @cached_property
    def member_parts(self) -> Parts:
        starts = running_sums(np.bincount(self.cells.of_vertex, minlength=len(self.cells.clusters)))
        starts = self.cell_shards.own_offsets(starts)
        return Parts(
            self.run.device, starts[:-1], starts[1:], max(_MEMBERS_PER_PART, self.n // _MOST_PARTS)
        )

    @cached_property
    def all_members(self) -> Parts:
        """As one row, for the masses that attract: B is all ones for those."""
        longest = max(_MEMBERS_PER_PART, self.n // _MOST_PARTS)
        return Parts(self.run.device, np.array([0]), np.array([self.n]), longest)

    def cell_summer(self, shape: Shape, weights: np.ndarray, *, is_whole: bool = False) -> Summer:
        """From the vertices' vectors to their weighted sum in each cell, or to one sum of all."""
        device, parts = self.run.device, self.all_members if is_whole else self.member_parts
        summer = parts.row_summer(
            shape, self.resident["members"], device.upload(weights[self.members])
        )
        return lambda vectors: self.cell_shards.complete(device, summer(vectors))

    @cached_property
    def resident(self) -> dict[str, DeviceArray]:
        pattern = self.cells.pattern
        arrays = {
            "cells": self.cells.of_vertex,
            "members": self.members,
            "block_offsets": pattern.indptr.astype(np.int64),
            "block_indices": pattern.indices.astype(np.int32, copy=False),
        }
        return {name: self.run.device.upload(array) for name, array in arrays.items()}
