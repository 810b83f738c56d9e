"""The spectral bound: the dual of the semidefinite relaxation with non-negative entries.

    choose cells, and where B may have entries
    ascend, which proposes B, wedges with shares, and a diagonal
    raise the diagonal until the test passes

Only the test is trusted. docs/certificates.md has the proof.
"""

import math
import operator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, numbered, singletons, total_size
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.nodes import work_of
from gpulamcc._algorithms.spectral.ascent import BOLD, CAREFUL, STEADY, Ascent, Proposal
from gpulamcc._algorithms.spectral.cells import choose_cells, of_groups
from gpulamcc._algorithms.spectral.links import in_order
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.outline import Outline
from gpulamcc._algorithms.spectral.plan import SpectralPlan, futile_radius, work_for
from gpulamcc._algorithms.spectral.problem import Cells, Problem
from gpulamcc._algorithms.spectral.trials import Trials
from gpulamcc._algorithms.spread.shards import Shards, even_cuts
from gpulamcc._core.arrays import running_sums
from gpulamcc._core.errors import TooLargeError, warn
from gpulamcc._core.limits import available_memory
from gpulamcc._core.masses import Masses
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.spectral import SpectralClaim, least_size

TRIVIAL = Bound(Fraction(0), "spectral", Packing(0, 1))

# A settled ascent lacks about one margin, or less of one that is wider than this. The first lift
# adds that to the margin, since a test with a part of its margin takes longer.
_USUAL_SHORTFALL = 2.4e-3
_LANCZOS_STEPS = 24
_ATTEMPTS = 6
_MOST_SHARE_OF_ASCENT = 0.75  # of the time: a hurried test costs more than a few steps gain
_SPARE_STEPS = 1.5  # for when steps are quicker than foreseen; else the clock sets the pace
_SEARCHES_FOR_WEDGES = 3  # with less time than these take, their shares would not settle
_DIVERGED = 0.04  # a larger lift than this shows that the ascent did not settle
_TOO_WIDE = (
    "the clusters are {} or more hops wide, too wide for a proof at this effort, so none was "
    "tried: a time_limit, a higher effort or smaller clusters may give one"
)


def _certified(
    problem: Problem, proposal: Proposal, margin: float, most_lift: float, *, is_narrow: bool
) -> SpectralClaim | None:
    """In the problem's numbering of the vertices. It raises the proposal's diagonal in place."""
    links, blocks, diagonal, paths = proposal
    if (claim := SpectralClaim(problem.cells.of_vertex, blocks, diagonal, margin, paths)).flaw():
        return None
    diagonal += least_size(float(problem.strengths.sum()) / 2, problem.n)
    run, trials = problem.run, Trials(problem, links, blocks, diagonal, is_narrow=is_narrow)
    margin = trials.affordable_margin(margin)
    lift = margin + min(margin, math.sqrt(margin * _USUAL_SHORTFALL))
    for attempt in range(1, _ATTEMPTS + 1):
        trials.raise_diagonal(lift)
        if passed := trials.passed_margin(margin, run.salt("spectral test", attempt, margin)):
            return claim._replace(margin=passed)
        # The vectors are now near the eigenvectors that failed.
        least, greatest = trials.estimate_extremes(_LANCZOS_STEPS)
        lift = max(margin - least, margin / 4) * 1.2**attempt
        if trials.is_narrow and greatest > 1:
            trials.is_narrow, lift = False, max(margin - least, 0)
        if run.out_of_time() or not lift <= most_lift:
            break
    return None


def _in_graphs_order(claim: SpectralClaim, order: np.ndarray | None) -> SpectralClaim:
    if order is None:
        return claim
    cells, diagonal = np.empty_like(claim.cells), np.empty_like(claim.diagonal)
    cells[order], diagonal[order] = claim.cells, claim.diagonal
    paths = claim.paths and claim.paths._replace(vertices=order[claim.paths.vertices])
    return claim._replace(cells=cells, diagonal=diagonal, paths=paths)


def _spread_by_cells(run: Run, cells: np.ndarray, pattern: Any) -> tuple[Shards, Shards]:
    """The shards of the cells, and of the vertices in their order. A cell's sums then stay within
    one shard, and so do most of a cluster's edges."""
    sizes, slots = np.bincount(cells), np.bincount(cells, run.graph.degrees).astype(np.int64)
    work = running_sums(work_of(slots, sizes) + np.diff(pattern.indptr))
    shards = Shards(run.shards.team, even_cuts(work, run.shards.count))
    return shards, shards.of_parts(running_sums(sizes))


class SpectralBound:
    can_improve = True

    def __init__(self, network: Network, objective: Objective) -> None:
        if objective.several_masses is not None and objective.attracts:
            repelling = (several := objective.several_masses.for_claims()).repelling
            objective = replace(objective, several_masses=several, masses=repelling.as_one())
        self._network, self._objective = network, objective
        self._masses = np.ones(network.n) if objective.masses is None else objective.masses
        self._seconds_per_work, run = 0.0, network.run
        self._futile_radius = futile_radius(work_for(network.m, run.planned_effort))
        self._outlined: tuple[Clustering, Outline] | None = None
        # Where a vertex's repulsion follows its strength, none is pushed far harder than pulled.
        self._is_balanced = objective.resolution is not None
        self._dampings = [BOLD] * self._is_balanced + [STEADY, CAREFUL]

    def _is_pointless(self, clustering: Clustering) -> bool:
        return (
            clustering.cost(self._objective) == 0
            or self._network.m == 0
            or self._network.run.out_of_time()
        )

    def _outline(self, clustering: Clustering) -> Outline:
        if self._outlined is None or self._outlined[0] is not clustering:
            self._outlined = (
                clustering,
                Outline.of(self._network, self._objective, clustering, self._futile_radius),
            )
        return self._outlined[1]

    def plan(self, clustering: Clustering) -> SpectralPlan:
        return SpectralPlan.of(self._outline(clustering), self._network.run.effort)

    def default(self, clustering: Clustering) -> Bound:
        if self._is_pointless(clustering):
            return TRIVIAL
        run, plan, outline = self._network.run, self.plan(clustering), self._outline(clustering)
        if outline.radius >= self._futile_radius and not run.has_time_limit:
            return replace(TRIVIAL, excuse=_TOO_WIDE.format(2 * outline.radius))
        if run.time_left() < _SEARCHES_FOR_WEDGES * run.seconds.get("search", 0):
            plan = replace(plan, wedges=0, doublings=0)
        return self.following(plan, clustering)

    def improve(self, clustering: Clustering) -> Bound:
        """With as many cells and steps as the time left allows."""
        if self._is_pointless(clustering):
            return TRIVIAL
        if not self._seconds_per_work:
            return self.following(self.plan(clustering), clustering)
        work = self._network.run.time_left() / self._seconds_per_work
        plan = SpectralPlan.largest(self._outline(clustering), work, available_memory() // 2)
        return self.following(replace(plan, steps=round(_SPARE_STEPS * plan.steps)), clustering)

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
        order, cells, vertices = None, None, None
        if network.run.is_spread or not plan.is_lean:
            order = network.order_for(of_vertex)
        if network.run.is_spread:
            cells, vertices = _spread_by_cells(network.run, of_vertex, pattern)
        several = self._objective.several_masses
        return Problem(
            network.run,
            order,
            partial(network.links, order, vertices),
            2 * network.m,
            float(self._objective.lam),
            in_order(self._masses, order),
            in_order(network.strengths, order),
            Cells(in_order(of_vertex, order), of_groups(of_vertex, clusters), pattern, weights),
            several if several is None or order is None else several.of_some(order),
            cells,
        )

    def _claim(
        self, problem: Problem, plan: SpectralPlan, work: tuple[float, float]
    ) -> SpectralClaim | None:
        run, (of_ascent, of_test) = problem.run, work
        share = min(of_ascent / (of_ascent + 3 * of_test), _MOST_SHARE_OF_ASCENT)
        while not run.out_of_time():
            with run.time_share(share):
                proposal = Ascent(
                    problem, plan, self._dampings[0], run.salt("spectral ascent")
                ).climb()
            can_retry = len(self._dampings) > 1
            most_lift = _DIVERGED if can_retry else np.inf
            claim = _certified(
                problem, proposal, plan.margin, most_lift, is_narrow=self._is_balanced
            )
            del proposal
            if claim is not None or not can_retry or run.out_of_time():
                return claim and _in_graphs_order(claim, problem.order)
            self._dampings.pop(0)
        return None

    def _reserved(self, plan: SpectralPlan, outline: Outline) -> SpectralPlan:
        run, several, own = self._network.run, self._objective.several_masses, []
        needed = plan.byte_count(outline._replace(m=len(run.graph.indices) // 2))
        needed += 4 * several.values.nbytes if several else 0
        try:
            run.device.reserve(needed, "the spectral bound")
        except TooLargeError as error:
            own.append(error)
        if shortages := run.shards.team.reduced(own, operator.add):
            if plan.is_lean:
                raise shortages[0]
            plan = self._reserved(plan.lean, outline)
            warn(f"{shortages[0]}: going on without wedges, which gives a looser bound")
        return plan

    def following(self, plan: SpectralPlan, clustering: Clustering) -> Bound:
        network, objective, run = self._network, self._objective, self._network.run
        plan = self._reserved(plan, outline := self._outline(clustering))
        started = run.now()
        with run.time_share(0.5):
            problem = self.problem(clustering.labels, plan)
        work = plan.work(outline, problem.cells.pattern.nnz)
        claim = self._claim(problem, plan, work)
        self._seconds_per_work = (run.now() - started) / sum(work) * (1 if claim else 1.5)
        if claim is None:
            return TRIVIAL
        positive, weight = (
            singletons(network, objective).cost(objective),
            total_size(network, objective),
        )
        masses = objective.several_masses or Masses.single(self._masses)
        value = claim.bound(
            float(objective.lam), masses, float(weight), float(positive), objective.rounding
        )
        return Bound(value, "spectral", TRIVIAL.packing, claim) if value else TRIVIAL
