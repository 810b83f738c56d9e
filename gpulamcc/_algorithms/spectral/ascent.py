"""The ascent on the low-rank semidefinite relaxation: see kernels/spectral_ascent.cuh.

    first steps:  move the vectors, and raise B between cells whose vectors point the same way
    last steps:   B stays at its recent mean, and the vectors settle

The vectors are those of Burer and Monteiro (2003), and B is an augmented Lagrangian's multiplier.
"""

import itertools
from typing import Any

import numpy as np

from gpulamcc._algorithms.spectral.problem import Problem
from gpulamcc._algorithms.spectral.row_sums import Shape, launch_on_tiles

T = dict(
    every=2, link=0.1, cell=0.3, momentum=0.8, rate=0.2, lead=0.5, moving=0.8, pace=1.0, start=1.0
)


class Ascent:
    def __init__(self, problem: Problem, rank: int, salt: int) -> None:
        self._problem = problem
        device, resident, cells = problem.run.device, problem.resident, problem.cells
        shape, cell_count, total = Shape(rank), len(cells.clusters), problem.masses.sum() or 1.0
        self._vectors = device.empty(problem.n * rank, np.int16)
        device.launch(
            "start_vectors",
            problem.n,
            rank=rank,
            cells=resident["cells"],
            clusters=device.upload(cells.clusters),
            salt=salt,
            vectors=self._vectors,
        )
        self._previous = device.copy(self._vectors)
        cell_masses = np.maximum(problem.cell_masses, 1e-300)
        within = (problem.masses / cell_masses[cells.of_vertex]).astype(np.float32)[problem.members]
        self._means = problem.member_parts.row_summer(
            shape, resident["members"], device.upload(within)
        )
        self._links = problem.links.summer(shape)
        # B ends up near the density of edges over λ, so it moves slowly between sparse cells.
        volumes = np.bincount(cells.of_vertex, problem.strengths, cell_count)
        paces = T["pace"] * volumes / cell_masses / np.sqrt(problem.lam * volumes.sum())
        is_inside = (
            cells.clusters.repeat(np.diff(cells.pattern.indptr))
            == cells.clusters[cells.pattern.indices]
        )
        self._blocks = device.upload(is_inside.astype(np.float32) * np.float32(T["start"]))
        self._averages = device.copy(self._blocks)
        self._diagonal = device.empty(problem.n, np.float64)
        shared = {
            "rank": rank,
            "pushes": shape.new_sums(device, cell_count),
            "loads": device.empty(cell_count, np.float32),
        }
        self._repel = device.kernel(
            "repel_cells",
            **shared,
            block_offsets=resident["block_offsets"],
            block_indices=resident["block_indices"],
            blocks=self._blocks,
            averages=self._averages,
            led=device.copy(self._blocks),
            shares=device.upload((cell_masses / total).astype(np.float32)),
            paces=device.upload(np.minimum(paces, 1e15).astype(np.float32)),
            lead=T["lead"],
        )
        self._step = device.kernel(
            "step_vectors",
            **shared,
            **problem.links.arguments,
            cells=resident["cells"],
            strengths=device.upload(problem.strengths),
            repulsions=device.upload(problem.lam * total * problem.masses),
            link_damping=T["link"],
            cell_damping=T["cell"],
            momentum=T["momentum"],
            diagonal=self._diagonal,
        )

    def _move(self, **of_blocks: Any) -> None:
        vectors = self._vectors
        self._repel(len(self._problem.cells.clusters), means=self._means(vectors), **of_blocks)
        self._step.set(vectors=vectors, previous=self._previous, part_sums=self._links(vectors))
        launch_on_tiles(self._step, self._problem.links)
        self._vectors, self._previous = self._previous, vectors

    def climb(self, steps: float) -> tuple[Any, np.ndarray]:
        """B and the diagonal after some steps, or when time is up."""
        run = self._problem.run
        started, allowed, averaged = run.now(), max(run.time_left(), 1e-9), 0
        for step in itertools.count():
            progress = max(step / steps, (run.now() - started) / allowed)
            if progress < T["moving"]:
                if step % T["every"]:
                    self._move(rate=0)
                    continue
                averaged = averaged + 1 if 2 * progress > T["moving"] else 1
                self._move(rate=T["rate"], averaging=1 / averaged)
            elif averaged:
                averaged = 0
                self._move(rate=1e-30, lead=0, averaging=0, blocks=self._averages)
            else:
                self._move(rate=0)
            run.progress(progress / 2)
            if progress >= 1:
                break
        blocks = self._problem.cells.pattern.astype(np.float64)
        blocks.data = np.minimum(run.device.download(self._averages), 1, dtype=np.float64)
        return blocks, np.array(run.device.download(self._diagonal))
