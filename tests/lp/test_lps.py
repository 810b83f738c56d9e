import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
from helpers import (
    assert_covers,
    best_clustering_cost,
    best_labeling_cost,
    costs_of,
    data_folder,
    data_rows,
    edges_of,
    graph_of,
    partitions,
    plain_certificate_bound,
    plain_cost,
    planted,
    random_weights,
    real_graph,
    small_graphs,
)
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc
from gpulamcc._lp.prices import stand_in_for

LAMS = st.sampled_from([0.1, 0.3, 0.45, 0.5, 0.55, 0.75, 0.95])
LP_METHODS = ("lp", "lp-triangle", "lp-full")


def whole_lp(graph, lam, method):
    """The paper's LPs in distances, with every row written out."""
    edges, pairs = edges_of(graph), list(itertools.combinations(range(graph.n), 2))
    rows = [np.zeros(len(pairs))]
    for (i, k), j in itertools.product(pairs, range(graph.n)):
        legs = [tuple(sorted(leg)) for leg in ((i, j), (j, k))]
        is_path = set(legs) <= edges
        wanted = {"lp": is_path and (i, k) not in edges, "lp-triangle": is_path, "lp-full": True}
        if j not in (i, k) and wanted[method]:
            rows.append(np.array([(pair == (i, k)) - (pair in legs) for pair in pairs]))
    if not pairs:
        return 0
    costs = [1 - lam if pair in edges else -lam for pair in pairs]
    solved = scipy.optimize.linprog(costs, rows, np.zeros(len(rows)), bounds=(0, 1))
    return solved.fun + lam * (len(pairs) - len(edges))


@given(small_graphs(8), LAMS)
def test_the_chain_of_relaxations(graph, lam):
    chain = [lcc.cluster(graph, lam, method) for method in ("cfp", *LP_METHODS, "exact")]
    bounds = [result.lower_bound for result in chain]
    assert all(low <= high + 1e-5 for low, high in itertools.pairwise(bounds))
    assert bounds[1:4] == pytest.approx(
        [whole_lp(graph, lam, method) for method in LP_METHODS], abs=1e-5
    )
    assert chain[-1].cost == bounds[-1] == pytest.approx(best_clustering_cost(graph, lam))
    assert chain[-1].guarantee == 1 and chain[-1].optimal and chain[3].solves_canonical_lp
    if chain[1].solves_canonical_lp:
        assert bounds[1] == pytest.approx(bounds[3], abs=1e-4)
    expected = 1 + 1 / lam if lam < 0.5 else 3 if chain[1].solves_canonical_lp else 7 - 2 / lam
    assert chain[1].guarantee == pytest.approx(expected)


@pytest.mark.parametrize("lam", [0.15, 0.4, 0.6])
def test_the_lps_differ_and_match_whole_ones(lam, monkeypatch):
    graph = planted(18, size=6, inside=0.85, outside=1, seed=1)
    expected = [whole_lp(graph, lam, method) for method in LP_METHODS]
    for rounds in (24, 0):  # with none, HiGHS does all of the work
        monkeypatch.setattr("gpulamcc._lp.lazy_rows.FIRST_ORDER_ROUNDS", rounds)
        results = [lcc.cluster(graph, lam, method, certificate=True) for method in LP_METHODS]
        assert [result.lower_bound for result in results] == pytest.approx(expected, abs=1e-5)
        assert plain_certificate_bound(graph, results[0].certificate) == results[0].lower_bound
        assert all((r.certificate is None) == (r.bound_source == "solver") for r in results)


@given(small_graphs(6), LAMS)
def test_exact_labeling(graph, lam):
    labeling, clustering = (
        lcc.label_edges(graph, lam, method="exact"),
        best_clustering_cost(graph, lam),
    )
    assert_covers(graph, labeling, lam)
    assert labeling.cost == labeling.lower_bound == pytest.approx(best_labeling_cost(graph, lam))
    assert labeling.cost <= clustering + 1e-9
    assert lam < 0.5 or labeling.cost >= clustering / 2 - 1e-9


def test_exact_does_not_rely_on_its_start(monkeypatch):
    monkeypatch.setattr("gpulamcc._algorithms.auto.Search.default", lambda search, start: start)
    first, second = (planted(8, size=4, outside=2, seed=seed) for seed in (1, 2))
    both = graph_of(16, [*edges_of(first), *((u + 8, v + 8) for u, v in edges_of(second))])
    result = lcc.cluster(both, 0.3, "exact", initial=np.arange(16))
    assert result.cost == pytest.approx(
        best_clustering_cost(first, 0.3) + best_clustering_cost(second, 0.3)
    )


@given(small_graphs(12), LAMS, st.sampled_from(["cfp", *LP_METHODS]))
def test_deterministic_pivot_keeps_its_factor(graph, lam, method):
    result = lcc.cluster(graph, lam, method, pivot="deterministic")
    assert result.cost == pytest.approx(plain_cost(graph, result.labels, lam))
    if result.guarantee is not None:
        assert result.cost <= result.guarantee * result.lower_bound + 1e-5
    if method == "cfp" and lam >= 0.5:
        assert result.cost <= 2 * lcc.label_edges(graph, lam).cost + 1e-9


def test_deterministic_pivot_avoids_a_hub():
    """At z = 1/2 the derived graph is the star itself, and its centre is a ruinous pivot."""
    star = graph_of(40, [(0, leaf) for leaf in range(1, 40)])
    assert lcc.cluster(star, 0.45, "lp", pivot="deterministic").cost == pytest.approx(38 * 0.55)


@pytest.mark.parametrize("lam", [0.1, 0.55])
def test_eps_proves_its_gap(lam):
    graph = planted(22, size=11, outside=1)
    optimum = whole_lp(graph, lam, "lp")
    for eps in (0.2, 0.001):
        result = lcc.cluster(graph, lam, "lp", eps=eps, certificate=True, pivot="deterministic")
        assert (
            optimum / (1 + eps)
            <= plain_certificate_bound(graph, result.certificate)
            <= optimum + 1e-7
        )
        assert result.guarantee / (1 + eps) in map(pytest.approx, (3, 7 - 2 / lam, 1 + 1 / lam))
        assert result.cost <= result.guarantee * result.lower_bound


@pytest.mark.parametrize("lam", [1e-12, 1 - 1e-12])
def test_eps_ends_where_capacities_are_rounded(lam):
    result = lcc.cluster(planted(12, size=4, outside=1), lam, "lp", eps=1e-4)
    assert result.guarantee is not None and 0 < result.lower_bound <= result.cost


def test_too_large_is_refused_with_an_alternative():
    path = lcc.read_graph(np.arange(300_000)[:, None] + [0, 1])
    with pytest.raises(lcc.TooLargeError, match=r"300,001.*default method"):
        lcc.cluster(path, method="exact")
    with pytest.raises(lcc.TooLargeError, match=r"300,000 edges.*eps"):
        lcc.cluster(path, method="lp")


def test_exact_that_is_cut_short_claims_nothing():
    graph = planted(120, inside=0.5, outside=10)
    result = lcc.cluster(graph, method="exact", time_limit=1)
    assert result.guarantee is None and not result.optimal
    assert 0 < result.lower_bound < result.cost == lcc.cost(graph, result.labels)


def test_exact_on_pace():
    for row in data_rows("pace/optima.csv")[:4]:
        result = lcc.cluster(data_folder() / "pace" / f"{row['instance']}.gr.gz", method="exact")
        assert result.cost == result.lower_bound == int(row["edits"]) / 2


def test_the_papers_optima():
    """Each graph and each λ once or twice. The benchmark `paper` has the whole table."""
    rows = [row for row in data_rows("graphs/reference.csv") if row["lp_optimum"]]
    for row in rows[::3]:
        graph = real_graph(row["graph"])
        result = lcc.cluster(graph, float(row["lam"]), "lp", certificate=True)
        assert lcc.verify(graph, result.certificate) == pytest.approx(
            float(row["lp_optimum"]), abs=0.01
        )


@pytest.mark.parametrize("lam", [0.33333333, 0.5000001, 0.4999999, 1e-7])
def test_exact_is_not_fooled_by_the_solvers_tolerance(lam):
    for seed in range(30):
        matrix = random_weights(np.random.default_rng(seed), 9, kind="unit")
        optimum = costs_of(matrix - lam, partitions(9)).min()
        result = lcc.cluster(matrix, lam, "exact", initial=np.arange(9))
        assert result.optimal and result.lower_bound == pytest.approx(optimum, rel=1e-12)
        assert result.cost == pytest.approx(optimum, rel=1e-12)


@given(st.floats(1e-9, 1 - 1e-9), st.integers(2, 30))
def test_a_stand_in_for_lam_compares_as_it_does(lam, most):
    simple = stand_in_for(Fraction(lam), most)
    assert simple.denominator <= 2 * most
    for other in (Fraction(p, q) for q in range(1, most + 1) for p in range(q + 1)):
        assert (simple < other, simple > other) == (lam < other, lam > other)
