"""The ascent on the low-rank semidefinite relaxation: see kernels/spectral_ascent.cuh.

    first steps:  move the vectors, and raise B between cells whose vectors point the same way
    last steps:   B stays at its recent mean, and the vectors settle

The vectors are those of Burer and Monteiro (2003), and B is an augmented Lagrangian's multiplier.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.spectral.problem import Problem
from gpulamcc._algorithms.spectral.row_sums import Shape, bands_of, launch_on_tiles
from gpulamcc._devices.source import constant

_MOMENTUM = 0.8
_MOVING_SHARE = 0.76  # of the steps
_RATE = 0.14
_LEAD = 0.6  # the vectors see B this far ahead, which damps its swings


class Damping(NamedTuple):
    """How much of a vertex's attraction and of its repulsion holds it where it is."""

    link_damping: float
    cell_damping: float


BOLD, CAREFUL = Damping(0.1, 0.3), Damping(0.5, 0.8)


def _first_blocks(problem: Problem) -> np.ndarray:
    """1 within a cluster, and between clusters what cancels their edges on average."""
    _, clusters, pattern, weights = problem.cells
    clusters = np.unique(clusters, return_inverse=True)[1]
    count, links = clusters.max() + 1, weights.tocoo()
    between = type(weights)(
        (links.data, (clusters[links.row], clusters[links.col])), (count, count)
    )
    between = between.maximum(between.T).tocoo()  # the two ends' sums may have rounded apart
    masses = np.bincount(clusters, problem.cell_masses)
    between.data = np.minimum(
        between.data
        / np.maximum(problem.lam * (masses[between.row] * masses[between.col]), 1e-200),
        1,
    )
    rows, columns = clusters.repeat(np.diff(pattern.indptr)), clusters[pattern.indices]
    blocks = between.tocsr()[rows, columns].astype(np.float32)
    blocks[rows == columns] = 1
    return blocks


class Ascent:
    def __init__(self, problem: Problem, rank: int, damping: Damping, salt: int) -> None:
        self._problem = problem
        device, resident, cells = problem.run.device, problem.resident, problem.cells
        shape, cell_count, total = Shape(rank), len(cells.clusters), problem.masses.sum() or 1.0
        self._vectors = device.empty(problem.n * rank, np.int16)
        near = {"cells": resident["cells"], "clusters": device.upload(cells.clusters)}
        device.launch(
            "start_vectors", problem.n, rank=rank, **near, salt=salt, vectors=self._vectors
        )
        self._previous = device.copy(self._vectors)
        cell_masses = np.maximum(problem.cell_masses, 1e-100)
        within = (problem.masses / cell_masses[cells.of_vertex]).astype(np.float32)[problem.members]
        self._means = problem.member_parts.row_summer(
            shape, resident["members"], device.upload(within)
        )
        self._links = problem.links.summer(shape)
        # B ends up near the density of edges over λ, so it moves slowly between sparse cells.
        volumes = np.bincount(cells.of_vertex, problem.strengths, cell_count)
        paces = volumes / cell_masses / np.sqrt(problem.lam * volumes.sum())
        self._averages = device.upload(_first_blocks(problem))
        self._diagonal = device.empty(problem.n, np.float64)
        shared = {
            "rank": rank,
            "pushes": shape.new_sums(device, cell_count),
            "loads": device.empty(cell_count, np.float32),
        }
        self._row_count, self._lay, dense = cell_count, None, {}
        if (bands := bands_of(cells.pattern)) is not None:
            self._panel_size = rank * (cell_count + -cell_count % constant("PANEL"))
            panels = device.empty(self._panel_size, np.float32)
            self._lay = device.kernel("lay_panels", rank=rank, cell_count=cell_count, panels=panels)
            self._row_count = len(bands) - 1
            dense = {"band_starts": device.upload(bands), "panels": panels}
        self._repel = device.kernel(
            "repel_dense_cells" if dense else "repel_cells",
            **shared,
            **dense,
            block_offsets=resident["block_offsets"],
            block_indices=resident["block_indices"],
            blocks=device.copy(self._averages),
            averages=self._averages,
            felt=device.empty(len(self._averages), np.float32),
            shares=device.upload((cell_masses / total).astype(np.float32)),
            paces=device.upload(np.minimum(paces, 1e15).astype(np.float32)),
            rate=_RATE,
            lead=_LEAD,
        )
        self._step = device.kernel(
            "step_vectors",
            **shared,
            **problem.links.arguments,
            **damping._asdict(),
            cells=resident["cells"],
            strengths=device.upload(problem.strengths),
            repulsions=device.upload(problem.lam * total * problem.masses),
            momentum=_MOMENTUM,
            diagonal=self._diagonal,
        )

    def _move(self, **of_blocks: Any) -> None:
        vectors, means = self._vectors, self._means(self._vectors)
        if self._lay is not None and of_blocks:
            self._lay(self._panel_size, means=means)
        self._repel(self._row_count, means=means, moves_blocks=bool(of_blocks), **of_blocks)
        self._step.set(vectors=vectors, previous=self._previous, part_sums=self._links(vectors))
        launch_on_tiles(self._step, self._problem.links)
        self._vectors, self._previous = self._previous, vectors

    def climb(self, steps: int) -> tuple[Any, np.ndarray]:
        """B and the diagonal after some steps, or when time is up."""
        run = self._problem.run
        started, allowed = run.now(), max(run.time_left(), 1e-9)
        averaged, is_frozen = 0, False
        for step in itertools.count():
            progress = max(step / steps, (run.now() - started) / allowed)
            if progress >= _MOVING_SHARE and not is_frozen:
                self._move(blocks=self._averages, rate=0, lead=0, averaging=0)
                is_frozen = True
            elif is_frozen:
                self._move()
            else:
                averaged = averaged + 1 if 2 * progress > _MOVING_SHARE else 1
                self._move(averaging=1 / averaged)
            run.progress(0.7 * progress)
            if progress >= 1:
                break
        blocks = self._problem.cells.pattern.astype(np.float64)
        blocks.data = np.minimum(run.device.download(self._averages), 1, dtype=np.float64)
        return blocks, np.array(run.device.download(self._diagonal))
