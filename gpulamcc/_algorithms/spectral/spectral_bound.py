"""The spectral bound: the dual of the semidefinite relaxation with non-negative entries.

    choose cells, and where B may have entries
    ascend, which proposes B and a diagonal
    raise the diagonal until the test passes

Only the test is trusted. docs/certificates.md has the proof.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, numbered, singletons, total_weight
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.spectral.ascent import BOLD, CAREFUL, Ascent
from gpulamcc._algorithms.spectral.cells import choose_cells, of_groups
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.plan import SpectralPlan
from gpulamcc._algorithms.spectral.problem import Cells, Problem
from gpulamcc._algorithms.spectral.trials import Trials
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.spectral import SpectralClaim, least_size

TRIVIAL = Bound(Fraction(0), "spectral", Packing(0, 1))

_FIRST_LIFT = 1.4  # margins: an ascent that has settled lacks less than the excess
_LANCZOS_STEPS = 24
_ATTEMPTS = 6
_MOST_SHARE_OF_ASCENT = 0.75  # of the time: a hurried test costs more than a few steps gain
_SPARE_STEPS = 1.5  # for when steps are quicker than foreseen; else the clock sets the pace
_DIVERGED = 0.04  # a larger lift than this shows that the ascent did not settle


def _certified(
    problem: Problem, blocks: Any, diagonal: np.ndarray, margin: float, most_lift: float
) -> SpectralClaim | None:
    if (claim := SpectralClaim(problem.cells.of_vertex, blocks, diagonal, margin)).flaw():
        return None
    diagonal = diagonal + least_size(float(problem.strengths.sum()) / 2, problem.n)
    run, trials = problem.run, Trials(problem, blocks, diagonal)
    margin = trials.affordable_margin(margin)
    lift = _FIRST_LIFT * margin
    for attempt in range(1, _ATTEMPTS + 1):
        trials.set_diagonal(trials.diagonal + lift * trials.sizes)
        if passed := trials.passed_margin(margin, run.salt("spectral test", attempt, margin)):
            return claim._replace(diagonal=trials.diagonal, margin=passed)
        # The vectors are now near the eigenvectors that failed.
        lift = max(margin - trials.estimate_least(_LANCZOS_STEPS), margin / 4) * 1.2**attempt
        if run.out_of_time() or not lift <= most_lift:
            break
    return None


class SpectralBound:
    def __init__(self, network: Network, objective: Objective) -> None:
        self._network, self._objective = network, objective
        self._masses = np.ones(network.n) if objective.masses is None else objective.masses
        self._seconds_per_work = 0.0
        self._dampings = [BOLD, CAREFUL]

    def _is_pointless(self, clustering: Clustering) -> bool:
        return (
            clustering.cost(self._objective) == 0
            or self._network.m == 0
            or self._network.run.out_of_time()
        )

    def default(self, clustering: Clustering) -> Bound:
        if self._is_pointless(clustering):
            return TRIVIAL
        plan = SpectralPlan.default(self._network, self._objective, clustering)
        return self.following(plan, clustering)

    def improve(self, clustering: Clustering) -> Bound:
        """With as many cells and steps as the time left allows."""
        if self._is_pointless(clustering):
            return TRIVIAL
        network = self._network
        plan = SpectralPlan.default(network, self._objective, clustering)
        if self._seconds_per_work:
            seconds = self._seconds_per_work * sum(plan.work(network))
            plan = plan.grown(network, network.run.time_left() / seconds)
            plan = replace(plan, steps=round(_SPARE_STEPS * plan.steps))
        return self.following(plan, clustering)

    def problem(self, labels: np.ndarray, plan: SpectralPlan) -> Problem:
        from gpulamcc._algorithms.spectral import patterns  # SciPy is slow to import

        network = self._network
        clusters = numbered(network.run, labels)
        of_vertex = choose_cells(network, self._objective, clusters, plan.anchor_count)
        weights = network.weights_between(of_vertex)
        if plan.nearest is None:
            pattern = patterns.within_components(of_groups(of_vertex, network.components))
        else:
            pattern = patterns.nearest(
                weights, np.bincount(of_vertex, network.strengths), plan.nearest
            )
        cells = Cells(of_vertex, of_groups(of_vertex, clusters), pattern, weights)
        return Problem(
            network.run,
            network.links,
            float(self._objective.lam),
            self._masses,
            network.strengths,
            cells,
        )

    def _claim(self, problem: Problem, plan: SpectralPlan) -> SpectralClaim | None:
        run, (of_ascent, of_test) = problem.run, plan.work(self._network, problem.cells.pattern.nnz)
        share = min(of_ascent / (of_ascent + 3 * of_test), _MOST_SHARE_OF_ASCENT)
        while not run.out_of_time():
            with run.time_share(share):
                ascent = Ascent(problem, plan.rank, self._dampings[0], run.salt("spectral ascent"))
                proposal = ascent.climb(plan.steps)
            del ascent
            can_retry = len(self._dampings) > 1
            claim = _certified(problem, *proposal, plan.margin, _DIVERGED if can_retry else np.inf)
            if claim is not None or not can_retry or run.out_of_time():
                return claim
            self._dampings.pop(0)
        return None

    def following(self, plan: SpectralPlan, clustering: Clustering) -> Bound:
        network, objective, run = self._network, self._objective, self._network.run
        run.device.reserve(plan.byte_count(network), "the spectral bound")
        started = run.now()
        with run.time_share(0.5):
            problem = self.problem(clustering.labels, plan)
        claim, work = self._claim(problem, plan), plan.work(network, problem.cells.pattern.nnz)
        self._seconds_per_work = (run.now() - started) / sum(work) * (1 if claim else 1.5)
        if claim is None:
            return TRIVIAL
        positive, weight = (
            singletons(network, objective).cost(objective),
            total_weight(network, objective),
        )
        value = claim.bound(
            float(objective.lam), self._masses, float(weight), float(positive), objective.rounding
        )
        return Bound(value, "spectral", TRIVIAL.packing, claim) if value else TRIVIAL
