"""Checks a spectral claim, with fresh randomness. docs/certificates.md has the proof."""

from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from gpulamcc._core.arrays import blocks, running_sums
from gpulamcc._core.errors import CertificateError, first_line
from gpulamcc._core.graph import induced
from gpulamcc._core.limits import allowed_cores, require_memory
from gpulamcc._core.spectral import (
    LARGEST_MARGIN,
    LONGEST_GROWTH,
    OUTSIDE,
    SMALLEST_MARGIN,
    ChebyshevTest,
    SpectralClaim,
    least_size,
)
from gpulamcc._proof.certificate import Certificate, require
from gpulamcc._proof.prices import Prices, check_flat, is_number

# A run has tested the whole margin, so half of it is all but sure to pass.
_SHARES_OF_THE_MARGIN = (1 / 2, 1 / 32)
_VECTORS_AT_ONCE = 8
_STEPS_BETWEEN_LOOKS = 8
_SLOTS_PER_BLOCK = 1 << 17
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


def _checked_claim(prices: Prices, proof: Certificate) -> tuple[Prices, SpectralClaim]:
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
    covered_leaves = np.diff(running_sums(is_covered[proof.leaves])[proof.offsets])
    are_apart = (covered_leaves + is_covered[proof.centers] < 2).all()
    require(are_apart, "a star has a pair that the spectral claim covers too")
    if not is_covered.all():
        masses = None if prices.masses is None else prices.masses[is_covered]
        prices = replace(prices, graph=induced(prices.graph, is_covered), masses=masses)
    cells = proof.cells[is_covered].astype(np.intp)
    return prices, claim._replace(cells=cells, diagonal=claim.diagonal[is_covered])


class _Matrix:
    """M with each row divided by its size, which has the eigenvalues of N."""

    def __init__(
        self, prices: Prices, masses: np.ndarray, claim: SpectralClaim, threads: Executor
    ) -> None:
        graph, self._claim, self._threads = prices.graph, claim, threads
        self._members = csr_array(
            (masses, (claim.cells, np.arange(graph.n))), (claim.blocks.shape[0], graph.n)
        )
        repulsions = float(prices.lam) * masses
        loads = abs(claim.blocks) @ self._members.sum(axis=1)
        self.sizes = abs(claim.diagonal) + graph._strengths + repulsions * loads[claim.cells]
        require(np.isfinite(self.sizes).all(), "the claim's numbers overflow")
        self._inverses = np.divide(1, self.sizes, out=np.zeros(graph.n), where=self.sizes > 0)
        self._repulsions = repulsions[:, None]
        is_dense = claim.blocks.nnz >= _DENSE_SHARE * claim.blocks.shape[0] ** 2
        self._blocks = claim.blocks.toarray() if is_dense else claim.blocks
        row_lengths = (
            np.diff(rows) for rows in (graph.offsets, self._members.indptr, claim.blocks.indptr)
        )
        self.longest_sum = sum(int(lengths.max(initial=0)) for lengths in row_lengths)
        self._links, ones = [], np.ones(min(_SLOTS_PER_BLOCK, 2 * graph.m))
        for first, end in blocks(graph.offsets, _SLOTS_PER_BLOCK):
            slots = slice(graph.offsets[first], graph.offsets[end])
            rows = csr_array((end - first, graph.n))  # its constructor would copy the arrays
            rows.indptr = (graph.offsets[first : end + 1] - slots.start).astype(np.int32)
            rows.indices = graph.indices[slots]
            shares_ones = graph.weights is None and len(rows.indices) <= len(ones)
            rows.data = ones[: len(rows.indices)] if shares_ones else prices.weights(slots)
            self._links.append((slice(first, end), rows))

    def step(self, slope: float, shift: float, vectors: np.ndarray, previous: np.ndarray) -> None:
        """Overwrite `previous` with (slope · this + shift) · vectors − previous."""
        claim = self._claim
        pushes = self._blocks @ (self._members @ vectors)

        def step_rows(own: slice, links: Any) -> None:
            scale = slope * self._inverses[own, None]
            product = pushes.take(claim.cells[own], axis=0)
            product *= self._repulsions[own]
            product -= links @ vectors
            product *= scale
            product += (scale * claim.diagonal[own, None] + shift) * vectors[own]
            np.subtract(product, previous[own], out=previous[own])

        list(self._threads.map(lambda block: step_rows(*block), self._links))

    def squared_lengths(self, vectors: np.ndarray) -> np.ndarray:
        return np.einsum("i,ij,ij->j", self.sizes, vectors, vectors)

    def random_vectors(self, count: int) -> np.ndarray:
        vectors = np.random.default_rng().standard_normal((len(self.sizes), count))
        vectors *= np.sqrt(self._inverses)[:, None]
        return vectors


def _stays_short(matrix: _Matrix, test: ChebyshevTest, count: int) -> bool:
    vectors = matrix.random_vectors(count)
    previous, limit = np.zeros_like(vectors), LONGEST_GROWTH**2 * matrix.squared_lengths(vectors)
    for step in range(1, test.degree + 1):
        factor = min(step, 2)
        matrix.step(factor * test.slope, factor * test.shift, vectors, previous)
        vectors, previous = previous, vectors
        is_looked_at = step == test.degree or step % _STEPS_BETWEEN_LOOKS == 0
        if is_looked_at and not (matrix.squared_lengths(vectors) <= limit).all():
            return False
    return True


def _passes(matrix: _Matrix, margin: float) -> bool:
    test = ChebyshevTest.of(len(matrix.sizes), margin, matrix.longest_sum)
    counts = range(test.vector_count or 0, 0, -_VECTORS_AT_ONCE)
    return bool(counts) and all(
        _stays_short(matrix, test, min(left, _VECTORS_AT_ONCE)) for left in counts
    )


def spectral_bound(prices: Prices, proof: Certificate) -> Fraction:
    with np.errstate(all="ignore"):
        prices, claim = _checked_claim(prices, proof)
    graph = prices.graph
    needed = 200 * graph.n + 16 * graph.m * (graph.weights is not None) + 20 * claim.blocks.nnz
    require_memory(needed, "checking the certificate")
    masses = np.ones(graph.n) if prices.masses is None else prices.masses
    raised = claim._replace(diagonal=claim.diagonal + least_size(prices.total_weight, graph.n))
    with ThreadPoolExecutor(allowed_cores()) as threads, np.errstate(all="ignore"):
        matrix = _Matrix(prices, masses, raised, threads)
        require(
            any(_passes(matrix, share * claim.margin) for share in _SHARES_OF_THE_MARGIN),
            "the certificate's matrix is not positive semidefinite by its margin",
        )
        return claim.bound(
            float(prices.lam), masses, prices.total_weight, prices.positive, prices.rounding
        )
