"""What weights may be, how they are stored, and what an objective needs to know of them."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

# Their products and sums then stay far from the ends of a float's range. A lighter weight is
# stored as the floor.
FLOOR, HEAVIEST = 2.0**-99, 1e18
ROUNDING = 2.0**-24  # of a float32
# Rounding moves the least cost by at most this many times the rounding of all weights together.
ROUNDINGS_IN_A_COST = 5

_FINEST_GRAIN, _COARSEST_GRAIN = 1 << 10, 2.0**50
MOST_FOR_A_GRAIN = 1 << 21  # past this many values, no bound comes within a grain of the cost
SAMPLE_SIZE = 1 << 14


def sample_of(weights: np.ndarray) -> np.ndarray:
    return weights[:: len(weights) // SAMPLE_SIZE + 1]


class WeightSummary(NamedTuple):
    median: float  # of a sample's sizes
    grain: Fraction | None  # every weight is a multiple of it
    is_rounded: bool
    floored: int  # slots
    is_signed: bool = False  # whether some weight is negative

    @classmethod
    def of(cls, weights: np.ndarray, is_rounded: bool) -> "WeightSummary":
        sample = sample_of(weights)
        median = float(np.median(abs(sample))) if len(sample) else 1.0
        is_signed = bool(weights.min(initial=0) < 0)
        if not is_rounded:
            return cls(median, grain_of(weights), False, 0, is_signed)
        floored = np.count_nonzero(weights == FLOOR) + is_signed * np.count_nonzero(
            weights == -FLOOR
        )
        return cls(median, None, True, int(floored), is_signed)


def stored_weights(weights: np.ndarray) -> np.ndarray:
    """As float32. None may be 0."""
    stored = weights.astype(np.float32)
    if stored.min(initial=1) < FLOOR:
        np.copysign(np.maximum(abs(stored), np.float32(FLOOR)), stored, out=stored)
    return stored


def floored_loops(loops: np.ndarray | None) -> np.ndarray | None:
    """A vertex without a loop keeps its 0."""
    return None if loops is None else np.sign(loops) * np.maximum(abs(loops), FLOOR)


def floor_allowance(floored: int, loops: np.ndarray | None, resolution: float | None) -> Fraction:
    """How far the cost of any clustering can have moved when weights were raised to the floor."""
    edges = Fraction(floored, 2)
    if resolution is None:
        return edges * Fraction(FLOOR)
    edges += 0 if loops is None else int(np.count_nonzero(abs(loops) == FLOOR))
    return edges * Fraction(FLOOR) * (2 + 3 * Fraction(resolution))


def grain_of(values: np.ndarray) -> Fraction | None:
    """A large power of two that divides all values, unless that is very small."""
    if len(values) > MOST_FOR_A_GRAIN:
        return None
    if len(values) > SAMPLE_SIZE and grain_of(values[:SAMPLE_SIZE]) is None:
        return None
    if max(values.max(initial=0), -values.min(initial=0)) > _COARSEST_GRAIN:
        values = np.append(np.fmod(values, _COARSEST_GRAIN), _COARSEST_GRAIN)
    scaled = values * _FINEST_GRAIN
    whole = scaled.astype(np.int64)
    if (whole != scaled).any():
        return None
    bits = int(np.bitwise_or.reduce(whole)) or _FINEST_GRAIN
    return Fraction(bits & -bits, _FINEST_GRAIN)


def first_bad_weight(values: np.ndarray, *, is_signed: bool = False) -> tuple[int, str] | None:
    """Its place, and what is wrong with it. Zero is allowed."""
    is_sound = (values >= -HEAVIEST * is_signed) & (values <= HEAVIEST)
    if is_sound.all():
        return None
    value = float(values[at := int(np.argmin(is_sound))])
    if value != value:
        return at, "is missing or NaN"
    if abs(value) == np.inf or (value < 0 and not is_signed):
        return at, f"is {'infinite' if abs(value) == np.inf else 'negative'} ({value:g})"
    return at, f"is {value:g}, past the limit of {HEAVIEST:g}: divide all weights by one number"
