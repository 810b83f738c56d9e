"""Which bounds run, how much they may do, and the lean proof."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from helpers import planted, real_graph, run_on

import gpulamcc as lcc
from gpulamcc._algorithms.bounds.plan import BoundPlan
from gpulamcc._algorithms.clusterings import Clustering
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.spectral import plan as spectral_plan
from gpulamcc._algorithms.spectral.links import Links
from gpulamcc._algorithms.spectral.outline import Outline
from gpulamcc._algorithms.spectral.plan import SpectralPlan
from gpulamcc._core.effort import EFFORTS
from gpulamcc._core.objective import Objective


def outline(m):
    return Outline(m // 15, m, 0.5, 0.4, 20, 2, (m // 15) ** 2, True, 0.001)


@pytest.mark.parametrize(("ratio", "expected"), [(1.4, ["stars"]), (2, ["stars", "spectral"])])
def test_a_second_bound_runs_only_if_it_may_win(ratio, expected):
    plan, tried = BoundPlan({"stars": 1.3, "spectral": 1.5}), []

    def bound_of(kind):
        tried.append(kind)
        return Bound(Fraction(100 / ratio), kind, None)

    plan.follow(Objective.of(0.5), Clustering(np.zeros(1), 200, 0), bound_of)
    assert tried == expected
    assert str(plan) == "stars, then spectral if the ratio is over 1.5"


def test_the_first_bound_follows_from_the_density():
    graph = run_on(planted(2000)).graph
    plans = (
        BoundPlan.of(None, graph, Objective.of(lam), EFFORTS["normal"]) for lam in (0.001, 0.55)
    )
    assert [next(iter(plan.hopes)) for plan in plans] == ["spectral", "stars"]


@pytest.mark.parametrize("effort", ["normal", "thorough"])
def test_a_slightly_larger_graph_gets_nearly_the_same_plan(effort):
    sizes = np.geomspace(200_000, 1e9, 400).astype(int).tolist()
    for smaller, larger in pairwise(SpectralPlan.of(outline(m), EFFORTS[effort]) for m in sizes):
        for name in ("anchor_count", "steps", "margin", "wedges"):
            assert getattr(larger, name) == pytest.approx(getattr(smaller, name), rel=0.04)


def test_the_ratio_has_no_jump_where_two_bounds_cross():
    graph = real_graph("email-Enron")
    below, above = (lcc.cluster(graph, lam).ratio for lam in (0.0149, 0.0151))
    assert below == pytest.approx(above, rel=0.02) and below < 1.75


def test_a_quick_proof_fits_beside_a_billion_edges():
    plan = SpectralPlan.of(huge := outline(10**9), EFFORTS["quick"])
    assert str(plan).endswith("lean") and plan.byte_count(huge) <= 13 * huge.m


def test_a_lean_proof_copies_no_rows(monkeypatch):
    monkeypatch.setattr(spectral_plan, "_ALWAYS_ALLOWED", 0)
    monkeypatch.setattr(Links, "_renumbered", lambda *_: pytest.fail("it copied the rows"))
    graph = planted(3000)
    result = lcc.cluster(graph, objective="modularity", effort="quick", certificate=True)
    assert result.modularity < result.modularity_bound < result.modularity + 0.15
    assert lcc.verify(graph, result.certificate) == result.lower_bound
