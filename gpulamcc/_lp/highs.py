"""Runs HiGHS on one program, so that the clock and Ctrl-C are heard."""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._core.errors import Error, TooLargeError
from gpulamcc._lp.program import Program

_POLL_SECONDS = 0.05
# HiGHS does not look up in all of its phases. After this, it is left to stop by itself.
_GRACE_SECONDS = 0.3


class Solution(NamedTuple):
    is_optimal: bool
    z: np.ndarray | None
    y: np.ndarray | None  # in units of capacity, as is the next
    dual_bound: float


_NOTHING = Solution(False, None, None, 0.0)


def _check(status: Any, step: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise Error(f"HiGHS failed to {step}")


class Solver:
    """One instance solves once, because HiGHS adds up its time limit over runs."""

    def __init__(self, costs: np.ndarray, *, bounded: bool = True, unit: float = 1.0) -> None:
        """With a column for each cost, and no rows yet."""
        self._highs = highs = highspy.Highs()
        self._count, self._unit = len(costs), unit
        self._set(output_flag=False, threads=1)
        upper = np.full(count := len(costs), 1.0 if bounded else highspy.kHighsInf)
        _check(highs.addVars(count, np.zeros(count), upper), "add columns")
        everything = np.arange(count, dtype=np.int32)
        _check(highs.changeColsCost(count, everything, costs), "set costs")

    @classmethod
    def of(
        cls, program: Program, *, bounded: bool = True, costs: np.ndarray | None = None
    ) -> "Solver":
        """Without `bounded`, z may pass 1, and the duals of open wedges are a packing.
        `costs` take the place of the capacities, and are not scaled."""
        unit = float(program.capacities.min()) if costs is None else 1.0
        solver = cls(
            program.capacities / unit if costs is None else costs, bounded=bounded, unit=unit
        )
        starts = np.arange(0, program.columns.size, 3)
        solver.add_rows(starts, program.columns.ravel(), program.signs.ravel(), program.least)
        return solver

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"set {name}")

    def add_rows(
        self, starts: np.ndarray, columns: np.ndarray, values: np.ndarray, least: np.ndarray
    ) -> None:
        if len(columns) >= 2**31:  # HiGHS would wrap the indices without a word
            raise TooLargeError(f"{len(columns):,} coefficients are more than HiGHS can index")
        status = self._highs.addRows(
            len(least),
            least.astype(float),
            np.full(len(least), highspy.kHighsInf),
            len(columns),
            starts.astype(np.int32),
            columns.astype(np.int32),
            values.astype(float),
        )
        _check(status, "add rows")

    def solve_linear(self, run: Run) -> Solution:
        self._set(solver="ipm", run_crossover="off")
        if (solution := self._solve(run)).is_optimal or run.out_of_time():
            return solution
        # Without crossover the interior point can end imprecise, or presolve leave it in doubt.
        self._highs.clearSolver()
        self._set(run_crossover="on")
        return self._solve(run)

    def solve_integer(self, run: Run, start: np.ndarray) -> Solution:
        highs, everything = self._highs, np.arange(self._count, dtype=np.int32)
        kinds = np.full(self._count, highspy.HighsVarType.kInteger.value, np.uint8)
        _check(highs.changeColsIntegrality(self._count, everything, kinds), "make columns integer")
        _check(highs.setSolution(self._count, everything, start.astype(float)), "take the start")
        self._set(mip_rel_gap=0.0, mip_abs_gap=0.0)
        return self._solve(run)

    def _solve(self, run: Run) -> Solution:
        highs = self._highs
        if run.out_of_time():
            return _NOTHING
        if run.has_time_limit:
            self._set(time_limit=highs.getRunTime() + max(run.time_left(), 1e-3))
        highs.HandleUserInterrupt = True
        finished = threading.Event()

        def work() -> None:
            try:
                highs.run()
            finally:
                finished.set()

        threading.Thread(target=work, name="HiGHS").start()
        try:
            while not finished.wait(_POLL_SECONDS) and not run.out_of_time():
                run.progress(0)
        finally:
            if not finished.is_set():
                highs.cancelSolve()
                finished.wait(_GRACE_SECONDS)
        if not finished.is_set():
            return _NOTHING
        solution = highs.getSolution()
        return Solution(
            highs.getModelStatus() == highspy.HighsModelStatus.kOptimal,
            np.array(solution.col_value) if solution.value_valid else None,
            np.array(solution.row_dual) * self._unit if solution.dual_valid else None,
            highs.getInfo().mip_dual_bound * self._unit,
        )
