"""The integer programs for LambdaCC and LambdaSTC, one connected component at a time.

Both ask for a cheapest set of mistakes: pairs to cut or add. A labeling must satisfy the rows of
the open wedges, and a clustering those of all triples. The default method's answer is the start,
and its stars close many components at once and are cuts for the others.
"""

import itertools
from fractions import Fraction

import numpy as np

from gpulamcc._algorithms.auto import search_and_prove
from gpulamcc._algorithms.clusterings import Clustering, connected_parts, evaluate
from gpulamcc._algorithms.cover.cover_flip_pivot import LabelingOutcome, StcLabeling
from gpulamcc._algorithms.outcome import Bound, Outcome
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.wedges import list_paths
from gpulamcc._core.arrays import find, pair_keys, running_sums, split_keys, unordered_keys
from gpulamcc._core.errors import TooLargeError
from gpulamcc._core.graph import edge_ends, from_pairs
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._lp.highs import Solver
from gpulamcc._lp.lazy_rows import with_violated_rows
from gpulamcc._lp.program import Family, Program

LARGEST_COMPONENT = 300
_MOST_FIRST_ROWS = 20_000
_SOLVER_TOLERANCE = Fraction(1, 10**6)


def _components(run: Run) -> np.ndarray:
    components = connected_parts(run, np.zeros(run.graph.n, np.int32))
    if (largest := int(np.bincount(components).max(initial=0))) > LARGEST_COMPONENT:
        raise TooLargeError(
            f"method 'exact' takes connected components of at most {LARGEST_COMPONENT} vertices, "
            f"and this graph has one of {largest:,}: use the default method"
        )
    return components


def _grouped(keys: np.ndarray, values: np.ndarray) -> dict[int, np.ndarray]:
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(values[order], starts[1:]), strict=False))


def _mistakes_of(labels: np.ndarray, edges: np.ndarray) -> np.ndarray:
    together = [np.empty(0, np.int64)]
    for members in _grouped(labels, np.arange(len(labels))).values():
        together.append(pair_keys(*members[np.stack(np.triu_indices(len(members), 1))]))
    return np.setxor1d(edges, np.concatenate(together))


class _Component:
    """One component's program, in its own vertex numbers."""

    def __init__(
        self, run: Run, objective: Objective, vertices: np.ndarray, edges: np.ndarray
    ) -> None:
        self._objective, self._vertices = objective, vertices
        self._edges = self._local(edges)
        self._run = run.on(from_pairs(*split_keys(self._edges), len(vertices)))

    def _local(self, keys: np.ndarray) -> np.ndarray:
        return pair_keys(*np.searchsorted(self._vertices, split_keys(keys)))

    def _cost(self, mistakes: np.ndarray) -> Fraction:
        return _cost(self._objective, self._edges, mistakes)

    def solve(
        self, family: Family, start: np.ndarray, stars: list[np.ndarray], bound: Fraction
    ) -> tuple[np.ndarray, Fraction]:
        """The best mistakes found, and a bound. Each star is its centre and then its leaves."""
        run, objective, best = self._run, self._objective, self._local(start)
        # A star of k leaves has at least k − 1 mistakes among its edges and pairs.
        stars = [np.searchsorted(self._vertices, star) for star in stars]
        cuts = [unordered_keys(*star[np.stack(np.triu_indices(len(star), 1))]) for star in stars]
        cut_pairs = np.concatenate([np.empty(0, np.int64), *cuts])
        rows = np.concatenate([np.empty((0, 3), np.int32), *list_paths(run)])
        rows = rows[:: len(rows) // _MOST_FIRST_ROWS + 1]
        for round_ in itertools.count():
            program = Program(run.graph, objective, rows, np.concatenate([best, cut_pairs]))
            solver = Solver(program)
            solver.add_rows(
                running_sums(np.array([len(cut) for cut in cuts], np.int64))[:-1],
                np.searchsorted(program.pairs, cut_pairs),
                np.ones(len(cut_pairs)),
                np.array([len(star) - 2 for star in stars]),
            )
            solution = solver.solve_integer(run, find(best, program.pairs)[1])
            if not solution.is_optimal or solution.z is None:
                if 0 < solution.dual_bound < np.inf:
                    bound = max(
                        bound,
                        Fraction(solution.dual_bound) / objective.scale * (1 - _SOLVER_TOLERANCE),
                    )
                break
            point = program.point(np.rint(solution.z))
            found = point.pairs[point.z > 0]
            bound = max(bound, self._cost(found))
            if bound >= self._cost(best):
                break
            if (more := with_violated_rows(run, rows, point, family, round_)) is None:
                break
            if len(more) == len(rows):
                best = found
                break
            rows = more
        low, high = split_keys(best)
        return pair_keys(self._vertices[low], self._vertices[high]), min(bound, self._cost(best))


def _cost(objective: Objective, edges: np.ndarray, mistakes: np.ndarray) -> Fraction:
    cut = int(np.count_nonzero(find(edges, mistakes)[1]))
    return objective.cost(cut, len(mistakes) - cut)


def _stars_by_component(
    packing: Packing, components: np.ndarray
) -> tuple[dict[int, int], dict[int, list[np.ndarray]]]:
    """What each component's stars are worth, and those with more than two leaves."""
    values: dict[int, int] = {}
    stars: dict[int, list[np.ndarray]] = {}
    for chunk in packing.stars:
        leaves = np.split(chunk.leaves, running_sums(chunk.sizes)[1:-1])
        for centre, own, a, b in zip(
            chunk.centers,
            leaves,
            chunk.edge_share.tolist(),
            chunk.pair_share.tolist(),
            strict=False,
        ):
            component, k = int(components[centre]), len(own)
            value = min((k - t) * a + b * t * (t - 1) // 2 for t in range(k + 1))
            values[component] = values.get(component, 0) + value
            if k > 2:
                stars.setdefault(component, []).append(np.append(centre, own))
    return values, stars


def _fewest_mistakes(
    run: Run, objective: Objective, family: Family, initial: Clustering | None
) -> tuple[np.ndarray, np.ndarray, Bound, float | None]:
    """The edges, the mistakes, the bound, and the factor: 1 unless time ran out."""
    components, edges = _components(run), pair_keys(*edge_ends(run.graph))
    with run.time_share(0.5):
        start = search_and_prove(
            run,
            objective,
            with_cfp=True,
            bound_kind="stars",
            record=True,
            initial=initial,
            uses_spare_time=False,
        )
    assert start.bound.packing is not None
    values, stars = _stars_by_component(start.bound.packing, components)
    mistakes = _mistakes_of(start.clustering.labels, edges)
    vertices_of = _grouped(components, np.arange(run.graph.n, dtype=np.int32))
    edges_of = _grouped(components[edges >> 32], edges)
    mistakes_of = _grouped(components[mistakes >> 32], mistakes)
    total, found, is_optimal = Fraction(0), [np.empty(0, np.int64)], True
    with run.phase("exact"):
        for component in sorted(mistakes_of, key=lambda component: len(edges_of[component])):
            own, own_edges = mistakes_of[component], edges_of[component]
            bound = Fraction(values.get(component, 0), objective.scale)
            if bound < _cost(objective, own_edges, own) and not run.out_of_time():
                program = _Component(run, objective, vertices_of[component], own_edges)
                own, bound = program.solve(family, own, stars.get(component, []), bound)
            is_optimal &= bound == _cost(objective, own_edges, own)
            total += bound
            found.append(own)
    proven = start.bound if start.bound.value == total else Bound(total, "solver", None)
    return edges, np.sort(np.concatenate(found)), proven, 1.0 if is_optimal else None


def exact_clustering(run: Run, objective: Objective, initial: Clustering | None) -> Outcome:
    edges, mistakes, bound, guarantee = _fewest_mistakes(
        run, objective, Family.ALL_TRIPLES, initial
    )
    cliques = run.on(from_pairs(*split_keys(np.setxor1d(edges, mistakes)), run.graph.n))
    labels = connected_parts(cliques, np.zeros(run.graph.n, np.int32))
    return Outcome(evaluate(run, labels), bound, guarantee)


def exact_labeling(run: Run, objective: Objective) -> LabelingOutcome:
    edges, mistakes, bound, guarantee = _fewest_mistakes(run, objective, Family.OPEN_WEDGES, None)
    is_edge = find(edges, mistakes)[1]
    return LabelingOutcome(StcLabeling(mistakes[is_edge], mistakes[~is_edge]), bound, guarantee)
