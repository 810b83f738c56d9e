import csv
import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pandas
import pyarrow as pa
import pytest

import gpulamcc as lcc

GRAPH = lcc.read_graph([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")])


def test_the_forms_of_a_result():
    result = lcc.cluster(GRAPH)
    assert result.to_dict() == {"a": 0, "b": 0, "c": 0, "d": 1}
    assert result.to_sets() == [{"a", "b", "c"}, {"d"}]
    assert result.to_table().to_pydict() == {"vertex": list("abcd"), "cluster": [0, 0, 0, 1]}
    assert (
        repr(result)
        == "Result(2 clusters of 4 vertices, lam=0.5, cost=0.5, lower_bound=0.5, ratio=1.0000)"
    )


@pytest.mark.parametrize(
    "labels",
    [
        [7, 7, -1, -1],
        np.array([2**40, 2**40, 0, 0]),
        np.array(["x", "x", "y", "y"]),
        [0.5, 0.5, "y", "y"],
        {"d": (1,), "c": (1,), "a": 0, "b": 0},
        [{"c", "d"}, ["a", "b"]],
        (members for members in [{"c", "d"}, {"a", "b"}]),
        pandas.Series([1, 0, 1, 0], list("dacb")),
        pandas.Series([1, 1, 0, 0]),
        pandas.DataFrame({"community": [1, 0, 1, 0], "node": list("dacb")}),
        pa.table({"x": list("abcd"), "y": list("ppqq")}),
        "vertex,cluster\nd,1\na,0\nc,1\nb,0\n",
        "d 1\na 0\nc 1\nb 0\n",
        "Id;Label;modularity_class\nd;d;1\na;a;0\nc;c;1\nb;b;0\n",
        "who,where\nd,1\na,0\nc,1\nb,0\n",
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_the_forms_of_labels(labels, write):
    result = lcc.certify(GRAPH, write("labels.csv", labels) if isinstance(labels, str) else labels)
    assert result.labels.tolist() == [0, 0, 1, 1]
    assert (result.cost, result.lower_bound, result.ratio, result.guarantee) == (1, 0.5, 2, None)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([0, 0, 1], "3 labels for 4 vertices"),
        (np.zeros((4, 1)), "4 × 1 labels"),
        ([0, 0, 1, None], "None or NaN"),
        (np.array([0, 0, 1, np.nan]), "None or NaN"),
        ({"a": 0, "b": 0}, "missing 2 vertices: 'c', 'd'"),
        (dict.fromkeys("abcde", 0), "unknown vertices: 'e'"),
        ([{"a", "b"}, {"b", "c", "d"}], "'b' is in two clusters"),
        (pa.table({"vertex": list("abcz"), "cluster": [0] * 4}), "unknown vertices: 'z'"),
        (3, "cannot read labels"),
    ],
)
def test_bad_labels(labels, cause):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.cost(GRAPH, labels)


def test_labels_files_with_recoded_accents_and_gaps(write):
    assert lcc.cost([("é", "b")], write("l.csv", "vertex,cluster\ne\u0301,0\nb,1\n")) == 0.5
    with pytest.raises(lcc.InputError, match="line 3: the cluster is missing"):
        lcc.cost([("a", "b")], write("l.csv", "vertex,cluster\na,0\nb,NA\n"))


@pytest.mark.parametrize("name", ["labels.csv", "labels.parquet", "labels.tsv", "labels.csv.gz"])
@pytest.mark.parametrize(
    "ids",
    [
        ["=A1", "'=A1", "+1", "@x", "-y", "'z"],
        ["007", "7", "NA", "1.0", "#h", 'a "b", c'],
        [" x", "x", "", "y ", "vertex", "'"],
        [-3, -1, 0, 2, 5, 2**62],
    ],
)
def test_saved_labels_read_back(ids, name, tmp_path):
    graph = lcc.read_graph(list(zip(ids[::2], ids[1::2], strict=True)))
    (result := lcc.cluster(graph)).save(tmp_path / name)
    assert lcc.certify(graph, tmp_path / name).to_dict() == result.to_dict()
    if name == "labels.csv":
        with open(tmp_path / name, newline="") as file:
            header, *rows = csv.reader(file)
        assert header == ["vertex", "cluster"]
        assert isinstance(ids[0], int) or not any(
            row[0].startswith(tuple("=+-@\t")) for row in rows
        )


@pytest.mark.parametrize("nameless", [True, False])
def test_a_full_disk_keeps_the_old_file(nameless, write, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    old = write("labels.csv", "old")
    if not nameless:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    with monkeypatch.context() as patch, pytest.raises(lcc.InputError, match="No space"):
        patch.setattr(os, "fsync", fail)
        lcc.cluster(GRAPH).save(old)
    assert old.read_text() == "old" and list(old.parent.iterdir()) == [old]
    lcc.cluster(GRAPH).save(old)
    assert old.read_text().startswith("vertex,cluster\n") and list(old.parent.iterdir()) == [old]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a hidden .part file can stay")
def test_a_kill_leaves_nothing(tmp_path):
    program = """import os, sys
from gpulamcc._io.output.atomic import replacing
with replacing(sys.argv[1]) as file:
    file.write(bytes(1 << 20))
    os.kill(os.getpid(), 9)"""
    assert (
        subprocess.run([sys.executable, "-c", program, tmp_path / "out"]).returncode
        == -signal.SIGKILL
    )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("l.feather", pandas.read_feather),
        ("l.csv.xz", pandas.read_csv),
        ("l.csv.bz2", pandas.read_csv),
        ("l.tsv.gz", lambda path: pandas.read_csv(path, sep="\t")),
        ("l.v2", pandas.read_csv),
    ],
)
def test_a_name_is_honoured(name, read, tmp_path):
    (result := lcc.cluster("example:")).save(tmp_path / name)
    assert read(tmp_path / name).cluster.tolist() == result.labels.tolist()
    assert lcc.cost("example:", tmp_path / name) == result.cost


@pytest.mark.parametrize(
    "arguments",
    [
        ("cluster", "-o", "l.xlsx"),
        ("cluster", "-o", "l.parquet.gz"),
        ("label", "-o", "l.gexf"),
        ("cluster", "--certificate", "p.json"),
        ("convert", "g.csv"),
        ("convert", "g.lcc.gz"),
    ],
)
def test_a_name_that_promises_another_format_is_refused(arguments, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, said = command(arguments[0], "example:", *arguments[1:])
    assert status == 2 and "is not written as" in said and not list(tmp_path.iterdir())


def test_a_plot_has_the_users_names(write, command, tmp_path):
    edges, labels = (
        write("e.csv", "1,2\n2,3\n3,4\n"),
        write("l.csv", "1,$a_$\n2,$a_$\n3,yew\n4,yew\n"),
    )
    assert command("certify", edges, labels, "--plot", tmp_path / "p.svg")[0] == 0
    assert all(name in (tmp_path / "p.svg").read_text() for name in ("$a_$", "yew"))
