"""A spectral claim, the bound that it gives, and how hard it must be tested.

docs/certificates.md derives all three.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._core.masses import Masses
from gpulamcc._core.paths import Paths
from gpulamcc._core.weights import ROUNDINGS_IN_A_COST

CSR_PARTS = ("data", "indices", "indptr")
OUTSIDE = -1  # the cell of the vertices that a claim leaves to a packing
LONGEST_GROWTH = 1.5  # of a trial vector, if the claim is to pass
SMALLEST_MARGIN, LARGEST_MARGIN = 5e-6, 0.5
# Within these, no product in a test overflows, and none that matters underflows.
_LEAST_BLOCK, _LARGEST_DIAGONAL, _LEAST_SIZE = -(2.0**30), 1e100, 2.0**-60
_MOST_EXTENSION = 1.75  # of a test's degree
_STEPS_BETWEEN_LOOKS = 12
# It leaves room for a run's many tests within 10^-12.
_CHANCE_OF_ERROR = 2.0**-48
_UNIT_ROUNDOFF = 2.0**-53


class SpectralClaim(NamedTuple):
    """That a matrix is positive semidefinite, and by about which margin."""

    cells: np.ndarray
    blocks: Any  # a SciPy CSR array
    diagonal: np.ndarray
    margin: float
    paths: Paths | None = None  # the matrix has the weights that they leave

    def flaw(self) -> str | None:
        """The first premise that fails, but for the test itself. `blocks` must be canonical."""
        blocks, entries = self.blocks, self.blocks.data
        if not np.isfinite(entries).all():
            return "blocks has a NaN or an infinity"
        if entries.max(initial=0) > 1:
            return "blocks has an entry above 1"
        if entries.min(initial=0) < _LEAST_BLOCK:
            return f"blocks has an entry below the limit of {_LEAST_BLOCK:g}"
        if not np.isfinite(self.diagonal).all():
            return "the diagonal has a NaN or an infinity"
        if abs(self.diagonal).max(initial=0) > _LARGEST_DIAGONAL:
            return f"the diagonal has an entry past the limit of {_LARGEST_DIAGONAL:g}"
        if (self.cells >= blocks.shape[0]).any():
            return "a cell has no row in blocks"
        if self.paths is not None and not (self.paths.shares < math.inf).all():
            return "a path's share is NaN or infinite"
        if not SMALLEST_MARGIN <= self.margin <= LARGEST_MARGIN:
            return "the margin is out of range"
        other = blocks.T.tocsr()
        is_same = all(np.array_equal(getattr(blocks, p), getattr(other, p)) for p in CSR_PARTS)
        return None if is_same or (blocks != other).nnz == 0 else "blocks is not symmetric"

    def bound(
        self, lam: float, masses: Masses, weight: float, positive: float, rounding: float
    ) -> Fraction:
        """`weight` is the sum of all weights, `positive` that of the positive net weights, and
        `rounding` how far, relatively, a stored weight can be from the user's."""
        own = lam * masses.repelling.products() * self.blocks.diagonal()[self.cells]
        if masses.attracts:  # that term stays whole, as the weights do
            own += lam * masses.attracting.products()
            weight -= 2 * lam * masses.attracting.of_all_pairs()
        size = weight + float(abs(self.diagonal).sum() + abs(own).sum())
        allowance = ROUNDINGS_IN_A_COST * rounding * weight
        allowance += 8 * (masses.values.size + 64) * _UNIT_ROUNDOFF * size
        if self.paths is not None:
            terms = len(self.paths.vertices) + 64
            allowance += self.paths.slack() + 8 * terms * _UNIT_ROUNDOFF * (
                weight + self.paths.moved()
            )
        value = positive - float(self.diagonal.sum() + own.sum()) / 2 - allowance
        # On a grid, so that sums in another order give the same number.
        grid = Fraction(2) ** (math.frexp(weight)[1] - 32)
        return Fraction(value) // grid * grid if value > 0 else Fraction(0)


def row_sizes(own: np.ndarray, repelled: np.ndarray, *, is_narrow: bool) -> np.ndarray:
    """What a test divides the rows by, from the sizes of their diagonal and weights, and of their
    repulsion. The whole keeps the eigenvalues within ±1. The repulsion mostly cancels the weights,
    so the narrow sizes nearly always do too, and make a margin cheaper."""
    return np.maximum(own, (own + repelled) / 2) if is_narrow else own + repelled


def least_size(weight: float, n: int) -> float:
    """A test raises the diagonal by this, so that no row is small enough to underflow. The bound's
    allowance covers it."""
    return _LEAST_SIZE * weight / max(n, 1)


class ChebyshevTest(NamedTuple):
    """The polynomial that stays within ±1 on [margin, 1], by its recurrence
    x(k + 1) = 2 (slope · N + shift) x(k) − x(k − 1)."""

    slope: float
    shift: float
    degree: int
    most_degree: int
    vector_count: int | None  # None if rounding errors could hide a false claim

    @classmethod
    def of(cls, n: int, margin: float, longest_sum: int) -> "ChebyshevTest":
        shift = (1 + margin) / (1 - margin)
        angle = math.acosh(shift)
        degree = math.ceil(math.acosh(192 * math.sqrt(max(n, 1))) / angle)
        error_per_step = 32 * (longest_sum + 16) * _UNIT_ROUNDOFF
        hidden = 1.01 * LONGEST_GROWTH / math.cosh(degree * angle)
        most_degree = math.ceil(_MOST_EXTENSION * degree)
        hidden += 2 * error_per_step * most_degree / math.sinh(angle)
        chance = math.sqrt(2 * max(n, 1)) * hidden
        count = math.ceil(math.log(_CHANCE_OF_ERROR) / math.log(chance)) if chance < 0.5 else None
        return cls(-2 / (1 - margin), shift, degree, most_degree, count)

    def passing_degree(
        self, advance: Callable[[int], bool], growth_so_far: Callable[[], float]
    ) -> int | None:
        """Apply the polynomials until the vectors are short enough for one. It gives up if they
        grow too fast for that, or if `advance`, which goes to a degree, returns false."""
        last_growth, last_look = LONGEST_GROWTH, 0
        for step in range(1, self.most_degree + 1):
            if not advance(step):
                break
            if (step - self.degree) % _STEPS_BETWEEN_LOOKS:
                continue
            with np.errstate(all="ignore"):
                growth = np.float64(growth_so_far())
                looks_left = (self.most_degree - step) / (step - last_look)
                in_the_end = growth * max(growth / last_growth, 1) ** looks_left
            if step >= self.degree and growth <= self.allowed_growth(step):
                return step
            if not in_the_end <= self.allowed_growth(self.most_degree):
                break
            last_growth, last_look = max(float(growth), LONGEST_GROWTH), step
        return None

    def allowed_growth(self, degree: int) -> float:
        """Past the degree, the limit may grow as fast as a false claim would make a vector."""
        angle = math.acosh(self.shift)
        return LONGEST_GROWTH * math.cosh(degree * angle) / math.cosh(self.degree * angle)
