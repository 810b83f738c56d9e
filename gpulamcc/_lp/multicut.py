"""The integer program for λ = 0: choose the cheapest mistakes, so that each cycle with one negative
edge has one. Rows come lazily, so it needs only the edges, and takes large sparse components."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from gpulamcc._algorithms.auto import search_and_prove
from gpulamcc._algorithms.clusterings import Clustering, as_reported, connected_parts, evaluate
from gpulamcc._algorithms.outcome import Bound, Outcome
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import grouped, pair_keys, running_sums, split_keys, unordered_keys
from gpulamcc._core.errors import TooLargeError
from gpulamcc._core.graph import edge_ends
from gpulamcc._core.objective import Objective
from gpulamcc._core.paths import Paths
from gpulamcc._lp.highs import Solver
from gpulamcc._lp.prices import Prices, SolverCosts

MOST_EDGES = 100_000  # of a component that the cycle bound has not closed
_NEAR = 1 + Fraction(1, 10**9)  # the solver cannot prove a ratio that is nearer to 1


class _Component:
    """In its own vertex numbers. `pairs` are the sorted keys of its edges."""

    def __init__(self, run: Run, prices: Prices, vertices: np.ndarray, pairs: np.ndarray) -> None:
        self._run, self._prices, self._pairs, self._n = run, prices, pairs, len(vertices)
        self._ends = np.searchsorted(vertices, split_keys(pairs))
        self._keys, self._is_positive = pair_keys(*self._ends), prices.net_weights(pairs) > 0

    def _mistakes(self, labels: np.ndarray) -> np.ndarray:
        return (labels[self._ends[0]] == labels[self._ends[1]]) != self._is_positive

    def _cost(self, labels: np.ndarray) -> Fraction:
        return self._prices.cost(self._pairs[self._mistakes(labels)])

    def _unbroken_cycles(self, mistakes: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The clusters that the other positive edges make, and a shortest cycle for each negative
        edge inside one that is no mistake."""
        kept = self._ends[:, self._is_positive & ~mistakes]
        joins = csr_array((np.ones(kept.shape[1]), tuple(kept)), (self._n, self._n))
        joins = joins + joins.T
        labels, cycles = connected_components(joins)[1], []
        inside = np.flatnonzero(self._mistakes(labels) & ~self._is_positive & ~mistakes)
        for root, edges in grouped(self._ends[0, inside], inside).items():
            if self._run.out_of_time():
                break
            parents = breadth_first_order(joins, root)[1]
            for edge in edges:
                path = [self._ends[1, edge]]
                while path[-1] != root:
                    path.append(parents[path[-1]])
                cycles.append(
                    np.searchsorted(self._keys, unordered_keys(np.array(path), np.roll(path, 1)))
                )
        return labels, cycles

    def solve(
        self, best: np.ndarray, bound: Fraction, cycles: list[np.ndarray]
    ) -> tuple[np.ndarray, Fraction]:
        """From labels, a bound, and cycles as pair keys, to better labels and a better bound."""
        rows = [np.searchsorted(self._pairs, cycle) for cycle in cycles]
        while not self._run.out_of_time():
            costs = SolverCosts(self._prices, self._pairs, start_cost := self._cost(best))
            solver, columns = (
                Solver(costs.of(self._pairs)),
                np.concatenate([np.empty(0, int), *rows]),
            )
            starts = running_sums(np.array([len(row) for row in rows], np.int64))[:-1]
            solver.add_rows(starts, columns, np.ones(len(columns)), np.ones(len(rows)))
            solution = solver.solve_integer(self._run, self._mistakes(best))
            if 0 < solution.dual_bound < np.inf:
                mistakes = self._pairs[self._mistakes(best)]
                bound = max(bound, costs.bound(solution.dual_bound, len(self._pairs), mistakes))
            if not solution.is_optimal or solution.z is None or start_cost <= bound * _NEAR:
                break
            labels, unbroken = self._unbroken_cycles(solution.z > 0.5)
            best, rows = min(best, labels, key=self._cost), rows + unbroken
            if not unbroken and self._cost(best) == start_cost:
                break
        return best, min(bound, self._cost(best))


def _cycles_of(paths: Paths, chosen: np.ndarray) -> list[np.ndarray]:
    listed = (paths.vertices[paths.offsets[at] : paths.offsets[at + 1]] for at in chosen)
    return [unordered_keys(path, np.roll(path, 1)) for path in listed]


def exact_multicut(run: Run, objective: Objective, initial: Clustering | None) -> Outcome:
    with run.time_share(0.5):
        start = search_and_prove(
            run,
            objective,
            with_cfp=False,
            bound_kind="cycles",
            record=True,
            initial=initial,
            uses_spare_time=False,
        )
    paths, labels, n = start.bound.paths, start.clustering.labels.copy(), run.graph.n
    assert paths is not None
    prices, components = Prices(run.graph, objective), connected_parts(run, np.zeros(n, np.int32))
    low, high = edge_ends(run.graph)
    pairs = pair_keys(low, high)[is_inner := components[low] == components[high]]
    low, high, net = low[is_inner], high[is_inner], prices.net_weights(pairs)
    of_paths = components[paths.vertices[paths.offsets[:-1]]]
    packed = np.bincount(of_paths, paths.shares, n).astype(float)  # exactly: all are whole units
    paid = np.bincount(components[low], abs(net) * ((labels[low] == labels[high]) != (net > 0)), n)
    # The packing allows for float32, so where that is all its gap, the solver is not worth a call.
    is_open = paid > packed * (1 + 8 * objective.rounding)
    if (
        most := int(np.bincount(components[low], minlength=n)[is_open].max(initial=0))
    ) > MOST_EDGES:
        raise TooLargeError(
            f"method 'exact' takes components of at most {MOST_EDGES:,} edges, and this graph has "
            f"one of {most:,}: use the default method"
        )
    vertices_of, pairs_of, paths_of = (
        grouped(owners[is_open[owners]], things[is_open[owners]])
        for owners, things in (
            (components, np.arange(n)),
            (components[low], pairs),
            (of_paths, np.arange(len(of_paths))),
        )
    )
    total = start.bound.value
    with run.phase("exact"):
        for component in sorted(pairs_of, key=lambda each: len(pairs_of[each])):
            vertices, own = vertices_of[component], Fraction(packed[component])
            cycles = _cycles_of(paths, paths_of.get(component, np.empty(0, int)))
            found, bound = _Component(run, prices, vertices, pairs_of[component]).solve(
                labels[vertices], own, cycles
            )
            labels[vertices] = vertices[np.unique(found, return_inverse=True)[1]]
            total += bound - own
    clustering = evaluate(run, objective, connected_parts(run, labels))
    reported, value = objective.reported, max(total - objective.floor_allowance, Fraction(0))
    cost = as_reported(run, objective, clustering).cost(reported)
    proven = start.bound if total == start.bound.value else Bound(value, "solver", None)
    guarantee = None
    if reported.proves_optimal(cost, value):
        guarantee = 1.0
    elif value > 0 and not run.out_of_time():
        guarantee = math.nextafter((cost + reported.doubt) / value, math.inf)
    return Outcome(clustering, replace(proven, value=min(proven.value, cost)), guarantee)
