import pickle

import igraph
import networkx
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
from helpers import edges_of, named_edges, planted
from hypothesis import given, settings
from hypothesis import strategies as st

import gpulamcc as lcc

# A path of four, and a fifth vertex that is alone.
PATH = {(0, 1), (1, 2), (2, 3)}
TEXTS = {
    "a.gr": "c hello\np cep 5 3\n1 2\nc more\n3 2\n3 4\n",
    "dimacs.txt": "p edge 5 3\ne 1 2\ne 2 3\ne 3 4\n",
    "road.gr": "p sp 5 3\na 1 2 7\na 2 3 7\na 3 4 7\n",
    "a.mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n% c\n5 5 3\n2 1\n3 2\n4 3\n",
    "zero.txt": "%MatrixMarket matrix coordinate real general\n"
    "5 5 5\n1 2 .1\n2 3 2\n3 4 1e-9\n4 5 0.0\n1 5 -2\n",
    "a.graph": "% c\n5 3\n2\n1 3\n% c\n2 4\n3\n\n",
    "weights.metis": "5 3 011 2\n1 1 2 9\n1 1 1 9 3 9\n1 1 2 9 4 9\n1 1 3 9\n1 1\n",
    "a.net": "*Vertices 5\n*Edges\n1 2\n2 3\n3 4\n",
    "a.gml": "graph [\n"
    + "".join(f"node [ id {v} ]\n" for v in range(1, 6))
    + "".join(f"edge [ source {v} target {v + 1} ]\n" for v in (1, 2, 3, 3))
    + "]\n",
}


@pytest.mark.parametrize("name", TEXTS)
def test_numbered_formats(name, write):
    for text in (TEXTS[name], "\ufeff" + TEXTS[name].replace("\n", " \r\n")):
        graph = lcc.read_graph(write(name, text))
        assert edges_of(graph) == PATH and graph.ids.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("e.gr", "p cep 3 2\n1 2\n\n2 4\n", "line 4: vertex 4 is not between 1 and 3"),
        ("e.gr", "p cep 3 2\n1 2\n2 x\n", "line 3: 'x' is not a vertex"),
        ("e.gr", "p cep 3 2\n1 2\n", "2 entries were promised and 1 found"),
        ("e.gr", "1 2\n", "line 1 must be 'p cep"),
        ("e.gr", f"p cep {10**15} 0\n", "limit of 1,000,000,000"),
        ("e.mtx", "%%MatrixMarket matrix coordinate real general\n2 3 0\n", "square"),
        ("e.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 nan\n", "NaN"),
        ("e.graph", "2 1\n2\n1\n1\n", "line 4: there are more rows"),
        ("e.graph", "3 2\n2\n1\n", "2 edges were promised"),
        ("e.net", f"*Vertices {10**15}\n", "limit"),
        ("e.graphml", "<graphml><graph>", "not a readable GraphML"),
        ("e.parquet", "PAR1", "not a readable Parquet"),
        ("e.mat", "MATLAB 7.3 MAT-file\0", "-v7"),
        ("e.npz", "PK\3\4", "not a readable NumPy"),
    ],
)
def test_errors_name_the_cause(name, text, cause, write):
    with pytest.raises(lcc.InputError, match=cause):
        lcc.read_graph(write(name, text))


GRAPH = planted(30)
MATRIX = scipy.sparse.csr_array((np.ones(2 * GRAPH.m), GRAPH.indices, GRAPH.offsets))
EDGES = np.array(sorted(edges_of(GRAPH)))
WRITERS = {
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, MATRIX),
    "dense.mtx": lambda path: scipy.io.mmwrite(path, MATRIX.toarray(), symmetry="general"),
    "triangle.mtx": lambda path: scipy.io.mmwrite(path, MATRIX.toarray(), symmetry="symmetric"),
    "a.mat": lambda path: scipy.io.savemat(path, {"W": MATRIX, "info": np.ones((30, 7)), "k": 3}),
    "suitesparse.mat": lambda path: scipy.io.savemat(path, {"Problem": {"name": "x", "A": MATRIX}}),
    "a.npz": lambda path: scipy.sparse.save_npz(path, MATRIX),
    "edges.npy": lambda path: np.save(path, EDGES),
    "a.parquet": lambda path: pa.parquet.write_table(
        pa.table({"w": EDGES[:, 0] * 0, "dst": EDGES[:, 0], "src": EDGES[:, 1]}), path
    ),
    "parts": lambda path: pa.parquet.write_to_dataset(
        pa.table({"a": EDGES[:, 0], "b": EDGES[:, 1], "p": EDGES[:, 0] % 3}), path, ["p"]
    ),
    "igraph.gml": lambda path: igraph.Graph(EDGES.tolist()).write_gml(str(path)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_other_libraries_write(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert edges_of(lcc.read_graph(tmp_path / name)) == edges_of(GRAPH)


@pytest.mark.parametrize("kind", ["graphml", "gml", "pajek"])
def test_names_survive_networkx_files(kind, tmp_path):
    written = networkx.Graph([("Zé & co", "b"), ("b", "10")])
    written.add_node("alone")
    getattr(networkx, f"write_{kind}")(written, tmp_path / "graph")
    graph = lcc.read_graph(tmp_path / "graph")
    assert graph.ids.tolist() == sorted(written) and named_edges(graph) == set(
        map(frozenset, written.edges)
    )


def test_several_matrices_need_a_choice(tmp_path):
    scipy.io.savemat(tmp_path / "two.mat", {"B": MATRIX, "C": np.ones((2, 2))})
    with pytest.raises(lcc.InputError, match=r"--variable.*B, C"):
        lcc.read_graph(tmp_path / "two.mat")
    assert lcc.read_graph(tmp_path / "two.mat", variable="C").m == 1


def test_pickles_are_never_loaded(tmp_path, monkeypatch):
    np.savez(tmp_path / "objects.npz", np.array([[1, None]], object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(lcc.InputError, match="pickle"):
        lcc.read_graph(tmp_path / "objects.npz")


def test_a_sparse_file_with_wild_indices(tmp_path):
    np.savez(
        tmp_path / "m.npz", format="csr", shape=[2, 2], data=[1], indices=[10**6], indptr=[0, 1, 1]
    )
    with pytest.raises(lcc.InputError, match="malformed"):
        lcc.read_graph(tmp_path / "m.npz")


OUR_OWN = {name: text for name, text in TEXTS.items() if not name.endswith((".net", ".gml"))} | {
    "a.csv": 'Title\nsource,target,weight\n"a",b,1\nb,c,2\n',
    "b.txt": "# c\n1 2\n2 3 {'a': 1}\n3 4\n",
    "dense.mtx": "%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n",
}
PIECES = [bytes([byte]) for byte in b'\n\r\t ,;"#%-.e019ac{}\0\xff\xc3'] + [
    b"",
    b"9" * 25,
    b"\xef\xbb\xbf",
    b"\xff\xfe",
    "²".encode(),
    "\u2028".encode(),
]


@settings(max_examples=1500)
@given(
    st.sampled_from(sorted(OUR_OWN)),
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 9), st.sampled_from(PIECES)), max_size=5),
)
def test_fuzzed_text_gives_a_graph_or_our_error(write, name, edits):
    data = OUR_OWN[name].encode()
    for place, length, piece in edits:
        place %= len(data) + 1
        data = data[:place] + piece + data[place + length * (length < 4 or len(piece) == 0) :]
    try:
        graph = lcc.read_graph(write(name, data))
    except lcc.Error as error:
        assert "\n" not in str(error)
    else:
        assert len(edges_of(graph)) == graph.m and len(graph.ids) == graph.n


@pytest.mark.parametrize(("at", "bit"), [(177, 1), (180, 1)])
def test_bytes_that_crash_scipy_s_matlab_reader(at, bit, write, tmp_path):
    ends = np.array([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4)]).T
    upper = scipy.sparse.coo_array((np.ones(5), ends), shape=(5, 5))
    scipy.io.savemat(tmp_path / "sound.mat", {"A": (upper + upper.T).tocsc()})
    damaged = bytearray((tmp_path / "sound.mat").read_bytes())
    damaged[at] ^= bit
    with pytest.raises(lcc.InputError, match=r"damaged\.mat"):
        lcc.read_graph(write("damaged.mat", bytes(damaged)))


def test_parquet_checksums_are_checked(write, tmp_path):
    table = pa.table({"source": [1, 0x1234567], "target": [2, 3]})
    options = {"write_page_checksum": True, "write_statistics": False, "compression": "none"}
    pyarrow.parquet.write_table(table, tmp_path / "sound.parquet", **options)
    damaged = (tmp_path / "sound.parquet").read_bytes().replace(b"\x67\x45\x23", b"\x66\x45\x23")
    with pytest.raises(lcc.InputError, match="checksum"):
        lcc.read_graph(write("damaged.parquet", damaged))
