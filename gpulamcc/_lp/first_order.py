"""A (1 + ε) solver for the LambdaSTC LP, on the kernels.

It takes primal-dual steps on a working set of wedges, which gains the violated ones and loses the
idle ones. After each round both sides are made exactly feasible for the whole LP, so the gap is
proven: the dual by shrinking, and the primal by raising each edge half its worst violation.

That is many times faster than HiGHS on the same rows.
"""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.cover.cover_label import cover_label
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import running_sums
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._devices.source import constant
from gpulamcc._lp.duals import packing_from
from gpulamcc._lp.program import Family, Point, Program, distinct_rows
from gpulamcc._lp.separation import ONE, find_violations

_FIRST_STEPS = 60
_MOST_STEPS = 2000
_RATE_ONE = constant("RATE_ONE")
_BALANCE = 4  # z is about this much larger than y, at λ = ½
_IDLE_SLACK = 0.02
_SNAPPING_GAP = 1e-4
_SNAPPING_GRID = 12
_LARGEST_COST = 1 << 10  # in edges; it keeps sums within 64 bits


class Bracket(NamedTuple):
    """A feasible point and a feasible packing, and the rows that matter near them."""

    point: Point
    packing: Packing
    rows: np.ndarray
    is_within_eps: bool


def _steps(
    run: Run, objective: Objective, program: Program, z: np.ndarray, y: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The averages of `count` steps. y is in units of capacity."""
    device, unit = run.device, ONE / objective.edge_capacity
    flat = program.columns.ravel()
    costs = np.minimum(program.capacities * unit, _LARGEST_COST * ONE)
    counts = np.bincount(flat, minlength=len(z))
    balance = _BALANCE * min(objective.wedges_per_edge, 1000)
    shared = {
        "y": device.upload((y * unit).astype(np.int64)),
        "z_ahead": device.empty(len(z), np.int32),
    }
    z_sums, y_sums = device.full(len(z), 0, np.int64), device.full(len(y), 0, np.int64)
    step_columns = device.kernel(
        "step_columns",
        **shared,
        column_starts=device.upload(running_sums(counts)),
        rates=device.upload(-(-_RATE_ONE * balance // np.maximum(counts, 1))),
        column_rows=device.upload(
            (np.sort(flat.astype(np.int64) << 32 | np.arange(len(flat)) // 3)).astype(np.int32)
        ),
        costs=device.upload(np.ceil(costs).astype(np.int64)),
        z=device.upload((z * ONE).astype(np.int32)),
        z_sums=z_sums,
    )
    step_rows = device.kernel(
        "step_rows",
        **shared,
        rate=_RATE_ONE // (3 * balance),
        row_columns=device.upload(flat),
        y_sums=y_sums,
    )
    made = 0
    for step in range(count):
        if step == count // 2:  # the later steps are the better ones
            device.fill(z_sums, 0)
            device.fill(y_sums, 0)
            made = 0
        step_columns(len(z))
        step_rows(len(y))
        made += 1
        if run.out_of_time():
            break
    return device.download(z_sums) // made / ONE, device.download(y_sums) / (made * unit)


def _snapped(point: Point) -> Point:
    """Optimal values are mostly simple fractions, which the steps only approach."""
    simple = np.rint(point.z * _SNAPPING_GRID) / _SNAPPING_GRID
    return point._replace(z=np.where(abs(simple - point.z) < 0.1 / _SNAPPING_GRID, simple, point.z))


def _cheaper_repair(
    run: Run, objective: Objective, best: Point, point: Point, eps: float, salt: int
) -> tuple[Point, np.ndarray]:
    """The cheaper of `best` and a feasible point near `point`, and rows that `point` violates."""
    found = find_violations(
        run, point, Family.OPEN_WEDGES, tolerance=eps / 3, jitter=0.05, salt=salt
    )
    repaired = point._replace(z=np.minimum(point.z + point.is_edge * found.worst / 2, 1))
    is_better = found.is_complete and repaired.cost(objective) < best.cost(objective)
    return repaired if is_better else best, found.rows


def bracket_optimum(run: Run, objective: Objective, eps: float, most_rounds: int = 100) -> Bracket:
    graph = run.graph
    packing = cover_label(run, objective, record=True).packing
    wedges = [np.insert(s.leaves[:].reshape(-1, 2), 1, s.centers[:], axis=1) for s in packing.stars]
    rows = np.concatenate([np.empty((0, 3), np.int32), *wedges])
    y = np.concatenate([np.empty(0), *(stars.edge_share[:] for stars in packing.stars)])
    edges = Program(graph, objective, rows[:0])
    best = point = edges.point(np.full(graph.m, 0.5))  # which is always feasible

    def is_within_eps() -> bool:
        return best.cost(objective) <= (1 + eps) * packing.bound

    for round_ in range(most_rounds):
        if is_within_eps() or run.out_of_time():
            break
        program = Program(graph, objective, rows)
        count = min(int(_FIRST_STEPS * 1.2**round_), _MOST_STEPS)
        z, y = _steps(run, objective, program, point.on(program.pairs), y, count)
        point = program.point(z)
        packing = max(packing, packing_from(program, objective, y), key=lambda p: p.bound)
        if abs(point.cost(objective) - packing.bound) < _SNAPPING_GAP * packing.bound:
            best = _cheaper_repair(run, objective, best, _snapped(point), eps, round_)[0]
            if is_within_eps():
                break
        best, violated = _cheaper_repair(run, objective, best, point, eps, round_)
        is_active = (y > 0) | (np.add.reduce(z[program.columns.T]) < 1 + _IDLE_SLACK)
        rows = np.concatenate([rows[is_active], violated])
        y = np.concatenate([y[is_active], np.zeros(len(violated))])
        kept = distinct_rows(rows)
        rows, y = rows[kept], y[kept]
        run.progress(eps * packing.bound / max(best.cost(objective) - packing.bound, 1e-9))
    return Bracket(best, packing, rows, is_within_eps())
