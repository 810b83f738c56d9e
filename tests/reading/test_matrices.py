"""Biadjacency matrices, and connectivity matrices as people save them."""

import warnings

import numpy as np
import pandas
import polars
import pytest
import scipy.io
import scipy.sparse
from helpers import partitions

import gpulamcc as lcc

VISITS = np.array([[3, 2, 0, 0, 1], [1, 4, 0, 1, 0], [0, 0, 2, 5, 0], [0, 1, 3, 2, 0]])
AREAS = [f"area{at}" for at in range(6)]


def named(cells):
    rows, columns = (
        [f"{kind}{at}" for at in range(n)] for kind, n in zip("pq", cells.shape, strict=True)
    )
    return pandas.DataFrame(cells, rows, columns)


def saved(name, save):
    def form(cells, folder):
        save(folder / name, cells)
        return folder / name

    return form


def crossed(cells):
    rows, columns = np.indices(cells.shape).reshape(2, -1)
    who, where = (pandas.Series(each.repeat(cells.ravel())) for each in (rows + 10, columns + 20))
    return pandas.crosstab(who.rename("who"), where.rename("where"))


FORMS = {
    "array": lambda cells, _: cells,
    "sparse": lambda cells, _: scipy.sparse.csr_array(cells),
    "frame": lambda cells, _: named(cells),
    "bare frame": lambda cells, _: pandas.DataFrame(cells),
    "cross table": lambda cells, _: crossed(cells),
    "polars": lambda cells, _: polars.from_pandas(named(cells).reset_index(names="who")),
    "csv": saved("m.csv", lambda path, cells: named(cells).to_csv(path)),
    "crossed csv": saved("m.csv", lambda path, cells: crossed(cells).to_csv(path)),
    "r": saved("m.txt", lambda path, cells: named(cells).to_csv(path, sep=" ", index_label=False)),
    "bare text": saved("m.txt", lambda path, cells: np.savetxt(path, cells, "%d")),
    "parquet": saved("m.parquet", lambda path, cells: named(cells).to_parquet(path)),
    "npy": saved("m.npy", np.save),
    "mat": saved("m.mat", lambda path, cells: scipy.io.savemat(path, {"B": cells})),
    "dense mtx": saved("m.mtx", scipy.io.mmwrite),
    "mtx": saved(
        "m.mtx", lambda path, cells: scipy.io.mmwrite(path, scipy.sparse.coo_array(cells))
    ),
}


def barber(cells, labels):
    excess = cells - np.outer(cells.sum(1), cells.sum(0)) / cells.sum()
    together = labels[..., : len(cells), None] == labels[..., None, len(cells) :]
    return (excess * together).sum((-2, -1)) / cells.sum()


@pytest.mark.parametrize("width", [3, 4, 5])
@pytest.mark.parametrize("form", FORMS)
def test_a_biadjacency_matrix_gives_barbers_modularity(form, width, tmp_path):
    cells = VISITS[:, :width]
    graph = lcc.read_graph(FORMS[form](cells, tmp_path), bipartite=True, weights=True)
    assert (graph.n, graph.m) == (4 + width, np.count_nonzero(cells))
    result = lcc.cluster(graph, objective="modularity", bound="none")
    assert result.modularity == pytest.approx(barber(cells, result.labels))
    assert result.modularity == pytest.approx(barber(cells, partitions(4 + width)).max())


def test_two_sides_do_not_stop_the_other_objectives(tmp_path):
    lcc.convert(VISITS > 0, path := tmp_path / "g.lcc", bipartite=True)
    plain = lcc.read_graph(VISITS > 0, bipartite=True, directed=False)
    for graph in (lcc.read_graph(VISITS > 0, bipartite=True), path):
        result = lcc.cluster(graph, 0.4, certificate=True)
        assert result.cost == lcc.cluster(plain, 0.4).cost
        assert lcc.verify(graph, result.certificate) == result.lower_bound
        sided = lcc.cluster(graph, objective="modularity", weights=False, certificate=True)
        assert sided.modularity == pytest.approx(barber(VISITS > 0, sided.labels))
        assert lcc.verify(graph, sided.certificate) == pytest.approx(sided.lower_bound)
    earlier = lcc.cluster(plain, objective="modularity", certificate=True)
    with pytest.warns(lcc.GraphWarning, match="not Barber's"):
        assert lcc.verify(path, earlier.certificate) == pytest.approx(earlier.lower_bound)


def test_a_list_stays_a_list_beside_bipartite():
    ratings = np.array([[1, 7, 5, 900], [1, 8, 3, 901], [2, 7, 4, 902]])
    for given in (ratings[:, :2], ratings[:, :3], pandas.DataFrame(ratings)):
        assert lcc.read_graph(given, bipartite=True).ids.tolist()[::3] == ["left:1", "right:8"]


def correlations():
    matrix = np.full((6, 6), -0.25)
    matrix[:3, :3] = matrix[3:, 3:] = 0.5
    return matrix


def dense(graph):
    return scipy.sparse.csr_array((graph.weights, graph.indices, graph.offsets), (6, 6)).toarray()


def with_diagonal(value):
    return np.where(np.eye(6), value, correlations())


LOWER = np.tri(6, k=-1, dtype=bool)
SAVED = {
    "inf": with_diagonal(np.inf),
    "nan": with_diagonal(np.nan),
    "lower": correlations() * LOWER,
    "upper with its diagonal": correlations() * ~LOWER,
    "nan above": np.where(LOWER, correlations(), np.nan),
    "nearly symmetric": correlations() + 1e-4 * LOWER,
}


@pytest.mark.parametrize("threshold", [None, 0.125])
@pytest.mark.parametrize("shape", SAVED)
def test_a_connectivity_matrix_weighs_each_pair_once(shape, threshold, write):
    frame = pandas.DataFrame(SAVED[shape], AREAS, AREAS)
    forms = [SAVED[shape], frame, write("m.tsv", frame.to_csv(sep="\t", na_rep="n/a"))]
    forms += [frame.convert_dtypes(convert_integer=False), np.ma.masked_invalid(SAVED[shape])]
    expected = (correlations() - (threshold or 0)) * (1 - np.eye(6))
    for given in forms:
        with warnings.catch_warnings(action="error"):
            graph = lcc.read_graph(given, signed=True, threshold=threshold)
        assert dense(graph) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("diagonal", [0, 1])
def test_rows_that_end_at_the_diagonal(diagonal, write):
    rows = [
        [name, *map(str, row[: at + diagonal])]
        for at, (name, row) in enumerate(zip(AREAS, correlations(), strict=True))
    ]
    text = "\n".join(map(",".join, [["", *AREAS], *rows]))
    graph = lcc.read_graph(write("m.csv", text), signed=True)
    assert dense(graph) == pytest.approx(correlations() * (1 - np.eye(6)))


def test_an_asymmetric_signed_matrix_is_told_of():
    with pytest.warns(lcc.GraphWarning, match="not symmetric"):
        assert lcc.read_graph(correlations() + LOWER, signed=True).weights.max() == 2


def test_masked_entries_are_no_edges():
    graph = lcc.read_graph(np.ma.masked_less(correlations(), 0), threshold=0.25)
    assert graph.m == 6 and set(graph.weights) == {0.25}
    with pytest.raises(lcc.InputError, match="masked"):
        lcc.read_graph(np.ma.masked_equal([[1, 2], [2, 3], [3, 4]], 4))


def test_three_by_three():
    edges = np.array([[10, 11, 2.5], [11, 12, -1.5], [12, 13, 3.25]])
    with pytest.warns(lcc.GraphWarning, match="format='matrix'"):
        assert lcc.read_graph(edges, signed=True).ids.tolist() == [10, 11, 12, 13]
    assert lcc.read_graph(edges, signed=True, format="matrix").n == 3
    assert lcc.read_graph(abs(edges).round(), format="edges").n == 4


def test_dense_matrix_market_keeps_its_direction(tmp_path):
    arcs = np.array([[0, 5, 1, 0], [0, 0, 2, 0], [0, 0, 0, 7], [1, 0, 0, 0]])
    scipy.io.mmwrite(path := tmp_path / "m.mtx", arcs)
    out, _ = lcc.read_graph(path, directed=True, weights=True)._data.strength_parts.values
    assert out.tolist() == arcs.sum(1).tolist()


def test_a_cross_table_with_totals_or_a_spoilt_cell_is_told_of(write):
    text = ",e1,e2,e3,e4\nann,1,0,2,0\nbob,0,3,1,0\ncy,1,1,0,4\n"
    with pytest.warns(lcc.GraphWarning, match="if it is a total"):
        lcc.read_graph(write("m.csv", text + "Total,2,4,3,4\n"), bipartite=True, weights=True)
    with pytest.raises(lcc.InputError, match="line 3"):
        lcc.read_graph(write("m.csv", text.replace(",3,", ",n/a,")), bipartite=True, weights=True)
