import bz2
import gzip
import io
import lzma
import random
import warnings

import numpy as np
import pyarrow as pa
import pytest
from helpers import data_folder, data_rows, named_edges, planted

import gpulamcc as lcc

NUMBERS = {frozenset(edge) for edge in [(10, 20), (20, 30), (10, 30), (30, 5)]}
NAMES = {frozenset(edge) for edge in [("Çelik", "Ó Sé, B"), ("Ó Sé, B", "mia"), ("mia", "Çelik")]}
ROWS = "10{0}20\n20{0}30\n10{0}30\n30{0}5\n"
QUOTED = '"Çelik","Ó Sé, B"\n"Ó Sé, B",mia\nmia,Çelik\n'

QUIET = {
    **{f"separator {s!r}": ROWS.format(s) for s in [",", ";", "\t", "|", " ", ", ", "  \t", " ; "]},
    "header": "from,to\n" + ROWS.format(","),
    "unknown header": "ego alter\n" + ROWS.format(" "),
    "swapped columns": "when,target,source\n1,20,10\n1,30,20\n1,30,10\n1,5,30\n",
    "index column": ",a,b\n0,10,20\n1,20,30\n2,10,30\n3,30,5\n",
    "R row names": '"from" "to"\n"1" 10 20\n"2" 20 30\n"3" 10 30\n"4" 30 5\n',
    "title": "Who met whom, 2026\n,\nsource,target\n" + ROWS.format(","),
    "title without header": "My small graph\n" + ROWS.format(" "),
    "Excel hint": "sep=;\nsource;target\n" + ROWS.format(";"),
    "joined files": "u,v\n10,20\n20,30\n\ufeffu,v\n10,30\n30,5\n",
    "comments": "# a, b\n% c\n10 20\n\n  20 30\n#x y\n10 30\n30 5",
    "Windows": ROWS.format(",").replace("\n", "\r\n"),
    "old Mac": ROWS.format(",").replace("\n", "\r"),
    "trailing separators": "10,20,\n20,30\n10,30,,\n30,5,\n,,\n",
    "floats": "10.0 2.000000000000000000e+01\n20 30.0\n10 30\n30 5.0\n",
    "attributes": "10 20 {}\n20 30 {'a': 'b c', 'd': 1}\n10 30 {}\n30 5 {}\n",
    "both directions": ROWS.format(" ") + "20 10\n30 20\n30 10\n5 30\n",
    "line break in a note": 'source,target,note\n10,20,"a\nb"\n20,30,\n10,30,c\n30,5\n',
}


@pytest.mark.parametrize("block_bytes", [1 << 23, 64])
@pytest.mark.parametrize("kind", QUIET)
def test_ordinary_files_read_without_a_word(kind, block_bytes, write, monkeypatch):
    monkeypatch.setattr("gpulamcc._io.tables.text.BLOCK_BYTES", block_bytes)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        graph = lcc.read_graph(write("edges.txt", QUIET[kind]))
    assert named_edges(graph) == NUMBERS and graph.ids.tolist() == [5, 10, 20, 30]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_encodings(encoding, write):
    assert (
        named_edges(lcc.read_graph(write("e.csv", ("source,target\n" + QUOTED).encode(encoding))))
        == NAMES
    )


@pytest.mark.parametrize(
    "compress",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: pa.compress(data, "zstd", asbytes=True),
    ],
)
def test_compression_whatever_the_name(compress, write):
    packed = compress(QUOTED.encode() * 50)
    assert named_edges(lcc.read_graph(write("e.csv", packed))) == NAMES
    assert named_edges(lcc.read_graph(io.BytesIO(packed))) == NAMES
    with pytest.raises(lcc.InputError, match="cut short"):
        lcc.read_graph(write("e.csv", packed[:-12]))


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("01 1\n1 001\n", ["001", "01", "1"]),
        ("0x1 1\n1 +1\n", ["+1", "0x1", "1"]),
        ("-0 0\n0 -1\n", None),
        ("None,NaN\nNaN,N/A\n", ["N/A", "NaN", "None"]),
        ("1.1 1.10\n1.1 1e3\n", ["1.1", "1.10", "1e3"]),
        (f"-5 {2**63 - 1}\n", [-5, 2**63 - 1]),
        (f"3 {2**64 - 1}\n", [3, 2**64 - 1]),
        (f"3 {2**70}\n", [str(2**70), "3"]),
    ],
)
def test_ids_come_back_exactly(text, ids, write):
    assert lcc.read_graph(write("e.txt", text)).ids.tolist() == (ids or ["-0", "-1", "0"])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("source,target,weight\n1,2,3\n", "weights are ignored"),
        ("1 2 0,5\n2 3 1,5\n", "columns after the first two"),
        ("1 2 {'weight': 2}\n", "weights are ignored"),
        ("1 2\n1 2\n3 3\n2 3\n", "dropped 1 repeated edge"),
        ("mentor,pupil\nal,bo\nbo,cy\n", "--header or --no-header"),
        ("5 4\n1 2\n2 3\n3 4\n3 5\n", "may count the vertices"),
        ("from,to\né,a b\ne\u0301,a\xa0b\n", "look alike"),
        ("1,2\n2,3\n3,4\nTotal,3\n", "except 'Total'"),
        ("a,é\n".encode("cp1252"), "--encoding"),
    ],
)
def test_one_warning(text, warning, write):
    with pytest.warns(lcc.GraphWarning, match=warning) as caught:
        lcc.read_graph(write("e.csv", text))
    assert [warning.filename for warning in caught] == [__file__], list(map(str, caught))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1\n2\n", "line 1 has one field"),
        ("# c\n1 2\n\n7\n", "line 4 has 1 field"),
        ("1,2\n2,3\n,4\n", "line 3: field 1 is empty"),
        ("1 2\n2 3 4 5\n3 4\n", "line 2 has 4 fields.*--source"),
        ('a,b\nb,"c\nc,a\n', "line 2: a quote"),
        ('a,b\nb,a\nb,"c\n', "line 3: a quote"),
        ("x,y,z\n1,2,3\n", "x, y, z.*--source and --target"),
        ("0,1,1\n1,0,0\n1,0,0\n1,1,0\n", "adjacency matrix"),
        ("al bo\n#cy al\nbo cy\n", "line 2.*--comments"),
        ("#N/A,2\n2,3\n", "line 1: #N/A is a spreadsheet"),
        pytest.param("1,2\n" * 600 + "#REF!,2\n", "line 601: #REF!", id="late error cell"),
        ("1.23457E+15,2\n", "lost digits"),
        ("é,a\n".encode() + b"a,\xe9\n", "line 2.*--encoding"),
        (b"1 2\n\0\1\2\3\4\5\6\7", "binary data"),
        ("\n<html><body>Sign in</body>", "web page"),
        ('{"nodes": []}', "JSON"),
        (b"\x80\x04\x95", "pickle"),
        pytest.param("1 " + "2" * (1 << 25), "limit of 16,777,216", id="long line"),
    ],
)
def test_errors_name_the_cause(text, cause, write):
    with pytest.raises(lcc.InputError, match=f"e.txt: .*{cause}"):
        lcc.read_graph(write("e.txt", text))


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("x,y,z\n1,2,3\n", {"source": "z", "target": "X"}, [(1, 3)]),
        ("7 1 2\n7 2 3 9\n", {"source": 2, "target": "3"}, [(1, 2), (2, 3)]),
        ("mentor,pupil\nal,bo\n", {"header": True}, [("al", "bo")]),
        ("from,to\n", {"header": False}, [("from", "to")]),
        ("#a #b\n", {"comments": ""}, [("#a", "#b")]),
        ("a b:c\n", {"separator": ":"}, [("a b", "c")]),
        ("ł,ż\n".encode("cp1250"), {"encoding": "cp1250"}, [("ł", "ż")]),
        ("u v\nv w\n", {}, [("u", "v"), ("v", "w")]),
        ("source,target\n", {}, []),
    ],
)
def test_options_settle_doubts(text, options, edges, write):
    assert named_edges(lcc.read_graph(write("e.txt", text), **options)) == set(
        map(frozenset, edges)
    )


@pytest.mark.parametrize("spell", [str, "v{}".format])
def test_the_order_of_rows_and_ends_does_not_matter(spell, write):
    edges, results = [list(edge) for edge in named_edges(planted(200))], []
    for seed in (0, 1):
        shuffler = random.Random(seed)
        rows = [
            " ".join(map(spell, shuffler.sample(edge, 2)))
            for edge in shuffler.sample(edges, len(edges))
        ]
        results.append(lcc.cluster(write("e.txt", "\n".join(rows))))
    assert results[0].to_dict() == results[1].to_dict()


def test_the_shared_inputs(tmp_path):
    for row in data_rows("inputs/expected.csv"):
        path = data_folder() / "inputs" / row["file"]
        if row["n"] == "error":
            causes = {
                "zero": "line 3",
                "trunc": "4 entries were promised and 2",
                "one": "line 2",
                "size": "limit",
                "web": "web page",
            }
            with pytest.raises(
                lcc.InputError, match=next(v for k, v in causes.items() if k in row["file"])
            ):
                lcc.read_graph(path)
            continue
        graph = lcc.read_graph(path)
        assert (graph.n, graph.m) == (int(row["n"]), int(row["m"])), row
        (result := lcc.cluster(graph)).save(tmp_path / "labels.csv")
        assert np.array_equal(lcc.certify(graph, tmp_path / "labels.csv").labels, result.labels)
