"""The ascent on the low-rank semidefinite relaxation: see kernels/spectral/ascent.cuh.

    first steps:  move the vectors, raise B between cells whose vectors point the same way, and
                  raise the shares of violated wedges
    last steps:   B and the shares stay at their recent means, and the vectors settle

The vectors are those of Burer and Monteiro (2003), and B is an augmented Lagrangian's multiplier.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.spectral.links import Links, launch_on_tiles
from gpulamcc._algorithms.spectral.plan import SpectralPlan
from gpulamcc._algorithms.spectral.problem import Problem
from gpulamcc._algorithms.spectral.row_sums import Shape, Summer, bands_of
from gpulamcc._algorithms.spectral.wedge_pool import NO_PULLS, WedgePool
from gpulamcc._core.hashing import salt as salt_of
from gpulamcc._core.paths import Paths
from gpulamcc._devices.source import constant

# Of the moving steps: until when wedges are chosen, and from when B and the shares are averaged.
_CHOOSING, _AVERAGING_BLOCKS, _AVERAGING_SHARES = 0.7, 0.5, 0.75
_FIRST_REFILL, _STEPS_PER_REFILL, _MOST_REFILLS = 2, 7, 30
_STEPS_BEFORE_PATHS, _GENTLE_TURN = 20, 1 / 3
_RATE = 0.14
_LEAD = 0.75  # the vectors see B this far ahead, which damps its swings


class Damping(NamedTuple):
    """How much of a vertex's attraction and of its repulsion holds it where it is."""

    link_damping: float
    cell_damping: float
    wedge_damping: float
    momentum: float


BOLD = Damping(0.02, 0.08, 0.3, 0.86)
STEADY = Damping(0.1, 0.3, 0.5, 0.8)
CAREFUL = Damping(0.5, 0.8, 1.0, 0.8)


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
    lengths, columns = np.diff(pattern.indptr), clusters.astype(np.int32).take(pattern.indices)
    between = between.astype(np.float32)
    if int(count) ** 2 <= min(8 * len(columns), 2**31):
        np.fill_diagonal(table := between.toarray(), 1)
        columns += (clusters * count).astype(np.int32).repeat(lengths)
        return table.take(columns)
    blocks = between.tocsr()[rows := clusters.repeat(lengths), columns]
    blocks[rows == columns] = 1
    return blocks


class Proposal(NamedTuple):
    links: Links  # with the weights that the paths leave
    blocks: Any
    diagonal: np.ndarray
    paths: Paths | None


class Ascent:
    def __init__(self, problem: Problem, plan: SpectralPlan, damping: Damping, salt: int) -> None:
        self._problem, self._plan, self._salt, rank = problem, plan, salt, plan.rank
        device, resident, cells = problem.run.device, problem.resident, problem.cells
        shape, cell_count, total = Shape(rank), len(cells.clusters), problem.masses.sum() or 1.0
        self._vectors = device.empty(problem.n * rank, np.int16)
        near = {"cells": resident["cells"], "clusters": device.upload(cells.clusters)}
        device.launch(
            "start_vectors", problem.n, rank=rank, **near, salt=salt, vectors=self._vectors
        )
        self._previous = device.copy(self._vectors)
        cell_masses = np.maximum(problem.cell_masses, 1e-100)

        def means_of(masses: np.ndarray, is_whole: bool = False) -> Summer:
            within = masses / (total if is_whole else cell_masses[cells.of_vertex])
            return problem.cell_summer(shape, within.astype(np.float32), is_whole=is_whole)

        # With several masses, B follows the means of their total, and then each has its push.
        several = [] if problem.several_masses is None else list(problem.several_masses.values)
        self._means, self._is_whole = means_of(problem.masses), problem.exact_masses.are_attracting
        self._means_by_mass = list(map(means_of, several, self._is_whole))
        self._pushes = shape.new_sums(device, max(len(several), 1) * cell_count)
        # B ends up near the density of edges over λ, so it moves slowly between sparse cells.
        volumes = np.bincount(cells.of_vertex, problem.strengths, cell_count)
        paces = volumes / cell_masses / np.sqrt(problem.lam * volumes.sum())
        self._averages = device.upload(_first_blocks(problem))
        self._diagonal = device.empty(problem.n, np.float64)
        shared = {
            "rank": rank,
            "pushes": self._pushes,
            "loads": device.empty(cell_count, np.float32),
        }
        own = problem.cell_shards.own
        self._row_count, self._lay, rows = len(own), None, {"first_cell": own.start}
        if (bands := bands_of(cells.pattern, own)) is not None:
            self._panel_size = cell_count + -cell_count % constant("PANEL")
            panels = device.empty(rank * self._panel_size, np.float32)
            self._lay = device.kernel("lay_panels", rank=rank, cell_count=cell_count, panels=panels)
            self._row_count = len(bands) - 1
            rows = {"band_starts": device.upload(bands), "panels": panels}
        self._repel = device.kernel(
            "repel_cells" if bands is None else "repel_dense_cells",
            **shared,
            **rows,
            block_offsets=resident["block_offsets"],
            block_indices=resident["block_indices"],
            blocks=device.copy(self._averages),
            averages=self._averages,
            felt=device.empty(len(self._averages), np.float32),
            shares=device.upload((cell_masses / total).astype(np.float32)),
            paces=device.upload(np.minimum(paces, 1e15).astype(np.float32)),
            rate=_RATE * plan.gentleness,
            lead=_LEAD,
        )
        repulsions = problem.repulsions(problem.lam * total)
        self._step = device.kernel(
            "step_vectors",
            **shared,
            **NO_PULLS,
            **damping._asdict(),
            cells=resident["cells"],
            **repulsions,
            total_masses=device.upload(problem.masses) if several else repulsions["masses"],
            diagonal=self._diagonal,
        )
        self._use(problem.new_links())

    def _use(self, links: Links) -> None:
        self._links, self._link_sums = links, links.summer(Shape(self._plan.rank))
        self._step.set(**links.arguments, strengths=self._problem.run.device.upload(links.sizes))
        self._read_also(None)

    def _read_also(self, vertices: np.ndarray | None) -> None:
        self._halo = self._links.halo(vertices)
        self._halo.refresh(self._vectors)

    def _move(self, **of_blocks: Any) -> None:
        vectors, rows, pushes = self._vectors, self._row_count, self._pushes
        if of_blocks or not self._means_by_mass:
            means = self._means(vectors)
            if self._lay is not None and of_blocks:
                self._lay(self._panel_size, means=means)
            self._repel(rows, means=means, pushes=pushes, moves_blocks=bool(of_blocks), **of_blocks)
        for mass, means_of in enumerate(self._means_by_mass):
            own = pushes[mass * (length := len(pushes) // len(self._means_by_mass)) :][:length]
            if self._is_whole[mass]:
                self._problem.run.device.fill_with_row(own, means_of(vectors))
            else:
                self._repel(rows, means=means_of(vectors), pushes=own, moves_blocks=False)
        self._step.set(vectors=vectors, previous=self._previous, part_sums=self._link_sums(vectors))
        launch_on_tiles(self._step, self._links)
        self._vectors, self._previous = self._previous, vectors
        self._halo.refresh(self._vectors)

    def _progress(self) -> Iterator[float]:
        """From 0 to 1, by the steps or by the clock."""
        run = self._problem.run
        started, allowed = run.now(), max(run.time_left(), 1e-9)
        for step in itertools.count():
            yield (progress := max(step / self._plan.steps, (run.now() - started) / allowed))
            run.progress(0.7 * progress)

    def _lengthen_if_needed(self) -> Paths | None:
        """Vectors that hardly turn across a cut edge have spread that turn over many hops."""
        cells, links = self._problem.cells, self._links
        clusters = self._problem.run.device.upload(cells.clusters[cells.of_vertex])
        if links.turn_at_cuts(self._vectors, clusters) > _GENTLE_TURN:
            return None
        self._step.set(**NO_PULLS, indices=None, weights=None)
        del self._link_sums
        longer, paths = links.lengthened(self._vectors, clusters, self._plan.doublings)
        self._use(longer)
        return paths

    def _raise_multipliers(self, may_lengthen: bool) -> tuple[Iterator[float], Paths | None]:
        """Returns the clock too, which starts anew if long paths change the graph."""
        problem, plan, clock = self._problem, self._plan, self._progress()
        pool = WedgePool(problem.run.device, problem.n, problem.slot_count, plan)
        of_blocks, of_shares, next_refill = 1, 1, _FIRST_REFILL
        for step, progress in enumerate(clock):
            if (progress := progress / plan.moving_share) >= 1:
                break
            is_due = may_lengthen and step == min(_STEPS_BEFORE_PATHS, plan.steps // 2)
            if is_due and (long_paths := self._lengthen_if_needed()):
                del pool
                clock, paths = self._raise_multipliers(may_lengthen=False)
                return clock, Paths.joined([long_paths, *filter(None, [paths])])
            if plan.wedges and step >= next_refill and progress < _CHOOSING:
                self._step.set(**NO_PULLS)  # which frees the old corners
                pool.refill(self._links, self._vectors, salt_of(self._salt, step))
                self._read_also(pool.corners_in_reach)
                next_refill = step + max(_STEPS_PER_REFILL, plan.steps // (2 * _MOST_REFILLS))
            of_blocks = of_blocks + 1 if progress > _AVERAGING_BLOCKS else 1
            of_shares = of_shares + 1 if progress > _AVERAGING_SHARES else 1
            self._step.set(**pool.pulls(self._vectors, 1 / of_shares))
            self._move(averaging=1 / of_blocks)
        paths, wedges = pool.paths(), pool.words
        self._step.set(**NO_PULLS, indices=None, weights=None)
        del pool, self._link_sums
        self._use(self._links if paths is None else self._links.reweighted(wedges))
        return clock, paths

    def climb(self) -> Proposal:
        """After the plan's steps, or when time is up."""
        problem, device = self._problem, self._problem.run.device
        clock, paths = self._raise_multipliers(may_lengthen=self._plan.doublings > 0)
        self._move(blocks=self._averages, rate=0, lead=0, averaging=0)
        while next(clock) <= 1:
            self._move()
        blocks = problem.cells.pattern.astype(np.float64)
        problem.cell_shards.of_parts(blocks.indptr).complete(device, self._averages)
        blocks.data = np.minimum(device.download(self._averages), 1, dtype=np.float64)
        diagonal = device.download(self._links.shards.complete(device, self._diagonal))
        return Proposal(self._links, blocks, diagonal, paths)
