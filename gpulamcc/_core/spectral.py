"""A spectral claim, the bound that it gives, and how hard it must be tested.

docs/certificates.md derives all three.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._core.weights import ROUNDINGS_IN_A_COST

OUTSIDE = -1  # the cell of the vertices that a claim leaves to a packing
LONGEST_GROWTH = 1.5  # of a trial vector, if the claim is to pass
SMALLEST_MARGIN, LARGEST_MARGIN = 5e-6, 0.5
# Within these, no product in a test overflows, and none that matters underflows.
_LEAST_BLOCK, _LARGEST_DIAGONAL, _LEAST_SIZE = -(2.0**30), 1e100, 2.0**-60
_MOST_EXTENSION = 1.75  # of a test's degree
# It leaves room for a run's many tests within 10^-12.
_CHANCE_OF_ERROR = 2.0**-48
_UNIT_ROUNDOFF = 2.0**-53


class SpectralClaim(NamedTuple):
    """That a matrix is positive semidefinite, and by about which margin."""

    cells: np.ndarray
    blocks: Any  # a SciPy CSR array
    diagonal: np.ndarray
    margin: float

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
        if not SMALLEST_MARGIN <= self.margin <= LARGEST_MARGIN:
            return "the margin is out of range"
        return "blocks is not symmetric" if (blocks != blocks.T).nnz else None

    def bound(
        self, lam: float, masses: np.ndarray, weight: float, positive: float, rounding: float
    ) -> Fraction:
        """`weight` is the sum of all weights, `positive` that of the positive net weights, and
        `rounding` how far, relatively, a stored weight can be from the user's."""
        own = lam * masses * masses * self.blocks.diagonal()[self.cells]
        size = weight + float(abs(self.diagonal).sum() + abs(own).sum())
        allowance = ROUNDINGS_IN_A_COST * rounding * weight
        allowance += 8 * (len(masses) + 64) * _UNIT_ROUNDOFF * size
        value = positive - float(self.diagonal.sum() + own.sum()) / 2 - allowance
        # On a grid, so that sums in another order give the same number.
        grid = Fraction(2) ** (math.frexp(weight)[1] - 32)
        return Fraction(value) // grid * grid if value > 0 else Fraction(0)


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
        error_per_step = 16 * (longest_sum + 16) * _UNIT_ROUNDOFF
        hidden = 1.01 * LONGEST_GROWTH / math.cosh(degree * angle)
        most_degree = math.ceil(_MOST_EXTENSION * degree)
        hidden += 2 * error_per_step * most_degree / math.sinh(angle)
        chance = math.sqrt(2 * max(n, 1)) * hidden
        count = math.ceil(math.log(_CHANCE_OF_ERROR) / math.log(chance)) if chance < 0.5 else None
        return cls(-2 / (1 - margin), shift, degree, most_degree, count)

    def allowed_growth(self, degree: int) -> float:
        """Past the degree, the limit may grow as fast as a false claim would make a vector."""
        angle = math.acosh(self.shift)
        return LONGEST_GROWTH * math.cosh(degree * angle) / math.cosh(self.degree * angle)
