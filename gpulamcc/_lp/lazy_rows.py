"""Solves the three LPs to optimality, on the rows that matter.

solve the LambdaSTC LP by first-order steps, to a proven gap like a solver's tolerance
if that fails, or the solution violates a row of a larger LP, repeat:
    solve with HiGHS, and add the rows that the solution violates
"""

import itertools
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.outcome import Bound, strongest
from gpulamcc._algorithms.run import Run
from gpulamcc._core.errors import Error
from gpulamcc._core.objective import Objective
from gpulamcc._lp.duals import lagrangian_bound, packing_from
from gpulamcc._lp.first_order import bracket_optimum
from gpulamcc._lp.highs import Solver
from gpulamcc._lp.program import Family, Point, Program, distinct_rows
from gpulamcc._lp.separation import find_violations

TOLERANCE = 1e-6
GAP = 1e-7
FIRST_ORDER_ROUNDS = 24


class Relaxed(NamedTuple):
    point: Point
    bound: Bound
    is_solved: bool


def with_violated_rows(
    run: Run, rows: np.ndarray, point: Point, family: Family, salt: int
) -> np.ndarray | None:
    """More rows, the same if the point violates no other, or None if time ran out."""
    found = find_violations(run, point, family, tolerance=TOLERANCE, jitter=0.2, tries=2, salt=salt)
    rows = np.concatenate([rows, found.rows])
    return rows[distinct_rows(rows)] if found.is_complete else None


def is_feasible(run: Run, point: Point, family: Family) -> bool | None:
    """None if time ran out."""
    found = find_violations(run, point, family, tolerance=2 * TOLERANCE)
    return len(found.rows) == 0 if found.is_complete else None


def solve_lp(run: Run, objective: Objective, family: Family) -> Relaxed:
    start = bracket_optimum(run, objective, GAP, FIRST_ORDER_ROUNDS)
    point, rows, bound = start.point, start.rows, Bound.of(start.packing, "lp")
    is_covering = family == Family.OPEN_WEDGES
    if start.is_within_eps and (is_covering or is_feasible(run, point, family)):
        return Relaxed(point, bound, True)
    for round_ in itertools.count():
        if run.out_of_time():
            break
        program = Program(run.graph, objective, rows)
        solution = Solver.of(program, bounded=not is_covering).solve_linear(run)
        if solution.y is not None and is_covering:
            bound = strongest(Bound.of(packing_from(program, objective, solution.y), "lp"), bound)
        elif solution.y is not None:
            bound = strongest(
                bound, Bound(lagrangian_bound(program, objective, solution.y), "solver", None)
            )
        if not solution.is_optimal or solution.z is None:
            if not run.out_of_time():
                raise Error("HiGHS could not solve the LP: try method 'lp' with eps")
            break
        point = program.point(solution.z)
        more = with_violated_rows(run, rows, point, family, round_)
        if more is None:
            break
        if len(more) == len(rows):
            return Relaxed(point, bound, True)
        rows = more
    return Relaxed(point, bound, False)
