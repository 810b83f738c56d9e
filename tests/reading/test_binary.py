import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import edges_of, graph_of, named_edges, planted

import gpulamcc as lcc
from gpulamcc._devices.base import Device
from gpulamcc._devices.cpu import CpuDevice, _CpuKernel

STORED = Path(__file__).parents[1] / "stored"


def same(first, second):
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("offsets", "indices", "ids")
    )


@pytest.mark.parametrize(
    "spell",
    [
        str,
        "é{}".format,
        lambda v: str(v * 10**12 - 5),
        lambda v: str(2**63 + v),
        lambda v: f"{v}.0" if v == 299 else str(v),
    ],
)
def test_conversion_in_chunks_equals_reading(spell, write, tmp_path, monkeypatch):
    monkeypatch.setattr("gpulamcc._io.tables.text.BLOCK_BYTES", 4096)
    monkeypatch.setattr("gpulamcc._io.output.convert.CHUNK_EDGES", 200)
    edges = sorted(edges_of(planted(300)))
    rows = [*edges, *(edge[::-1] for edge in edges[::3]), (300, 300)]
    text = write("edges.txt", "".join(f"{spell(u)} {spell(v)}\n" for u, v in rows))
    lcc.convert(text, tmp_path / "graph.lcc")
    mapped = lcc.read_graph(tmp_path / "graph.lcc")
    assert same(mapped, lcc.read_graph(text)) and (mapped.n, mapped.m) == (301, len(edges))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["edges.txt", "graph.lcc"]


@pytest.mark.parametrize("graph", [graph_of(0, []), graph_of(3, []), planted(50)])
def test_round_trip(graph, tmp_path):
    lcc.convert(graph, tmp_path / "graph")
    assert same(lcc.read_graph(tmp_path / "graph"), graph)
    assert lcc.cluster(tmp_path / "graph").cost == lcc.cluster(graph).cost


def test_every_flipped_bit_and_every_cut_is_refused(write, tmp_path):
    lcc.convert([("a", "b"), ("b", "c"), ("c", "d"), ("a", "c")], tmp_path / "sound.lcc")
    sound = (tmp_path / "sound.lcc").read_bytes()
    flipped = (
        sound[:at] + bytes([sound[at] ^ 1 << bit]) + sound[at + 1 :]
        for at in range(len(sound))
        for bit in (0, 1, 7)
    )
    for damaged in [*flipped, *(sound[:length] for length in range(len(sound))), sound + b"\0"]:
        with pytest.raises(lcc.InputError):
            lcc.read_graph(write("damaged.lcc", damaged))


def test_a_full_disk_leaves_no_output(write, tmp_path):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    text = write("edges.txt", "".join(f"{v} {v + 1}\n" for v in range(1000)))
    arguments = [sys.executable, "-B", "-m", "gpulamcc", "convert", text, tmp_path / "out.lcc"]
    done = subprocess.run(arguments, preexec_fn=limit_files, capture_output=True, text=True)
    assert done.returncode == 2 and "cannot write" in done.stderr and done.stderr.count("\n") == 1
    assert list(tmp_path.iterdir()) == [text]


@pytest.mark.parametrize("lam", [0.2, 0.55])
def test_offsets_past_two_to_the_31(lam, monkeypatch):
    """The graph's slots start at 2^32, behind memory that is never touched. Every kernel then
    gets such offsets, and every per-slot array is moved along with them."""
    graph, shift = planted(300), 1 << 32
    slot_arrays = {"indices": 4, "states": 1, "residuals": 1, "strong": 1}
    launch, highest = _CpuKernel._launch, []

    def shifted_launch(kernel, count):
        parameters, words = kernel._signature.parameters, list(kernel._words)
        arrays = kernel._arrays
        bounds = [name for name in ("offsets", "starts", "ends") if arrays.get(name) is not None]
        if bounds and np.shares_memory(arrays[bounds[0]], graph.offsets):
            shifted = {name: arrays[name] + shift for name in bounds}
            for name, offsets in shifted.items():
                highest.append(offsets[-1])
                kernel._words[parameters[name].position] = offsets.ctypes.data
            for name, parameter in parameters.items():
                if name in slot_arrays and words[parameter.position]:
                    kernel._words[parameter.position] -= shift * slot_arrays[name]
                elif name == "first_slot":
                    kernel._words[parameter.position] += shift
                elif name == "filter_words" and words[parameter.position]:
                    kernel._words[parameter.position] -= 8 * (
                        shift * words[parameters["filter_density"].position] >> 16
                    )
        launch(kernel, count)
        kernel._words[:] = words

    expected = lcc.cluster(graph, lam, device="cpu")
    monkeypatch.setattr(_CpuKernel, "_launch", shifted_launch)
    monkeypatch.setattr(CpuDevice, "take_turns", Device.take_turns)
    result = lcc.cluster(graph, lam, device="cpu", certificate=True)
    assert min(highest) > 2**32 and np.array_equal(result.labels, expected.labels)
    assert lcc.verify(graph, result.certificate) == result.lower_bound
    assert result.lower_bound == pytest.approx(
        expected.lower_bound, rel=0.02
    )  # slots seed the stars


def test_version_1_files_still_open():
    """These files were written by the first release. Never write them again."""
    graph = lcc.read_graph(STORED / "graph-v1.lcc")
    assert named_edges(graph) == set(
        map(frozenset, [("=a", "b"), ("b", "ç"), ("=a", "ç"), ("ç", "007")])
    )
    assert lcc.verify(graph, STORED / "certificate-v1.npz") == 0.45
    for name in ("labels-v1.csv", "labels-v1.parquet"):
        assert lcc.certify(graph, STORED / name).to_sets() == [{"007"}, {"=a", "b", "ç"}]


def test_version_2_files_still_open():
    """Never write these again either."""
    graph = lcc.read_graph(STORED / "graph-v2.lcc")
    assert graph.ids.tolist() == ["ann", "bob", "cy", "dée", "eve", "flo", "gus"]
    assert graph.offsets.tolist() == [0, 2, 4, 9, 11, 12, 13, 14]
    assert graph.indices.tolist() == [1, 2, 0, 2, 0, 1, 3, 5, 6, 2, 4, 3, 2, 2]
    weights = [1.5, 0.1, 1.5, 2, 0.1, 2, 0.25, 1, 1.25, 0.25, 3, 3, 1, 1.25]
    assert np.array_equal(graph.weights, np.float32(weights))
    spectral, stars = (
        lcc.Certificate.load(STORED / f"certificate-v2-{kind}.npz")
        for kind in ("spectral", "stars")
    )
    assert (spectral.objective, spectral.resolution) == ("modularity", 1)
    assert lcc.verify(graph, spectral) == pytest.approx(0.8742677271366119, rel=1e-12)
    assert (stars.lam, stars.node_weights.tolist()) == (0.3, [1, 1, 2, 1, 1, 0.5, 1])
    assert lcc.verify(graph, stars) == 0.9499969482421875


def test_version_3_files_still_open():
    """Nor these. The graph with loops is Zachary's karate club, with one at 0 and one at 5."""
    signed = lcc.read_graph(STORED / "graph-v3-signed.lcc")
    assert signed.ids.tolist() == ["ann", "bob", "cy", "dée"]
    assert signed.weights.tolist() == [3, -1, 3, 2, -1, 2, -0.5, -0.5]
    assert lcc.verify(signed, STORED / "certificate-v3-cycles.npz") == 1
    looped = lcc.read_graph(STORED / "graph-v3-loops.lcc")
    assert (looped.n, looped.m, np.flatnonzero(looped._data.loops).tolist()) == (34, 78, [0, 5])
    bound = lcc.verify(looped, STORED / "certificate-v3-spectral.npz")
    assert bound == pytest.approx(17.14510887861252, rel=1e-8)
    layered = lcc.read_graph(STORED / "graph-v3-layers.lcc")
    assert repr(layered) == "Graph(n=34, m=78, directed, 2 layers)"
    bound = lcc.verify(layered, STORED / "certificate-v3-layers.npz")
    assert bound == pytest.approx(11.926120460033417, rel=1e-8)
