"""Sums of floats and of their products, as exact fractions: see kernels/core/exact_sums.cuh."""

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from gpulamcc._algorithms.labelling import sums_by
from gpulamcc._core.arrays import slices
from gpulamcc._core.masses import Masses
from gpulamcc._devices.base import Device, DeviceArray
from gpulamcc._devices.source import constant

_TERMS_PER_LAUNCH = 1 << 24
_LEAST_EXPONENT = -1074  # of a float64


def new_totals(device: Device, count: int = 1) -> DeviceArray:
    return device.full(count * (constant("EXACT_DIGITS") + 1), 0, np.int64)


def values_of(device: Device, totals: DeviceArray) -> list[Fraction]:
    values = []
    for digits in device.download(totals).reshape(-1, constant("EXACT_DIGITS") + 1):
        used = np.flatnonzero(digits).tolist() or [0]
        whole = sum(int(digits[at]) << 32 * (at - used[0]) for at in used)
        values.append(whole * Fraction(2) ** (32 * used[0] - constant("EXACT_SHIFT")))
    return values


def exact_dot(device: Device, first: np.ndarray, second: np.ndarray) -> Fraction:
    totals = new_totals(device)
    for begin, end in slices(len(first), _TERMS_PER_LAUNCH):
        a, b = (device.upload(x[begin:end].astype(np.float64, copy=False)) for x in (first, second))
        spans = -(-(end - begin) // constant("SPAN"))
        device.launch("add_products", spans, first=a, second=b, length=end - begin, totals=totals)
    return values_of(device, totals)[0]


def mass_arguments(device: Device, masses: Masses | None) -> dict[str, Any]:
    """See Masses in kernels/core/capacities.cuh."""
    count, stride = (1, 0) if masses is None else masses.values.shape
    return {
        "masses": None if masses is None else device.upload(masses.values.ravel()),
        "mass_count": count,
        "paired_masses": 0 if masses is None else masses.paired,
        "mass_stride": stride,
    }


def _products(device: Device, terms: list[list[np.ndarray]], opposites: list[int]) -> Fraction:
    """`terms` has, for each mass, arrays that add up to it."""
    total = Fraction(0)
    for own, other in enumerate(opposites):
        for (at, first), (to, second) in itertools.product(
            *map(enumerate, (terms[own], terms[other]))
        ):
            if (own, at) <= (other, to):
                total += (1 + (first is not second)) * exact_dot(device, first, second)
    return total


def own_products(device: Device, masses: Masses) -> Fraction:
    """The sum of each vertex's product with itself."""
    return _products(device, [[row] for row in masses.values], masses.opposites)


def products_by_label(device: Device, masses: Masses, labels: DeviceArray, count: int) -> Fraction:
    """The sum of each cluster's product with itself, for labels below `count`."""
    terms = [sums_by_label(device, labels, count, row) for row in masses.values]
    return _products(device, terms, masses.opposites)


def sums_by_label(
    device: Device, labels: DeviceArray, count: int, values: np.ndarray
) -> list[np.ndarray]:
    """Arrays that add up to each label's exact sum of values."""
    bits, parts = 53 - len(values).bit_length(), list[np.ndarray]()
    shift, left = (
        math.frexp(max(values.max(initial=0), -values.min(initial=0)))[1],
        device.full(1, 0, np.int64),
    )
    rests, units = device.empty(len(values), np.float64), device.empty(len(values), np.int64)
    take = device.kernel("take_whole_units", rests=rests, units=units, left=left)
    while not parts or device.take_counts(left)[0]:
        # Multiples of one unit that are this short add up within a float's digits.
        unit = math.ldexp(1, shift := max(shift - bits, _LEAST_EXPONENT))
        take(len(values), values=rests if parts else device.upload(values), unit=unit)
        parts.append(device.download(sums_by(device, labels, units, count)) * unit)
    return [part for part in parts if part.any()]
