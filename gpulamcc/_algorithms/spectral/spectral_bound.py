"""The spectral bound: the dual of the semidefinite relaxation with non-negative entries.

    choose cells, and where B may have entries
    ascend, which proposes B and a diagonal
    raise the diagonal by what an estimate says that it lacks, until the test passes

Only the test is trusted. docs/certificates.md has the proof.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, numbered, singletons, total_weight
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.spectral import patterns
from gpulamcc._algorithms.spectral.ascent import Ascent
from gpulamcc._algorithms.spectral.cells import choose_cells, of_groups
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.plan import BYTES_PER_VERTEX, SpectralPlan
from gpulamcc._algorithms.spectral.problem import Cells, Problem
from gpulamcc._algorithms.spectral.trials import Trials
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.spectral import SpectralClaim

TRIVIAL = Bound(Fraction(0), "spectral", Packing(0, 1))
T = dict(lanczos=24, over=1.4)
_ATTEMPTS = 5
_ASCENT_SHARE = 0.7  # of the time


def _certified(
    problem: Problem, blocks: Any, diagonal: np.ndarray, margin: float
) -> SpectralClaim | None:
    run = problem.run
    if not np.isfinite(diagonal).all() or not np.isfinite(blocks.data).all():
        return None
    trials = Trials(problem, blocks, diagonal)
    for attempt in range(_ATTEMPTS):
        # After a failure, the vectors are near the eigenvectors that failed.
        lacking = T["over"] * margin
        if attempt:
            lacking = max(margin - trials.estimate_least(T["lanczos"]), margin / 4) * 1.2**attempt
        trials.set_diagonal(trials.diagonal + lacking * trials.sizes)
        T["log"] = T.get("log", []) + [round(lacking / margin, 2)]
        if trials.passes(margin, run.salt("spectral test", attempt, trials.diagonal.sum().hex())):
            return SpectralClaim(problem.cells.of_vertex, blocks, trials.diagonal, margin)
        run.progress(0.5 + (attempt + 1) / 4)
        if run.out_of_time():
            break
    return None


class SpectralBound:
    def __init__(self, network: Network, objective: Objective) -> None:
        self._network, self._objective = network, objective
        self._masses = np.ones(network.n) if objective.masses is None else objective.masses
        self._last: tuple[SpectralPlan, float] | None = None  # and its seconds

    def byte_count(self) -> int:
        return BYTES_PER_VERTEX * self._network.n

    def default(self, clustering: Clustering) -> Bound:
        return self.following(
            SpectralPlan.default(self._network, self._objective, clustering), clustering
        )

    def improve(self, clustering: Clustering) -> Bound:
        """With as many cells and steps as the time left allows."""
        assert self._last is not None
        plan, seconds = self._last
        return self.following(
            plan.grown(self._network, self._network.run.time_left() / seconds), clustering
        )

    def _cells(self, labels: np.ndarray, plan: SpectralPlan) -> Cells:
        network = self._network
        clusters = numbered(network.run, labels)
        cells = choose_cells(network, self._objective, clusters, plan.anchor_count)
        if plan.nearest is None:
            pattern = patterns.within_components(of_groups(cells, network.components))
        else:
            volumes = np.bincount(cells, network.strengths)
            pattern = patterns.nearest(network.weights_between(cells), volumes, plan.nearest)
        return Cells(cells, of_groups(cells, clusters), pattern)

    def following(self, plan: SpectralPlan, clustering: Clustering) -> Bound:
        network, objective, run = self._network, self._objective, self._network.run
        started, claim = run.now(), None
        if clustering.cost(objective) > 0 and network.m and not run.out_of_time():
            run.device.reserve(plan.byte_count(network.n), "the spectral bound")
            with run.time_share(_ASCENT_SHARE):
                cells = self._cells(clustering.labels, plan)
                T["t"] = [run.now() - started, len(cells.clusters), cells.pattern.nnz]
                problem = Problem(
                    run, network.links, float(objective.lam), self._masses, network.strengths, cells
                )
                proposal = Ascent(problem, plan.rank, run.salt("spectral ascent")).climb(plan.steps)
                T["t"] += [run.now() - started]
            claim = _certified(problem, *proposal, plan.margin)
            T["t"] += [run.now() - started]
        self._last = plan, max(run.now() - started, 1e-3)
        if claim is None:
            return TRIVIAL
        positive = singletons(network, objective).cost(objective)
        weight = total_weight(network, objective)
        value = claim.bound(
            float(objective.lam), self._masses, float(weight), float(positive), objective.rounding
        )
        return Bound(value, "spectral", TRIVIAL.packing, claim) if value else TRIVIAL
