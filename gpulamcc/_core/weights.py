"""What weights may be, how they are stored, and what an objective needs to know of them."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

# Their products and sums then stay far from the ends of a float's range.
LIGHTEST, HEAVIEST = 1e-18, 1e18
ROUNDING = 2.0**-24  # of a float32
# Rounding moves the least cost by at most this many times the rounding of all weights together.
ROUNDINGS_IN_A_COST = 5

_FINEST_GRAIN = 1 << 10
_MOST_FOR_A_GRAIN = 1 << 21  # past this many values, no bound comes within a grain of the cost
_SAMPLE = 1 << 14


class WeightSummary(NamedTuple):
    median: float  # of a sample
    grain: Fraction | None  # every weight is a multiple of it
    is_rounded: bool

    @classmethod
    def of(cls, weights: np.ndarray, is_rounded: bool) -> "WeightSummary":
        sample = weights[:: len(weights) // _SAMPLE + 1]
        median = float(np.median(sample)) if len(sample) else 1.0
        return cls(median, None if is_rounded else grain_of(weights), is_rounded)


def grain_of(values: np.ndarray) -> Fraction | None:
    """The largest power of two that divides all values, unless that is very small."""
    if len(values) > _MOST_FOR_A_GRAIN or values.max(initial=0) > 2.0**50:
        return None
    scaled = values * _FINEST_GRAIN
    whole = scaled.astype(np.int64)
    if (whole != scaled).any():
        return None
    bits = int(np.bitwise_or.reduce(whole)) or _FINEST_GRAIN
    return Fraction(bits & -bits, _FINEST_GRAIN)


def first_bad_weight(values: np.ndarray) -> tuple[int, str] | None:
    """Its place, and what is wrong with it. Zero is allowed."""
    is_sound = ((values >= LIGHTEST) & (values <= HEAVIEST)) | (values == 0)
    if is_sound.all():
        return None
    value = float(values[at := int(np.argmin(is_sound))])
    if value != value:
        return at, "is missing or NaN"
    if value < 0 or value == np.inf:
        return at, f"is {'negative' if value < 0 else 'infinite'} ({value:g})"
    return at, f"is {value:g}, outside the range from {LIGHTEST:g} to {HEAVIEST:g}"
