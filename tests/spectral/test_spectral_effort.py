"""The spectral bound's dense kernels, and what it does with a time limit."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from helpers import planted, run_on
from hypothesis import given
from hypothesis import strategies as st

import gpulamcc as lcc
from gpulamcc._algorithms.clusterings import evaluate
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.spectral import ascent
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.outline import Outline
from gpulamcc._algorithms.spectral.plan import SpectralPlan
from gpulamcc._algorithms.spectral.row_sums import bands_of, block_summer
from gpulamcc._algorithms.spectral.spectral_bound import SpectralBound
from gpulamcc._algorithms.spectral.trials import Trials
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.objective import Aim
from gpulamcc._devices.cpu import CpuDevice

PLAN = SpectralPlan(anchor_count=100, nearest=None, rank=32, steps=90, margin=0.002)


def test_a_graph_that_is_hardly_cut_gets_fewer_wedges():
    grid = scipy.sparse.kronsum(*[scipy.sparse.eye_array(400, k=1)] * 2)
    run = run_on(lcc.read_graph((grid + grid.T).tocsr()))
    network, objective = Network(run), objective_for(run, Aim("modularity", 1))
    halves, stripes = (
        SpectralBound(network, objective).plan(evaluate(run, objective, labels))
        for labels in (np.arange(160_000, dtype=np.int32) // size for size in (80_000, 800))
    )
    assert 0 < 4 * halves.wedges < stripes.wedges and halves.margin <= stripes.margin


def problem_of(run):
    spectral = SpectralBound(Network(run), objective_for(run, Aim("modularity", 1)))
    return spectral.problem(lcc.cluster(run.graph, 0.1).labels, PLAN)


@given(st.lists(st.integers(1, 70), min_size=1, max_size=4), st.booleans(), st.integers(0, 99))
def test_products_with_b_equal_scipys(sizes, has_hole, seed):
    random = np.random.default_rng(seed)
    squares = [random.uniform(0.1, 1, (size, size)).astype(np.float32) for size in sizes]
    matrix = scipy.linalg.block_diag(*squares).astype(np.float64)
    if has_hole:
        matrix[tuple(random.choice(np.argwhere(matrix)))] = 0
    blocks, vectors = scipy.sparse.csr_array(matrix), random.normal(size=(len(matrix), 8))
    assert (bands_of(blocks, range(blocks.shape[0])) is None) == has_hole
    product, longest_sum = block_summer(CpuDevice(2), blocks, Shards.whole(blocks.shape[0]))
    assert product(vectors.ravel()) == pytest.approx((matrix @ vectors).ravel(), abs=1e-12)
    assert longest_sum >= np.diff(blocks.indptr).max()


@pytest.mark.parametrize("rank", [32, 64])
def test_the_dense_ascent_follows_the_sparse_one(monkeypatch, rank):
    problem = problem_of(run_on(planted(151)))
    short = replace(PLAN, rank=rank, steps=12)
    _, blocks, diagonal, _ = ascent.Ascent(problem, short, ascent.STEADY, 0).climb()
    monkeypatch.setattr(ascent, "bands_of", lambda *_: None)
    _, other_blocks, other_diagonal, _ = ascent.Ascent(problem, short, ascent.STEADY, 0).climb()
    assert {"repel_cells", "repel_dense_cells"} <= problem.run.device.kernels_used
    assert (blocks != blocks.T).nnz == 0
    assert blocks.data == pytest.approx(other_blocks.data, abs=0.002)
    assert diagonal == pytest.approx(other_diagonal, abs=0.02)


def outline_of(graph):
    run = run_on(graph)
    objective = objective_for(run, Aim("modularity", 1))
    labels = lcc.cluster(graph, objective="modularity", bound="none").labels
    return Outline.of(Network(run), objective, evaluate(run, objective, labels), 99)


@pytest.mark.parametrize("factor", [1, 3, 30])
def test_the_largest_plan_fits_its_work_and_the_memory(factor):
    outline = outline_of(planted(8000))
    work = factor * sum(SpectralPlan.with_work(outline, 1).work(outline))
    assert work / 1.4 < sum(SpectralPlan.largest(outline, work, 1 << 40).work(outline)) <= work
    assert SpectralPlan.largest(outline, work, 60 << 20).byte_count(outline) <= 60 << 20


def test_with_time_enough_each_vertex_is_a_cell():
    largest = SpectralPlan.largest(outline_of(planted(1000)), 1e12, 1 << 40)
    assert largest.nearest is None and 2 * largest.anchor_count >= 1000


@pytest.mark.parametrize(("seconds_left", "is_wider"), [(1e5, False), (900, True)])
def test_the_margin_widens_if_its_test_would_not_end(monkeypatch, seconds_left, is_wider):
    problem = problem_of(run := run_on(planted(151), time_limit=1e6))
    trials = Trials(
        problem, *ascent.Ascent(problem, replace(PLAN, steps=12), ascent.BOLD, 0).climb()[:3]
    )
    monkeypatch.setattr(run, "now", iter([0, 9]).__next__)  # three seconds for a product
    monkeypatch.setattr(run, "time_left", lambda: seconds_left)
    margin = trials.affordable_margin(1e-4)
    assert (margin > 1e-4) == is_wider
    assert 2 * 3 * np.arccosh(192 * 151**0.5) / (2 * margin**0.5) < seconds_left


@pytest.mark.parametrize(("leaves", "terms"), [(100, 100), (2048, 2048), (10_000, 2048 + 5)])
def test_a_hubs_product_rounds_as_its_parts_do(leaves, terms):
    """Its whole degree would triple the trials at a billion edges, and rule out larger graphs."""
    run = run_on(lcc.read_graph([(0, leaf + 1) for leaf in range(leaves)]))
    assert Network(run).links(None).longest_sum == terms
