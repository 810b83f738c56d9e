"""The integer programs for LambdaCC and LambdaSTC, one connected component at a time.

Both ask for a cheapest set of mistakes: pairs to cut or add. A labeling must satisfy the rows of
the open wedges, and a clustering those of all triples. The default method's answer is the start,
and its stars close many components at once and are cuts for the others.
"""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from gpulamcc._algorithms.auto import search_and_prove
from gpulamcc._algorithms.clusterings import Clustering, as_reported, connected_parts, evaluate
from gpulamcc._algorithms.cover.cover_flip_pivot import LabelingOutcome, StcLabeling
from gpulamcc._algorithms.outcome import Bound, Outcome
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.wedges import list_paths
from gpulamcc._core.arrays import find, grouped, pair_keys, running_sums, split_keys, unordered_keys
from gpulamcc._core.errors import TooLargeError
from gpulamcc._core.graph import from_pairs
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._lp.highs import Solver
from gpulamcc._lp.lazy_rows import with_violated_rows
from gpulamcc._lp.prices import Prices, SolverCosts
from gpulamcc._lp.program import Family, Program

LARGEST_COMPONENT = 300
_MOST_FIRST_ROWS = 20_000
_FAR_CHEAPER = 16  # than the start: then the solver's units were too coarse


def _components(run: Run) -> np.ndarray:
    components = connected_parts(run, np.zeros(run.graph.n, np.int32))
    if (largest := int(np.bincount(components).max(initial=0))) > LARGEST_COMPONENT:
        raise TooLargeError(
            f"method 'exact' takes connected components of at most {LARGEST_COMPONENT} vertices, "
            f"and this graph has one of {largest:,}: use the default method"
        )
    return components


def _pairs_among(vertices: np.ndarray) -> np.ndarray:
    return unordered_keys(*vertices[np.stack(np.triu_indices(len(vertices), 1))])


def _mistakes_of(labels: np.ndarray, edges: np.ndarray) -> np.ndarray:
    together = [np.empty(0, np.int64)]
    for members in grouped(labels, np.arange(len(labels))).values():
        together.append(_pairs_among(members))
    return np.setxor1d(edges, np.concatenate(together))


class _Component:
    """One component's program, in its own vertex numbers. Its edges are the positive pairs."""

    def __init__(self, run: Run, prices: Prices, vertices: np.ndarray, edges: np.ndarray) -> None:
        self._prices, self._vertices = prices, vertices
        self._run = run.on(from_pairs(*split_keys(self._local(edges)), len(vertices)))

    def _local(self, keys: np.ndarray) -> np.ndarray:
        return pair_keys(*np.searchsorted(self._vertices, split_keys(keys)))

    def _global(self, keys: np.ndarray) -> np.ndarray:
        return pair_keys(*self._vertices[list(split_keys(keys))])

    def solve(
        self, family: Family, best: np.ndarray, stars: list[np.ndarray], bound: Fraction
    ) -> tuple[np.ndarray, Fraction]:
        """The best mistakes found, and a bound. Each star is its centre and then its leaves."""
        run, prices = self._run, self._prices
        costs = SolverCosts(prices, _pairs_among(self._vertices), start_cost := prices.cost(best))
        # A star of k leaves has at least k − 1 mistakes among its edges and pairs.
        cuts = [self._local(_pairs_among(star)) for star in stars]
        cut_pairs = np.concatenate([np.empty(0, np.int64), *cuts])
        rows = np.concatenate([np.empty((0, 3), np.int32), *list_paths(run)])
        rows = rows[:: len(rows) // _MOST_FIRST_ROWS + 1]
        for round_ in itertools.count():
            start = self._local(best)
            program = Program(run.graph, prices.objective, rows, np.concatenate([start, cut_pairs]))
            solver = Solver.of(program, costs=costs.of(self._global(program.pairs)))
            solver.add_rows(
                running_sums(np.array([len(cut) for cut in cuts], np.int64))[:-1],
                np.searchsorted(program.pairs, cut_pairs),
                np.ones(len(cut_pairs)),
                np.array([len(star) - 2 for star in stars]),
            )
            solution = solver.solve_integer(run, find(start, program.pairs)[1])
            more = None
            if solution.is_optimal and solution.z is not None:
                point = program.point(np.rint(solution.z))
                found = self._global(point.pairs[point.z > 0])
                if prices.cost(found) < prices.cost(best):
                    more = with_violated_rows(run, rows, point, family, round_)
                    if more is not None and len(more) == len(rows):
                        best, more = found, None
            if 0 < solution.dual_bound < np.inf:
                bound = max(bound, costs.bound(solution.dual_bound, len(program.pairs), best))
            if more is None:
                break
            rows = more
        if bound < (cost := prices.cost(best)) < start_cost / _FAR_CHEAPER:
            return self.solve(family, best, stars, bound)
        return best, min(bound, cost)


def _stars_by_component(
    packing: Packing, components: np.ndarray
) -> tuple[dict[int, int], dict[int, list[np.ndarray]]]:
    """What each component's stars are worth, and those with more than two leaves."""
    values: dict[int, int] = {}
    stars: dict[int, list[np.ndarray]] = {}
    for chunk in (each.read() for each in packing.stars):
        shares = chunk.edge_share.repeat(chunk.sizes) + (
            0 if chunk.leaf_extra is None else chunk.leaf_extra
        )
        ends = itertools.pairwise(running_sums(chunk.sizes))
        for centre, b, (first, end) in zip(
            chunk.centers, chunk.pair_share.tolist(), ends, strict=True
        ):
            component, falling = int(components[centre]), sorted(shares[first:end].tolist())[::-1]
            value = sum(min(a, j * b) for j, a in enumerate(falling))
            values[component] = values.get(component, 0) + value
            if end - first > 2:
                stars.setdefault(component, []).append(np.append(centre, chunk.leaves[first:end]))
    return values, stars


def _fewest_mistakes(
    run: Run, objective: Objective, family: Family, initial: Clustering | None
) -> tuple[np.ndarray, np.ndarray, Bound, float | None]:
    """The positive pairs, the mistakes, the bound, and the factor unless time ran out."""
    prices = Prices(run.graph, objective)
    edges = prices.positive_pairs
    components = _components(run.on(from_pairs(*split_keys(edges), run.graph.n)))
    with run.time_share(0.5):
        start = search_and_prove(
            run,
            objective,
            with_cfp=False,
            bound_kind="stars",
            record=True,
            initial=initial,
            uses_spare_time=False,
        )
    assert start.bound.packing is not None
    values, stars = _stars_by_component(start.bound.packing, components)
    mistakes = _mistakes_of(pair_keys(components, start.clustering.labels), edges)
    vertices_of = grouped(components, np.arange(run.graph.n, dtype=np.int32))
    edges_of = grouped(components[edges >> 32], edges)
    mistakes_of = grouped(components[mistakes >> 32], mistakes)
    total, found = Fraction(0), [np.empty(0, np.int64)]
    with run.phase("exact"):
        for component in sorted(mistakes_of, key=lambda component: len(edges_of[component])):
            own, bound = mistakes_of[component], Fraction(values.get(component, 0), objective.scale)
            if bound < prices.cost(own) and not run.out_of_time():
                program = _Component(run, prices, vertices_of[component], edges_of[component])
                own, bound = program.solve(family, own, stars.get(component, []), bound)
            total += bound
            found.append(own)
    mistakes, total = np.sort(np.concatenate(found)), total - objective.floor_allowance
    proven = start.bound
    if total > proven.value - objective.floor_allowance:
        proven = Bound(total, "solver", None)
    cost, value = (
        prices.cost(mistakes),
        max(total, start.bound.value - objective.floor_allowance, Fraction(0)),
    )
    if prices.objective.proves_optimal(cost, value):
        return edges, mistakes, proven, 1.0
    has_factor = value > 0 and not run.out_of_time()
    factor = (
        math.nextafter((cost + prices.objective.doubt) / value, math.inf) if has_factor else None
    )
    return edges, mistakes, proven, factor


def exact_clustering(run: Run, objective: Objective, initial: Clustering | None) -> Outcome:
    edges, mistakes, bound, guarantee = _fewest_mistakes(
        run, objective, Family.ALL_TRIPLES, initial
    )
    cliques = run.on(from_pairs(*split_keys(np.setxor1d(edges, mistakes)), run.graph.n))
    clustering = evaluate(run, objective, connected_parts(cliques, np.zeros(run.graph.n, np.int32)))
    cost = as_reported(run, objective, clustering).cost(objective.reported)
    return Outcome(clustering, replace(bound, value=min(bound.value, cost)), guarantee)


def exact_labeling(run: Run, objective: Objective) -> LabelingOutcome:
    edges, mistakes, bound, guarantee = _fewest_mistakes(run, objective, Family.OPEN_WEDGES, None)
    is_edge = find(edges, mistakes)[1]
    return LabelingOutcome(StcLabeling(mistakes[is_edge], mistakes[~is_edge]), bound, guarantee)
