"""Checks a spectral claim, with fresh randomness. docs/certificates.md has the proof."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from gpulamcc._core.arrays import blocks, running_sums
from gpulamcc._core.errors import CertificateError, first_line
from gpulamcc._core.graph import induced, row_sums
from gpulamcc._core.limits import allowed_cores, require_memory
from gpulamcc._core.masses import Masses
from gpulamcc._core.paths import Paths
from gpulamcc._core.spectral import (
    LARGEST_MARGIN,
    OUTSIDE,
    SMALLEST_MARGIN,
    ChebyshevTest,
    SpectralClaim,
    least_size,
    row_sizes,
)
from gpulamcc._proof.certificate import Certificate, require
from gpulamcc._proof.paths import change_matrix
from gpulamcc._proof.prices import Prices, check_flat, is_number
from gpulamcc._proof.star_pieces import StarPieces

_STAR_ENTRIES = 1 << 20

_SHARES_OF_THE_MARGIN = (1, 1 / 4, 1 / 32)
_VECTORS_AT_ONCE = 8
_SLOTS_PER_BLOCK, _ENTRIES_PER_BAND = 1 << 19, 1 << 14
_DENSE_SHARE = 0.4  # from which B multiplies faster as a plain array, whose zeros add no error


def _canonical_blocks(given: Any, most_cells: int) -> Any:
    require(
        scipy.sparse.issparse(given) and given.dtype.kind in "biuf",
        "blocks is not a sparse array of numbers",
    )
    require(given.ndim == 2 and given.shape[0] == given.shape[1], "blocks is not square")
    require(given.shape[0] <= most_cells, "blocks has more rows than the graph has vertices")
    try:
        if given.format in ("csr", "csc", "bsr"):  # a conversion trusts their arrays
            (given := given.copy()).check_format(full_check=True)
        rows = csr_array(given, dtype=np.float64)
        rows.check_format(full_check=True)
    except (ValueError, TypeError, IndexError) as error:
        raise CertificateError(f"blocks is malformed: {first_line(error)}") from error
    rows.sum_duplicates()
    return rows


def _checked_claim(
    prices: Prices, proof: Certificate, paths: Paths | None
) -> tuple[Prices, SpectralClaim]:
    """For the vertices that it covers."""
    check_flat(proof.cells, "cells", "iu", prices.graph.n, least=OUTSIDE)
    check_flat(proof.diagonal, "diagonal", "iuf", prices.graph.n)
    assert proof.cells is not None and proof.diagonal is not None
    rows, is_covered = _canonical_blocks(proof.blocks, prices.graph.n), proof.cells >= 0
    require(is_number(proof.margin, SMALLEST_MARGIN, LARGEST_MARGIN), "the margin is out of range")
    assert proof.margin is not None
    claim = SpectralClaim(proof.cells, rows, proof.diagonal.astype(np.float64), float(proof.margin))
    if flaw := claim.flaw():
        raise CertificateError(flaw)
    pieces = StarPieces(prices, proof, _STAR_ENTRIES)
    for stars in (pieces.read(*each) for each in pieces.ranges):
        covered_leaves = np.diff(running_sums(is_covered[stars.leaves])[stars.offsets])
        are_apart = (covered_leaves + is_covered[stars.centers] < 2).all()
        require(are_apart, "a star has a pair that the spectral claim covers too")
    if paths is not None:
        require(is_covered[paths.vertices].all(), "a path has a vertex outside the spectral claim")
        paths = paths._replace(vertices=(np.cumsum(is_covered, dtype=np.int32) - 1)[paths.vertices])
    if not is_covered.all():
        require(prices.attracting is None, "with negative weights, a claim must cover all vertices")
        masses = None if prices.masses is None else prices.masses.of_some(is_covered)
        prices = replace(prices, graph=induced(prices.graph, is_covered), masses=masses)
    cells = proof.cells[is_covered].astype(np.intp)
    return prices, claim._replace(cells=cells, diagonal=claim.diagonal[is_covered], paths=paths)


def _weights(prices: Prices, paths: Paths | None) -> Any:
    graph = prices.graph
    offsets = graph.offsets.astype(np.int32) if 2 * graph.m < 2**31 else graph.offsets
    weights = csr_array(
        (prices.weights(slice(0, 2 * graph.m)), graph.indices, offsets), (graph.n,) * 2
    )
    return weights if paths is None else weights + change_matrix(paths, graph.n)


class _Rows(NamedTuple):
    """Some rows of M over their sizes, as a matrix on the vectors with the pushes below. Each row's
    last term is on the diagonal."""

    own: slice
    terms: Any
    diagonal: np.ndarray


class _Bands:
    """A dense matrix in bands, each too small for BLAS to start threads. Those would spin on after
    the product, and take the cores from ours."""

    def __init__(self, matrix: Any, threads: Executor) -> None:
        self._threads, self._size = threads, matrix.shape[0]
        height = max(_ENTRIES_PER_BAND // self._size, 1)
        padded = np.zeros((self._size + -self._size % height, self._size))
        matrix.toarray(out=padded[: self._size])
        self._stacks = np.array_split(padded.reshape(-1, height, self._size), allowed_cores())

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        products = self._threads.map(lambda stack: stack @ vectors, self._stacks)
        return np.concatenate(list(products)).reshape(-1, vectors.shape[1])[: self._size]


class _Matrix:
    """M with each row divided by its size, which has the eigenvalues of N. Its vertices are in the
    order of their cells, so that a row's neighbours are mostly near it in memory."""

    def __init__(
        self,
        prices: Prices,
        masses: Masses,
        claim: SpectralClaim,
        threads: Executor,
        is_narrow: bool,
    ) -> None:
        n, self.cell_count, self._threads = prices.graph.n, claim.blocks.shape[0], threads
        order = np.argsort(claim.cells, kind="stable")
        positions = np.argsort(order).astype(np.int32)
        cells, diagonal, masses = claim.cells[order], claim.diagonal[order], masses.of_some(order)
        self._members = [
            csr_array((row, (cells, np.arange(n))), (self.cell_count, n)) for row in masses.values
        ]
        repulsions, count = float(prices.lam) * np.array(masses.opposite_rows), len(self._members)
        self._is_whole, sizes = masses.are_attracting, abs(claim.blocks)
        sums = [abs(each.sum(axis=1)) for each in self._members]
        loads = np.array(list(self._pushes(sizes, sums)))
        self.sizes, repelled = abs(diagonal), (abs(repulsions) * loads[:, cells]).sum(axis=0)
        self._length = n + count * self.cell_count
        first_pushes = n + self.cell_count * np.arange(count)
        is_dense = claim.blocks.nnz >= _DENSE_SHARE * self.cell_count**2
        self._blocks = _Bands(claim.blocks, threads) if is_dense else claim.blocks
        weights = _weights(prices, claim.paths)
        row_lengths = (np.diff(each.indptr) for each in (weights, self._members[0], claim.blocks))
        self.longest_sum = sum(int(lengths.max(initial=0)) for lengths in row_lengths) + count
        self.longest_sum += self.cell_count * masses.attracts
        self._rows = []
        for first, end in blocks(
            running_sums(np.diff(weights.indptr)[order] + 8), _SLOTS_PER_BLOCK
        ):
            own, links = slice(first, end), weights[order[first:end]]
            lengths, ends = np.diff(links.indptr), links.indptr[1:].repeat(count + 1)
            self.sizes[own] += row_sums(links.indptr, links.data)
            self.sizes[own] = row_sizes(self.sizes[own], repelled[own], is_narrow=is_narrow)
            inverses, lengths = 1 / self.sizes[own], lengths + count + 1
            columns = np.column_stack([cells[own, None] + first_pushes, np.arange(first, end)])
            values = np.column_stack([repulsions[:, own].T, diagonal[own]])
            terms = (
                np.insert(-links.data, ends, values.ravel()) * inverses.repeat(lengths),
                np.insert(positions[links.indices], ends, columns.ravel()),
                running_sums(lengths).astype(np.int32),
            )
            shape = (end - first, self._length)
            self._rows.append(_Rows(own, csr_array(terms, shape), diagonal[own] * inverses))
        require(np.isfinite(self.sizes).all(), "the claim's numbers overflow")

    def _pushes(self, blocks: Any, sums: list[np.ndarray]) -> Iterator[np.ndarray]:
        """From the cells' sums for each mass. B is all ones for a mass that attracts."""
        for own, is_whole in zip(sums, self._is_whole, strict=True):
            yield np.broadcast_to(own.sum(axis=0), own.shape) if is_whole else blocks @ own

    def shift(self, amount: float) -> None:
        """From now on, this matrix is M over the sizes, plus so many times the identity."""
        for rows in self._rows:
            rows.terms.data[rows.terms.indptr[1:] - 1] = rows.diagonal + amount

    def step(self, factor: float, vectors: np.ndarray, previous: np.ndarray) -> None:
        """Overwrite `previous` with factor · this · vectors − previous. Both have a spare row for
        each cell's push by each mass."""
        n = len(self.sizes)
        sums = [each @ vectors[:n] for each in self._members]
        vectors[n:] = np.concatenate(list(self._pushes(self._blocks, sums)))

        def step_rows(rows: _Rows) -> None:
            product = rows.terms @ vectors
            product *= factor
            np.subtract(product, previous[rows.own], out=previous[rows.own])

        list(self._threads.map(step_rows, self._rows))

    def squared_lengths(self, vectors: np.ndarray) -> np.ndarray:
        own = vectors[: len(self.sizes)]
        return np.einsum("i,ij,ij->j", self.sizes, own, own)

    def random_vectors(self, count: int) -> np.ndarray:
        vectors = np.random.default_rng().standard_normal((self._length, count))
        vectors[: len(self.sizes)] /= np.sqrt(self.sizes)[:, None]
        return vectors


def _stays_short(matrix: _Matrix, test: ChebyshevTest, count: int) -> bool:
    pair = [first := matrix.random_vectors(count), np.zeros_like(first)]
    at_first = matrix.squared_lengths(first)

    def advance(degree: int) -> bool:
        matrix.step(min(degree, 2) * test.slope, *pair)
        pair.reverse()
        return True

    def growth() -> float:
        return float(np.sqrt(np.max(matrix.squared_lengths(pair[0]) / at_first)))

    return test.passing_degree(advance, growth) is not None


def _passes(matrix: _Matrix, margin: float) -> bool:
    test = ChebyshevTest.of(len(matrix.sizes), margin, matrix.longest_sum)
    matrix.shift(test.shift / test.slope)
    counts = range(test.vector_count or 0, 0, -_VECTORS_AT_ONCE)
    return bool(counts) and all(
        _stays_short(matrix, test, min(left, _VECTORS_AT_ONCE)) for left in counts
    )


def spectral_bound(prices: Prices, proof: Certificate, paths: Paths | None) -> Fraction:
    with np.errstate(all="ignore"):
        prices, claim = _checked_claim(prices, proof, paths)
    graph = prices.graph
    if graph.m == 0:
        return Fraction(0)
    needed = 250 * graph.n + 50 * graph.m + 20 * claim.blocks.nnz
    needed += 0 if paths is None else 80 * len(paths.vertices)
    masses = prices.masses or Masses.single(np.ones(graph.n))
    if prices.attracting is not None:
        masses = Masses.stacked([masses, prices.attracting]).for_claims()
    require_memory(needed + 6 * masses.values[1:].nbytes, "checking the certificate")
    raised = claim._replace(diagonal=claim.diagonal + least_size(prices.total_weight, graph.n))
    with ThreadPoolExecutor(allowed_cores()) as threads, np.errstate(all="ignore"):
        # A run tries narrow sizes for modularity, and its margin is for those.
        passes = prices.resolution is not None and _passes(
            _Matrix(prices, masses, raised, threads, is_narrow=True), claim.margin
        )
        matrix = None if passes else _Matrix(prices, masses, raised, threads, is_narrow=False)
        require(
            matrix is None
            or any(_passes(matrix, share * claim.margin) for share in _SHARES_OF_THE_MARGIN),
            "the certificate's matrix is not positive semidefinite by its margin",
        )
        return claim.bound(
            float(prices.lam), masses, prices.total_weight, prices.positive, prices.rounding
        )
