"""Rounds an LP solution into a clustering (Bengali and Veldt, Algorithms 3 and 4).

solve the LP;  join the pairs whose distance is below a threshold;  Pivot on that graph

λ < ½:                     all edges, and pairs below λ/(1 + λ)    factor 1 + 1/λ
λ ≥ ½:                     edges below 2λ/(7λ − 2)                 factor 7 − 2/λ
λ ≥ ½, triangles hold too: pairs below ⅓                           factor 3
"""

from fractions import Fraction

import numpy as np

from gpulamcc._algorithms.clusterings import cheapest, singletons
from gpulamcc._algorithms.cover.deterministic_pivot import Budgets, deterministic_pivot
from gpulamcc._algorithms.cover.pivot import random_pivot
from gpulamcc._algorithms.outcome import Bound, Outcome
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.wedges import count_wedges
from gpulamcc._core.arrays import split_keys
from gpulamcc._core.errors import TooLargeError
from gpulamcc._core.graph import from_pairs
from gpulamcc._core.limits import require_memory
from gpulamcc._core.objective import Objective
from gpulamcc._lp.first_order import bracket_optimum
from gpulamcc._lp.lazy_rows import TOLERANCE, Relaxed, is_feasible, solve_lp
from gpulamcc._lp.program import Family, Point

_FAMILIES = {
    "lp": Family.OPEN_WEDGES,
    "lp-triangle": Family.WEDGES_AND_TRIANGLES,
    "lp-full": Family.ALL_TRIPLES,
}
MOST_ROWS = 1_000_000
MOST_ROWS_WITH_EPS = 200_000_000
_BYTES_PER_ROW = 250


def _refuse_if_too_large(run: Run, objective: Objective, method: str, eps: float | None) -> None:
    m, most = run.graph.m, MOST_ROWS if eps is None else MOST_ROWS_WITH_EPS
    rows = m * (objective.wedges_per_edge + 3)
    if 4 * m <= most < rows:
        rows = min(rows, 4 * m + count_wedges(run)[0])
    if rows > most:
        instead = "method 'lp' with eps, or method 'auto'" if eps is None else "method 'auto'"
        raise TooLargeError(
            f"method {method!r} would need about {rows:,} rows for these {m:,} edges, and takes "
            f"at most {most:,}: use {instead}"
        )
    require_memory(_BYTES_PER_ROW * min(rows, max(4 * m, MOST_ROWS)), f"method {method!r}")


def _joined_pairs(
    point: Point, objective: Objective, has_triangles: bool
) -> tuple[np.ndarray, float]:
    """Which pairs the derived graph joins, and the factor that this earns."""
    lam, x = float(objective.lam), point.distances
    if not objective.at_least_half:
        return point.is_edge | (x < lam / (1 + lam)), 1 + 1 / lam
    if has_triangles:
        return x < 1 / 3, 3.0
    return point.is_edge & (x < 2 * lam / (7 * lam - 2)), 7 - 2 / lam


def solve_and_round(
    run: Run, objective: Objective, method: str, eps: float | None, deterministic: bool
) -> Outcome:
    _refuse_if_too_large(run, objective, method, eps)
    family, is_canonical = _FAMILIES[method], None
    with run.phase("lp"), run.time_share(0.95):
        if eps is None:
            point, bound, is_solved = solve_lp(run, objective, family)
        else:
            bracket = bracket_optimum(run, objective, eps)
            point, bound, is_solved = Relaxed(
                bracket.point, Bound.of(bracket.packing, "lp"), bracket.is_within_eps
            )
        if is_solved:
            is_canonical = is_feasible(run, point, Family.ALL_TRIPLES)
    with run.phase("pivot"):
        joined, factor = _joined_pairs(
            point, objective, bool(is_canonical) or family != Family.OPEN_WEDGES
        )
        derived = from_pairs(*split_keys(point.pairs[joined]), run.graph.n)
        if deterministic and is_solved:
            clustering, is_solved = deterministic_pivot(
                run, objective, derived, Budgets(point.pairs, point.z)
            )
        else:
            clustering = random_pivot(run, objective, derived)
    if not is_solved:
        return Outcome(cheapest(objective, clustering, singletons(run.graph, objective)), bound)
    factor *= 1 + (eps or 0)
    if clustering.cost(objective) > Fraction(factor) * bound.value:
        # Then the factor rests on the solver's point, which is optimal only within a tolerance.
        prices = np.where(point.is_edge, float(1 - objective.lam), float(objective.lam))
        gap = (prices * (point.z + 2 * TOLERANCE)).sum() / bound.value if bound.value else None
        return Outcome(
            clustering, bound, gap and factor * max(gap / (1 + (eps or 0)), 1), is_canonical
        )
    return Outcome(clustering, bound, factor, is_canonical)
