"""`runs`: the consensus, and stability by its definition."""

import json

import anndata
import numpy as np
import pytest
import scipy.sparse
from helpers import edges_of, graph_of, graph_of_matrix, planted, signed_grid
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import gpulamcc as lcc
from gpulamcc._algorithms.agreement import Overlaps, stability_of

BLURRED = planted(3000, size=30, inside=0.15, outside=3)
MODULARITY = {"objective": "modularity", "bound": "none"}


def sets_of(labels):
    return [set(np.flatnonzero(labels == label)) for label in np.unique(labels)]


@given(st.integers(1, 25), st.integers(1, 5), st.integers(0, 999))
def test_stability_and_agreement_by_their_definitions(n, count, seed):
    drawn = np.random.default_rng(seed).integers(0, 4, (count + 1, n)).astype(np.int32)
    labels, others = np.unique(drawn[0], return_inverse=True)[1].astype(np.int32), drawn[1:]
    found = stability_of(labels, others)
    for v in range(n):
        shares = [np.mean(labels[run == run[v]] == labels[v]) for run in others]
        assert found.of_vertices[v] == np.mean(np.greater(shares, 0.5))
    for own, stability in zip(sets_of(labels), found.of_clusters, strict=True):
        best = [max(len(own & s) / len(own | s) for s in sets_of(run)) for run in others]
        assert stability == pytest.approx(np.mean(best))
    index = Overlaps.of(labels, others[0]).adjusted_rand_index
    assert index == pytest.approx(adjusted_rand_score(labels, others[0]))


def directed():
    return lcc.read_graph(sorted(edges_of(planted(600, inside=0.4))), directed=True)


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (BLURRED, {"objective": "modularity"}),
        (BLURRED, {"lam": 0.05}),
        (BLURRED, {"lam": 0.55}),
        (BLURRED, {"objective": "modularity", "max_size": 20, "fixed": {0: "a", 1: "a", 2: "b"}}),
        (BLURRED, {"objective": "modularity", "n_clusters": 9, "min_size": 30}),
        (directed(), {"objective": "modularity"}),
        (lcc.read_graph(signed_grid(20), signed=True), {"objective": "correlation"}),
        (graph_of(3, []), {}),
        (graph_of_matrix(np.ones((3, 3))), {"objective": "modularity", "resolution": 0}),
    ],
)
def test_a_consensus_costs_no_more_than_its_runs(graph, options):
    result = lcc.cluster(graph, runs=4, bound="none", **options)
    aim = {
        "objective": result.objective,
        "resolution": result.resolution,
        "lam": options.get("lam"),
    }
    assert len(result._runs) == 4 and result.stability.shape == (graph.n,)
    assert result.cost <= np.mean([lcc.cost(graph, run, **aim) for run in result._runs]) + 1e-9
    assert np.bincount(result.labels).max() <= options.get("max_size", graph.n)
    if "fixed" in options:
        assert result.labels[0] == result.labels[1] != result.labels[2]
    if "n_clusters" in options:
        assert np.count_nonzero(np.bincount(result.labels) >= 30) == 9
    again = lcc.cluster(graph, runs=4, bound="none", threads=1, **options)
    assert again.to_table() == result.to_table()


def test_seeds_agree_more_and_stability_foretells_fresh_runs():
    graph = planted(9000, size=30, inside=0.12, outside=3)
    single, agreed = (
        [lcc.cluster(graph, seed=seed, runs=runs, resolution=30, **MODULARITY) for seed in seeds]
        for runs, seeds in ((1, (7, 8)), (8, (0, 1)))
    )
    of_single, of_agreed = (adjusted_rand_score(a.labels, b.labels) for a, b in (single, agreed))
    assert of_agreed > of_single + 0.02
    assert agreed[0].modularity > max(each.modularity for each in single)
    stays = stability_of(agreed[0].labels, [each.labels for each in single]).of_vertices
    stability = agreed[0].stability
    assert stays[stability == 1].mean() > 0.9 and stays[stability <= 0.5].mean() < 0.6


def test_one_run_has_no_stability_and_no_further_column():
    result = lcc.cluster("example:")
    assert result.stability is None and result.to_table().column_names == ["vertex", "cluster"]


@pytest.mark.parametrize("options", [{"runs": 0}, {"runs": 2.5}, {"runs": 2, "method": "cfp"}])
def test_bad_runs_are_refused(options):
    with pytest.raises(lcc.InputError, match="runs"):
        lcc.cluster("example:", **options)


def test_the_bound_has_the_time_that_a_consensus_leaves():
    result = lcc.cluster(BLURRED, 0.4, runs=3, time_limit=1, certificate=True)
    assert lcc.verify(BLURRED, result.certificate) == result.lower_bound > 0
    assert result.stability is not None


def test_the_other_calls_take_runs():
    levels = lcc.hierarchy(BLURRED, max_size=20, runs=3, **MODULARITY)
    assert len(levels) > 1 and all(0 < level.stability.mean() < 1 for level in levels)
    for result in lcc.sweep(BLURRED, resolutions=[1, 1.01], runs=3, **MODULARITY):
        assert np.array_equal(result.stability, stability_of(result.labels, result._runs)[0])
    matrix = scipy.sparse.csr_array((np.ones(2 * BLURRED.m), BLURRED.indices, BLURRED.offsets))
    assert lcc.LambdaCC(0.1, runs=2).fit(matrix).result_.stability.max() == 1


def test_cells_get_a_column_that_goes_with_their_clusters():
    cells = anndata.AnnData(np.zeros((BLURRED.n, 1)))
    rows = np.ones(2 * BLURRED.m), BLURRED.indices, BLURRED.offsets
    cells.obsp["connectivities"] = scipy.sparse.csr_matrix(rows)
    lcc.tl.leiden(cells, runs=4, bound="none")
    assert 0 < cells.obs["leiden_stability"].mean() < 1
    lcc.tl.leiden(cells, runs=2, restrict_to=("leiden", ["0"]), bound="none")
    assert (cells.obs["leiden_R_stability"].notna() == (cells.obs["leiden"] == "0")).all()
    lcc.tl.leiden(cells, bound="none")
    assert "leiden_stability" not in cells.obs


@pytest.mark.parametrize("name", ["l.csv", "l.parquet"])
def test_saved_labels_with_stability_are_labels_again(name, command, tmp_path):
    status, out, _ = command("cluster", "example:", "--runs", 3, "-o", tmp_path / name, "--json")
    assert status == 0 and lcc.cost("example:", tmp_path / name) == json.loads(out)["cost"]


def test_a_sweep_tells_how_each_value_agrees_with_the_next(command, write, tmp_path):
    path = write("e.txt", "1 2\n2 3\n1 3\n3 4\n4 5\n5 6\n4 6\n")
    flags = "--lams", "0.05,0.4,0.5", "--runs", 2, "--plot", tmp_path / "s.svg"
    rows = json.loads(command("sweep", path, *flags, "--json")[1])["results"]
    assert [(r["agreement_with_next"], r["split"], r["agreement_of_runs"]) for r in rows] == [
        (0, 1, 1),
        (1, 0, 1),
        (None, None, 1),
    ]
    assert "between seeds" in (tmp_path / "s.svg").read_text()
    assert "agreement with next" in command("sweep", path, *flags)[1]
