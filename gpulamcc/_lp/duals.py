"""Exact bounds from approximate duals, so that a solver's tolerance cannot inflate them."""

from fractions import Fraction

import numpy as np

from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing, wedges_as_stars
from gpulamcc._lp.program import Program


def _finer(objective: Objective) -> int:
    """How many parts to cut a unit into, for the larger capacity to have about 32 bits, and the
    smaller 16 at least."""
    smaller, larger = sorted((objective.edge_capacity, objective.pair_capacity))
    return min(max((1 << 32) // larger, (1 << 17) // smaller), (1 << 62) // objective.scale)


def _integers(program: Program, objective: Objective, y: np.ndarray) -> np.ndarray:
    return (
        np.clip(np.nan_to_num(y), 0, 2 * program.capacities.max(initial=0)) * _finer(objective)
    ).astype(np.int64)


def packing_from(program: Program, objective: Objective, y: np.ndarray) -> Packing:
    """Shrink each wedge's dual, in units of capacity, by the overload of its worst pair."""
    finer = _finer(objective)
    capacities, amounts = program.capacities * finer, _integers(program, objective, y)
    while ((loads := program.loads(amounts.repeat(3))) > capacities).any():
        shrink = np.where(loads > capacities, capacities / np.maximum(loads, 1) * (1 - 1e-12), 1.0)
        amounts = (amounts * np.minimum.reduce(shrink[program.columns.T])).astype(np.int64)
    used = np.flatnonzero(amounts)
    stars = wedges_as_stars(program.rows[used], amounts[used])
    return Packing(int(amounts.sum()), objective.scale * finer, (stars,))


def lagrangian_bound(program: Program, objective: Objective, y: np.ndarray) -> Fraction:
    """Any y ≥ 0 gives a bound: an overloaded column is charged for z = 1."""
    finer, amounts = _finer(objective), _integers(program, objective, y)
    overload = np.maximum(
        program.loads(program.signs * amounts[:, None]) - program.capacities * finer, 0
    )
    value = int(program.least @ amounts) - int(overload.sum())
    return Fraction(max(value, 0), objective.scale * finer)
