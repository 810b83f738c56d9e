"""Every figure of a result holds for the weights as they were given, in exact fractions."""

import itertools
import random
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from helpers import partitions
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc
from gpulamcc._algorithms.exact_sums import exact_dot, sums_by_label
from gpulamcc._devices.cpu import CpuDevice

MAGNITUDES = {
    "whole": lambda draw: draw.randint(1, 4),
    "one heavy": lambda draw: draw.choice([1, 2, 3, 3, 2, 2**50, 10**18]),
    "past float32": lambda draw: 10**8 + draw.randint(-3, 3),
    "mixed": lambda draw: draw.uniform(1, 9) * 10.0 ** draw.randint(-17, 17),
    "tiny": lambda draw: draw.uniform(1, 9) * 10.0 ** draw.choice([0, 0, -25, -44, -200]),
}


def problem(seed, magnitude):
    draw = random.Random(seed)
    n, weight = draw.randint(2, 6), MAGNITUDES[magnitude]
    graph = nx.empty_graph(n)
    for u, v in itertools.combinations_with_replacement(range(n), 2):
        if (u, v) == (0, 1) or draw.random() < (0.15 if u == v else 0.6):
            graph.add_edge(u, v, weight=weight(draw))
    if draw.random() < 0.35:
        return graph, {"objective": "modularity", "resolution": draw.choice([0.5, 1, 2])}
    masses = [weight(draw) for _ in range(n)] if draw.random() < 0.4 else None
    lam = 2.0 ** draw.randint(-40, 0) if masses else draw.choice([0.5, max(weight(draw), 1e-30)])
    return graph, {"lam": lam, "node_weights": masses}


def exact_costs(graph, aim):
    """The cost of each partition, and a function for that of any labels."""
    weights = {(u, v): Fraction(w) for u, v, w in graph.edges(data="weight")}
    masses = list(map(Fraction, aim.get("node_weights") or [1] * len(graph)))
    lam = Fraction(aim.get("lam") or aim["resolution"])
    if "resolution" in aim:
        masses = [sum(w * pair.count(v) for pair, w in weights.items()) for v in graph]
        lam /= sum(masses)
    net = {
        (u, v): weights.get((u, v), 0) - lam * masses[u] * masses[v]
        for u, v in itertools.combinations(graph, 2)
    }

    def cost(labels):
        return sum(max(-a if labels[u] == labels[v] else a, 0) for (u, v), a in net.items())

    return min(map(cost, partitions(len(graph)).tolist())), cost


@pytest.mark.parametrize("magnitude", MAGNITUDES)
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_figures_against_brute_force(method, magnitude):
    for seed in range(40):
        graph, aim = problem(seed, magnitude)
        result = lcc.cluster(graph, method=method, weights=True, threads=1, **aim)
        optimum, cost_of = exact_costs(graph, aim)
        cost, slack = cost_of(result.labels), 1 + Fraction(1, 10**12)
        # Strengths are sums in float64, so a net weight next to 0 has their noise.
        noise = 1e-14 * graph.size("weight") * ("resolution" in aim)
        assert result.cost == pytest.approx(float(cost), rel=1e-12, abs=noise + 1e-300), seed
        assert result.lower_bound <= optimum * slack, seed
        assert not result.optimal or cost <= optimum + Fraction(1e-300), seed
        for factor in (result.ratio, result.guarantee):
            assert factor in (None, np.inf) or cost <= Fraction(factor) * optimum * slack + 1e-300
        if "resolution" in aim and graph.size("weight") > 1e-100:  # or NetworkX underflows
            theirs = nx.community.modularity(graph, result.to_sets(), resolution=aim["resolution"])
            assert result.modularity == pytest.approx(theirs, abs=1e-12)
            assert result.modularity <= result.modularity_bound
        if method == "exact" and magnitude != "tiny":
            assert cost <= optimum * Fraction(1001, 1000) + noise, seed


@pytest.mark.parametrize("magnitude", MAGNITUDES)
@pytest.mark.parametrize("bound", ["stars", "spectral"])
def test_a_binary_graph_claims_nothing_that_its_rounding_hides(bound, magnitude, tmp_path):
    for seed in range(12):
        graph, aim = problem(seed, magnitude)
        lcc.convert(graph, path := tmp_path / f"{seed}.lcc", weights=True)
        result = lcc.cluster(path, bound=bound, certificate=True, threads=1, **aim)
        optimum, cost_of = exact_costs(graph, aim)
        proven = lcc.verify(graph, result.certificate, weights=True)
        assert max(proven, result.lower_bound) <= optimum * (1 + Fraction(1, 10**12)), seed
        assert not result.optimal or cost_of(result.labels) <= optimum + Fraction(1e-300), seed


FLOATS = st.floats(-1e300, 1e300)


@given(st.lists(st.tuples(FLOATS, FLOATS), max_size=30))
def test_products_add_up_exactly(pairs):
    first, second = np.reshape(pairs, (-1, 2)).T
    expected = sum(Fraction(a) * Fraction(b) for a, b in pairs)
    assert exact_dot(CpuDevice(1), first, second) == expected


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 1e18)), min_size=1, max_size=30))
def test_sums_by_label_are_exact(rows):
    labels, values = map(np.array, zip(*rows, strict=True))
    parts = sums_by_label(CpuDevice(1), labels.astype(np.int32), 3, values)
    for label in {label for label, _ in rows}:
        expected = sum(Fraction(value) for own, value in rows if own == label)
        assert sum(Fraction(part[label]) for part in parts) == expected


def test_tiny_weights_draw_a_warning_only_if_they_matter():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert lcc.read_graph([(0, 1, 1.0), (1, 2, 5e-324)], weights=True).m == 2
    with pytest.warns(lcc.GraphWarning, match="multiply all weights"):
        result = lcc.cluster([(0, 1, 1e-60), (2, 3, 3e-60)], objective="modularity", weights=True)
    assert result.modularity == pytest.approx(3 / 8) and result.modularity_bound >= 3 / 8


@pytest.mark.parametrize("span", [8, 17])
def test_wide_weights_get_a_spectral_bound(span):
    draw, n = np.random.default_rng(0), 2400
    a = draw.integers(0, n, 6 * n)
    b = np.where(draw.random(6 * n) < 0.8, a // 30 * 30 + draw.integers(0, 30, 6 * n), a[::-1])
    sizes = 10 ** draw.uniform(-span, span, n)
    graph = lcc.read_graph(np.stack([a, b, np.minimum(sizes[a], sizes[b])], 1), weights=True)
    result = lcc.cluster(graph, objective="modularity", certificate=True)
    assert lcc.verify(graph, result.certificate) == pytest.approx(result.lower_bound, rel=1e-6)
    assert result.modularity <= result.modularity_bound < result.modularity + 0.1


def test_resolution_0_gives_the_components():
    graph = nx.disjoint_union_all([nx.path_graph(400), nx.star_graph(3), nx.empty_graph(1)])
    aim, parts = {"objective": "modularity"}, list(nx.connected_components(graph))
    for method in ("auto", "louvain", "exact"):
        found = lcc.cluster(graph, method=method, resolution=0, certificate=True, **aim)
        assert found.to_sets() == parts and found.optimal
        assert found.modularity == found.modularity_bound == 1
        assert lcc.verify(graph, found.certificate) == 0
    assert lcc.sweep(graph, resolutions=[0, 1], bound="none", **aim)[0].to_sets() == parts
    graded = lcc.certify(graph, np.arange(405) // 200, resolution=0, **aim)
    assert (graded.cost, graded.modularity_bound) == (1, 1)
