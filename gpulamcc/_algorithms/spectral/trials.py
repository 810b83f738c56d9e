"""Trial vectors under a certificate's matrix: see kernels/spectral/check.cuh.

They estimate by how much the matrix falls short, and then test the claim.
"""

from typing import Any

import numpy as np

from gpulamcc._algorithms.spectral.links import Links, launch_on_tiles
from gpulamcc._algorithms.spectral.problem import Problem
from gpulamcc._algorithms.spectral.row_sums import Shape, Summer, block_summer
from gpulamcc._core.graph import row_sums
from gpulamcc._core.spectral import ChebyshevTest, row_sizes
from gpulamcc._devices.base import DeviceArray

_DOT_SPAN = 1024  # vertices
_BISECTIONS, _SLIGHTLY = 25, 1e-6
_TIMED_PRODUCTS, _TESTS_IN_HAND, _WIDEST_MARGIN = 3, 2.5, 0.03
_EXHAUSTED = 1e-7  # a Lanczos vector this short has nothing left but rounding errors


def least_eigenvalue(diagonal: list[float], beside: list[float]) -> float:
    """Of a tridiagonal matrix, from below. Plain floats round alike everywhere, unlike LAPACK."""
    low, high = -2.0, 2.0
    for _ in range(_BISECTIONS):
        middle, pivot = (low + high) / 2, 1.0
        for own, link in zip(diagonal, [0.0, *beside], strict=False):
            if not (pivot := own - middle - link * link / pivot) > 0:
                break
        low, high = (middle, high) if pivot > 0 else (low, middle)
    return low


class Trials:
    def __init__(
        self,
        problem: Problem,
        links: Links,
        blocks: Any,
        diagonal: np.ndarray,
        *,
        is_narrow: bool = False,
    ) -> None:
        self._problem, self._links, self._device = problem, links, problem.run.device
        device, resident, shape, n = self._device, problem.resident, Shape(None), problem.n
        self._width = shape.width
        masses, cell_count = problem.exact_masses, len(problem.cells.clusters)
        self._is_whole = masses.are_attracting
        self._push, longest_of_blocks = block_summer(device, blocks, problem.cell_shards)
        self._pushes = shape.new_sums(device, len(masses.values) * cell_count)
        self._longest_sum = links.longest_sum + longest_of_blocks
        self._longest_sum += links.shards.largest(problem.member_parts.longest_sum)
        self._longest_sum += len(masses.values) - 1
        self._longest_sum += problem.all_members.longest_sum if masses.attracts else 0
        of_cells = masses.of_groups(problem.cells.of_vertex, cell_count).values
        self._loads = [
            np.full(cell_count, abs(sums.sum()))
            if is_whole
            else row_sums(blocks.indptr, abs(blocks.data) * sums[blocks.indices])
            for sums, is_whole in zip(of_cells, self._is_whole, strict=True)
        ]
        self.is_narrow = is_narrow  # see row_sizes; a change counts from the next raise_diagonal
        self._step = device.kernel(
            "step_trials",
            **links.arguments,
            cells=resident["cells"],
            **problem.repulsions(problem.lam),
            pushes=self._pushes,
        )
        self._halo, own = links.halo(), links.shards.own
        spans = np.union1d(np.arange(0, n, _DOT_SPAN), links.shards.cuts)
        spans = spans[(own.start <= spans) & (spans <= own.stop)]
        self._dots = shape.new_sums(device, 2 * (len(spans) - 1))
        self._dot = device.kernel("dot_trials", span_starts=device.upload(spans), dots=self._dots)
        self._diagonal, self.sizes = diagonal, np.zeros(n)
        self.raise_diagonal(0)

    def _summers(self) -> tuple[list[Summer], Summer]:
        problem, shape = self._problem, Shape(None)
        of_cells = [
            problem.cell_summer(shape, row, is_whole=is_whole)
            for row, is_whole in zip(problem.exact_masses.values, self._is_whole, strict=True)
        ]
        return of_cells, self._links.summer(shape)

    def raise_diagonal(self, lift: float) -> None:
        """In place, by this share of each row's size. That takes the vectors' memory, so a restart
        must follow. Raising it only where the failing eigenvectors lie is no tighter."""
        problem, diagonal = self._problem, self._diagonal
        self._vectors: DeviceArray = None
        self._previous: DeviceArray = None
        self._step.set(vectors=None, previous=None)
        self._dot.set(vectors=None, others=None)
        self._cell_sums, self._link_sums = self._summers()
        repelled = np.zeros(problem.n)
        for own, loads in zip(problem.exact_masses.opposite_rows, self._loads, strict=True):
            repelled += problem.lam * abs(own) * loads[problem.cells.of_vertex]
        diagonal += lift * self.sizes
        self.sizes = row_sizes(
            self._links.sizes + abs(diagonal), repelled, is_narrow=self.is_narrow
        )
        self._sizes = self._device.upload(self.sizes)
        self._step.set(diagonal=self._device.upload(diagonal), sizes=self._sizes)
        self._dot.set(sizes=self._sizes)

    def restart(self, salt: int) -> None:
        device = self._device
        if self._vectors is None:
            self._vectors, self._previous = (
                Shape(None).new_sums(device, self._problem.n) for _ in range(2)
            )
        device.launch(
            "start_trials", len(self._vectors), sizes=self._sizes, salt=salt, trials=self._vectors
        )
        self._device.fill(self._previous, 0)

    def _factors(self, *rows: Any) -> DeviceArray:
        factors = np.empty((len(rows), self._width))
        for at, row in enumerate(rows):
            factors[at] = row
        return self._device.upload(factors.ravel())

    def _advance(self, factors: DeviceArray) -> None:
        self._halo.refresh(vectors := self._vectors)
        for mass, cell_sums in enumerate(self._cell_sums):
            pushes = cell_sums(vectors) if self._is_whole[mass] else self._push(cell_sums(vectors))
            length = len(self._pushes) // len(self._cell_sums)
            self._device.fill_with_row(self._pushes[mass * length : (mass + 1) * length], pushes)
        self._step.set(
            vectors=vectors,
            previous=self._previous,
            factors=factors,
            part_sums=self._link_sums(vectors),
        )
        launch_on_tiles(self._step, self._links)
        self._vectors, self._previous = self._previous, vectors

    def _products(self, subtracted: np.ndarray | None = None) -> np.ndarray:
        """Of the vectors with themselves and with the previous ones."""
        factors = None if subtracted is None else self._factors(subtracted)
        spans = len(self._dots) // (2 * self._width)
        self._dot(spans, vectors=self._vectors, others=self._previous, factors=factors)
        dots = np.concatenate(
            self._links.shards.team.from_all(self._device.download(self._dots).copy())
        )
        with np.errstate(all="ignore"):
            return dots.reshape(-1, 2, self._width).sum(axis=0)

    def _passing_degree(self, test: ChebyshevTest) -> int | None:
        slope, shift, at_first = test.slope, test.shift, self._products()[0]
        first, later = self._factors(slope, shift, 0), self._factors(2 * slope, 2 * shift, -1)

        def advance(degree: int) -> bool:
            self._advance(first if degree == 1 else later)
            return not self._problem.run.out_of_time()

        return test.passing_degree(advance, lambda: np.sqrt(np.max(self._products()[0] / at_first)))

    def estimate_extremes(self, steps: int) -> tuple[float, float]:
        """The extreme eigenvalues that Lanczos's method finds from the present vectors."""
        lengths, back = np.sqrt(self._products()[0]), 0.0
        diagonals: list[np.ndarray] = []
        links: list[np.ndarray] = []
        for _ in range(steps):
            if not (lengths > _EXHAUSTED).all() or (diagonals and self._problem.run.out_of_time()):
                break
            self._advance(self._factors(1 / lengths, 0, back))
            diagonals.append(self._products()[1] / lengths)
            links.append(np.sqrt(self._products(diagonals[-1] / lengths)[0]))
            lengths, back = links[-1], -links[-1] / lengths
        beside = np.transpose(links).tolist()
        least, negated = (
            min(
                map(least_eigenvalue, (sign * np.transpose(diagonals)).tolist(), beside),
                default=0.0,
            )
            for sign in (1, -1)
        )
        return least, -negated - _SLIGHTLY

    def affordable_margin(self, margin: float) -> float:
        """This margin, or a wider one if the time left is too short for it: a test that does not
        end proves nothing."""
        run = self._problem.run
        if not run.has_time_limit:
            return margin
        self.restart(0)
        started, factors = run.now(), self._factors(1, 0, 0)
        for _ in range(_TIMED_PRODUCTS):
            self._advance(factors)
        seconds = (run.now() - started) / _TIMED_PRODUCTS
        degree = ChebyshevTest.of(self._problem.n, margin, self._longest_sum).degree
        shortage = _TESTS_IN_HAND * degree * seconds / max(run.time_left(), 1e-9)
        return max(margin, min(margin * shortage**2, _WIDEST_MARGIN))

    def passed_margin(self, margin: float, salt: int) -> float | None:
        """The test itself. If it had to go on past its degree, the matrix has only a part of the
        margin."""
        test, passed = ChebyshevTest.of(self._problem.n, margin, self._longest_sum), margin
        if test.vector_count is None or not np.isfinite(self.sizes.sum()):
            return None
        for batch in range(-(-test.vector_count // self._width)):
            self.restart(salt ^ batch << 56)
            if (degree := self._passing_degree(test)) is None:
                return None
            passed = margin / 2 if degree > test.degree else passed
        return passed
