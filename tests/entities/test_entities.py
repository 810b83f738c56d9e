"""From scored pairs to entities."""

import itertools
import json
import warnings

import numpy as np
import pandas
import polars
import pyarrow as pa
import pytest
from helpers import costs_of, data_folder, partitions
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import feather, parquet
from scipy.optimize import linear_sum_assignment

import gpulamcc as lcc
from bench.entities import pairwise_f1
from gpulamcc._algorithms import pieces
from gpulamcc._algorithms.search import lambda_louvain

COLUMNS = [
    "match_probability",
    "source_dataset_l",
    "unique_id_l",
    "source_dataset_r",
    "unique_id_r",
]
LINKS = pandas.DataFrame(
    [
        (0.99, "a", 1, "b", 1),
        (0.90, "a", 1, "b", 2),
        (0.95, "b", 1, "c", 7),
        (0.80, "a", 2, "b", 2),
        (0.01, "a", 2, "b", 1),
    ],
    columns=COLUMNS,
).astype({"unique_id_l": "int32", "unique_id_r": "int32"})
RECORDS = pandas.DataFrame({"unique_id": [1, 2, 1, 2, 7, 1], "source_dataset": list("aabbcc")})
LINKED = [{"a:1", "b:1", "c:7"}, {"a:2", "b:2"}, {"c:1"}]


def linked(pairs=LINKS, records=RECORDS, **options):
    return lcc.entities(pairs, records, one_per_source=True, **options)


def test_a_record_is_its_source_and_its_id():
    table = (result := linked()).to_table()
    assert result.to_sets() == LINKED
    assert table.to_pydict() == {
        "cluster_id": [0, 1, 0, 1, 2, 0],
        "unique_id": [1, 2, 1, 2, 1, 7],
        "source_dataset": list("aabbcc"),
    }
    assert table.schema.field("unique_id").type == pa.int32()
    assert {"b:1", "b:2"} <= max(lcc.entities(LINKS).to_sets(), key=len)


@pytest.mark.parametrize("form", ["arrow", "polars", "parquet", "feather", "csv", "reversed"])
def test_forms_of_pairs_and_records(form, tmp_path):
    def converted(frame, name):
        table, path = pa.Table.from_pandas(frame), tmp_path / name
        if form in ("parquet", "feather"):
            (parquet.write_table if form == "parquet" else feather.write_feather)(table, path)
        elif form == "csv":
            frame.to_csv(path, index=False)
        others = {"arrow": table, "polars": polars.from_arrow(table), "reversed": frame[::-1]}
        return others.get(form, path)

    with warnings.catch_warnings():
        warnings.simplefilter("error", lcc.GraphWarning)
        assert linked(converted(LINKS, "p"), converted(RECORDS, "r")).to_sets() == LINKED


def test_records_by_source_and_sources_that_only_the_records_have():
    assert (
        linked(records={"a": [1, 2], "b": RECORDS[2:4][["unique_id"]], "c": [1, 7]}).to_sets()
        == LINKED
    )
    assert linked(records=[RECORDS[:2], RECORDS[2:]]).to_sets() == LINKED
    pairs = pandas.DataFrame({"id1": ["x", "x"], "id2": ["007", "7"], "score": [0.8, 0.9]})
    assert linked(pairs, {"old": ["x"], "new": ["007", "7"]}).to_table().to_pydict() == {
        "cluster_id": [0, 1, 1],
        "unique_id": ["007", "7", "x"],
        "source_dataset": ["new", "new", "old"],
    }


@pytest.mark.parametrize("threshold", [0, 0.01, 0.3, 0.99])
def test_two_records_match_just_above_the_threshold(threshold):
    pairs = [
        (1, 2, threshold + 0.001),
        (3, 4, max(threshold - 0.001, 0)),
        (2, 1, threshold + 0.001),
    ]
    found = lcc.entities(pairs, threshold=threshold).to_dict()
    assert found[1] == found[2] and (found[3] != found[4] or threshold == 0)


def test_no_pairs_leave_every_record_alone():
    assert linked(LINKS[:0]).n_clusters == 6 and lcc.entities([], ["a", "b"]).n_clusters == 2
    assert lcc.entities([]).to_table().num_rows == 0


@given(st.integers(0, 10**6), st.booleans())
def test_cost_and_bound_against_brute_force(seed, is_one_per_source):
    random, n = np.random.default_rng(seed), 7
    sources, net, rows = random.integers(0, 3, n), np.full((n, n), -0.021), []
    for u, v in itertools.combinations(range(n), 2):
        if random.random() < 0.5:
            rows.append((u, v, score := float(random.beta(0.5, 0.4))))
            net[u, v] = score - 0.3
    records = pa.table({"unique_id": range(n), "source_dataset": sources})
    pairs = pandas.DataFrame(
        rows or [(0, 1, net[0, 1] + 0.3)], columns=["id_l", "id_r", "probability"]
    )
    result = lcc.entities(pairs, records, one_per_source=is_one_per_source, certificate=True)
    allowed = partitions(n)
    for u, v in itertools.combinations(range(n), 2) if is_one_per_source else ():
        allowed = allowed[(allowed[:, u] != allowed[:, v]) | (sources[u] != sources[v])]
    assert (allowed == result.labels).all(axis=1).any()
    assert result.cost == pytest.approx(costs_of(net, result.labels)[0], abs=1e-9)
    assert result.lower_bound <= costs_of(net, allowed).min() + 1e-9
    assert lcc.verify(pairs, result.certificate, vertices=records) == result.lower_bound


def test_two_sources_give_the_best_matching_and_prove_it():
    random, n = np.random.default_rng(0), 300
    scores = random.random((n, n)) * (random.random((n, n)) < 4 / n)
    left, right = np.nonzero(scores)
    pairs = pandas.DataFrame(
        dict(zip(COLUMNS, (scores[left, right], "a", left, "b", right), strict=True))
    )
    gains = np.maximum(scores - 0.01, 0)
    best = gains.sum() - gains[linear_sum_assignment(gains, maximize=True)].sum()
    result = linked(pairs, None, threshold=0.01)
    assert 0.995 * best <= result.lower_bound <= best <= result.cost + 1e-9 <= 1.005 * best


def test_apart_and_previous(tmp_path):
    first = linked(apart=[(("a", 1), ("c", 7))])
    assert first.to_dict()["a:1"] != first.to_dict()["c:7"]
    assert linked(apart=LINKS[:1]).to_dict()["b:1"] != linked(apart=LINKS[:1]).to_dict()["a:1"]
    table = linked().to_table().to_pandas().assign(cluster_id=list("xyxyzx"))
    table.to_csv(tmp_path / "old.csv", index=False)
    more = pandas.concat(
        [pandas.DataFrame([(0.9, "a", 0, "c", 1), (0.9, "a", 5, "b", 5)], columns=COLUMNS), LINKS]
    )
    for previous in (table, tmp_path / "old.csv"):
        names = (today := linked(more, None, previous=previous)).to_dict()
        assert [names[each] for each in ("a:0", "a:1", "a:2", "a:5")] == ["z", "x", "y", "c0"]
        assert linked(more, None, previous=today).to_table() == today.to_table()


def test_a_review_queue():
    report = lcc.explain(LINKS, linked())
    rows = {row["vertex"]: row for row in report.vertices.to_pylist()}
    assert (rows["b:2"]["source_dataset"], rows["b:2"]["unique_id"]) == ("b", 2)
    # It would gain more in the first entity, which has a record of its source already.
    assert (rows["b:2"]["margin"], rows["b:2"]["runner_up"]) == (pytest.approx(0.5), None)
    assert report.clusters["stability"].to_pylist() == [1, 1, 1]
    assert max(report.clusters["gap"].to_pylist()) < 0.03
    with pytest.raises(lcc.InputError, match=r"threshold=0\.3"):
        lcc.explain(LINKS, linked(), threshold=0.9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: linked(LINKS.assign(match_probability=95)),
            "row 1: the score 95 is no probability",
        ),
        (lambda: linked(LINKS.assign(match_probability=np.nan)), "missing or NaN"),
        (lambda: linked(LINKS.assign(source_dataset_l=None)), "no source_dataset"),
        (lambda: linked(LINKS[COLUMNS[1:]]), "need weights"),
        (lambda: linked(records=RECORDS[1:]), "records lacks: 'a:1'"),
        (lambda: linked(records=[RECORDS, RECORDS]), "more than once"),
        (lambda: linked(records=[1, 2, 7]), "records must too"),
        (lambda: linked([(1, 2, 0.5)], None), "needs each record's source"),
        (lambda: linked(threshold=1), "probability below 1"),
        (lambda: linked(apart=[("a:1", "d:1")]), "unknown vertices: 'd:1'"),
        (lambda: linked(previous=linked(), runs=2), "no consensus"),
        (lambda: lcc.entities([(1, 2)]), "three columns"),
        (lambda: lcc.entities(7), "must be a table"),
        (lambda: lcc.verify(LINKS, linked(certificate=True).certificate), "the same --vertices"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(lcc.InputError, match=cause):
        call()


@pytest.mark.parametrize("above", ["Export of May,\n,\n", "sep=,\n", "record,place\n"])
def test_lines_above_the_header_are_not_taken_for_records(above, write):
    records = write("records.csv", above + "unique_id,city\n1,Oslo\n2,Rome\n3,Lima\n")
    with pytest.raises(lcc.InputError, match="above their header 'unique_id'"):
        lcc.entities([(1, 2, 0.9)], records)


def test_the_command(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LINKS.to_parquet("pairs.parquet")
    RECORDS.to_csv("records.csv", index=False)
    words = ["entities", "pairs.parquet", "records.csv", "--one-per-source", "-o", "out.csv"]
    status, out, _ = command(*words, "--certificate", "p.npz", "--review", "queue.csv", "--json")
    assert status == 0 and json.loads(out)["clusters"] == 3
    assert pandas.read_csv("out.csv").to_dict("list") == linked().to_table().to_pydict()
    assert pandas.read_csv("queue.csv").margin.dropna().is_monotonic_increasing
    status, proven, _ = command(
        "verify", "pairs.parquet", "p.npz", "--vertices", "records.csv", "--json"
    )
    assert json.loads(proven)["lower_bound"] == json.loads(out)["lower_bound"] > 0
    assert command(*words, "--previous", "out.csv", "--changes", "changes.csv")[0] == 0
    assert len(pandas.read_csv("changes.csv")) == 0
    assert "already uses" in command(*words[:-1], "records.csv")[2]


def test_pieces_give_what_the_whole_does(monkeypatch):
    random = np.random.default_rng(1)
    ends = 8 * random.integers(0, 150, (2500, 1)) + random.integers(0, 8, (2500, 2))
    pairs = pandas.DataFrame(
        {"id1": ends[:, 0], "id2": ends[:, 1], "score": random.beta(0.3, 0.3, 2500)}
    )
    records = pa.table({"unique_id": range(1200), "source_dataset": random.integers(0, 6, 1200)})
    whole = linked(pairs, records, apart=[(0, 1), (8, 900)])
    for module in (pieces, lambda_louvain):
        monkeypatch.setattr(module, "SLOTS_PER_PIECE", 500)
    parted = linked(pairs, records, apart=[(0, 1), (8, 900)], certificate=True)
    assert (
        parted.cost == pytest.approx(whole.cost, rel=0.01) and parted.labels[0] != parted.labels[1]
    )
    assert not parted.to_table().to_pandas().duplicated(["cluster_id", "source_dataset"]).any()
    assert lcc.verify(pairs, parted.certificate, vertices=records) == parted.lower_bound
    assert parted.lower_bound == pytest.approx(whole.lower_bound, rel=0.01)


@pytest.mark.parametrize(("name", "least"), [("chicago", 0.85), ("febrl3", 0.995)])
def test_real_records(name, least):
    pairs, truth = (
        data_folder() / "records" / f"{name}-{each}.parquet" for each in ("pairs", "truth")
    )
    result = lcc.entities(pairs, truth)
    assert pairwise_f1(result.labels, parquet.read_table(truth)["entity"].to_numpy()) > least
    assert result.ratio < 1.01


def test_the_real_splink():
    splink = pytest.importorskip("splink")
    from splink import comparison_library

    people = [(f"first{at}", f"last{at % 7}", f"town{at % 3}") for at in range(20)]
    tables = [
        pandas.DataFrame(people[first : first + 15], columns=["name", "surname", "source"]).assign(
            unique_id=range(15)
        )
        for first in (0, 5)
    ]
    compared = [
        comparison_library.ExactMatch(name).configure(
            m_probabilities=[0.99, 0.01], u_probabilities=[u, 1 - u]
        )
        for name, u in (("name", 0.001), ("surname", 0.15), ("source", 0.3))
    ]
    settings = splink.SettingsCreator(
        "link_only",
        compared,
        [splink.block_on("source")],
        probability_two_random_records_match=0.04,
    )
    database = splink.DuckDBAPI()
    sources = [
        database.register(table, dataset_display_name=name)
        for table, name in zip(tables, "ab", strict=True)
    ]
    predictions = splink.Linker(sources, settings).inference.predict()
    records = dict(zip("ab", tables, strict=True))
    for form in (predictions, predictions.as_pandas_dataframe()):
        found = linked(form, records).to_sets()
        assert [each for each in found if len(each) > 1] == [
            {f"a:{at}", f"b:{at - 5}"} for at in range(5, 15)
        ]
        assert sum(map(len, found)) == 30
