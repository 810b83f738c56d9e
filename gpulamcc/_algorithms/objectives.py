"""From what the user aims at to the objective for one graph."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import FixedPoint
from gpulamcc._algorithms.run import Run
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.objective import (
    LARGEST_CAPACITY,
    Aim,
    Objective,
    WeightedObjective,
    exact_value,
)
from gpulamcc._core.weights import ROUNDING, WeightSummary, grain_of

# A typical edge or pair has this many units, which leaves room for far heavier ones.
_TYPICAL_UNITS = 1 << 18
_LEAST_UNITS = 1 << 8
# Float sums are trusted to this share of their terms.
_NOISE = Fraction(1, 2**44)


class EdgeSums(NamedTuple):
    weight: Fraction
    overlap: Fraction


def edge_sums(run: Run, masses: np.ndarray | None, lam: float) -> EdgeSums:
    """Over the edges whose lower end is one of the run's rows."""
    device, fixed = run.device, FixedPoint.of(run.graph)
    totals = device.full(4, 0, np.int64)
    resident = None if masses is None else device.upload(masses)
    run.launch_on_spans(
        "add_weights",
        weights=run.weights,
        **fixed._asdict(),
        masses=resident,
        lam=lam,
        totals=totals,
    )
    counts = device.take_counts(totals)
    return EdgeSums(fixed.value(*counts[:2]), fixed.value(*counts[2:]))


def objective_for(run: Run, aim: Aim, node_weights: np.ndarray | None = None) -> Objective:
    graph = run.graph
    return objective_from(
        aim,
        node_weights,
        None if graph.weights is None else graph._weight_summary,
        lambda: graph._strengths,
        lambda masses, lam: edge_sums(run, masses, lam),
    )


def objective_from(
    aim: Aim,
    node_weights: np.ndarray | None,
    weights: WeightSummary | None,
    strengths: Callable[[], np.ndarray],
    sums_at: Callable[[np.ndarray | None, float], EdgeSums],
) -> Objective:
    """For a graph that is known only by these, as one that is spread over workers is."""
    lam, masses, resolution = exact_value(aim.value), node_weights, None
    if aim.name == "modularity":
        if node_weights is not None:
            raise InputError("modularity sets the node weights itself: leave out node_weights")
        masses, resolution = strengths(), aim.value
        if not masses.any():
            warn("the graph has no edges, so its modularity is undefined: it is given as 0")
        lam /= Fraction(float(masses.sum())) or 1
    elif weights is None and masses is None:
        return Objective.of(aim.value)
    weights = weights or WeightSummary(1.0, Fraction(1), is_rounded=False)
    total, overlap = sums_at(masses, float(lam))
    mass_grain = Fraction(1) if masses is None else grain_of(masses)
    grain = None
    if weights.grain and mass_grain:
        grain = _common_divisor(weights.grain, lam * mass_grain**2)
        all_pairs = len(strengths()) ** 2 if masses is None else Fraction(float(masses.sum())) ** 2
        grain = grain if grain > _NOISE * (total + lam * all_pairs) else None
    repulsion = float(lam) * (1 if masses is None or not masses.any() else masses.mean() ** 2)
    scale, edge_capacity, pair_capacity = _typical_capacities(weights.median, repulsion)
    return WeightedObjective(
        name=aim.name,
        lam=lam,
        resolution=resolution,
        masses=masses,
        typical_weight=weights.median,
        scale=scale,
        edge_capacity=edge_capacity,
        pair_capacity=pair_capacity,
        grain=grain,
        total_weight=total,
        overlap=overlap,
        squared_masses=Fraction(0 if masses is None else float(np.square(masses).sum())),
        rounding=ROUNDING * weights.is_rounded,
    )


def _common_divisor(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))


def _typical_capacities(weight: float, repulsion: float) -> tuple[Fraction, int, int]:
    """A scale that is a power of two, and in its units a typical edge's and non-edge's capacity."""
    attraction = max(weight - repulsion, min(weight, repulsion) / 4)
    repulsion = max(repulsion, 1e-100)
    wanted = max(
        _TYPICAL_UNITS / max(attraction, repulsion), _LEAST_UNITS / min(attraction, repulsion)
    )
    scale = Fraction(2) ** math.frexp(wanted)[1]
    edge, pair = (min(int(part * scale), LARGEST_CAPACITY) for part in (attraction, repulsion))
    return scale, edge, pair
