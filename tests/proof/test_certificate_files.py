"""Certificates that go straight to a file, and are checked from there."""

import gzip
import os
import tracemalloc

import numpy as np
import pytest
from helpers import graph_of, planted

import gpulamcc as lcc
from gpulamcc._algorithms.bounds.plan import BoundPlan
from gpulamcc._algorithms.bounds.prover import Prover
from gpulamcc._core.stored import Shelf

GRAPH = planted(300)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lam": 0.05, "bound": "wedges"},
        {"lam": 0.3, "node_weights": np.linspace(0.5, 1.5, 300), "bound": "stars"},
        {"objective": "modularity"},
        {"method": "cfp"},
        {"method": "lp", "eps": 0.1},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_file_is_the_saved_certificate(options, tmp_path):
    held = lcc.cluster(GRAPH, certificate=True, **options)
    held.certificate.save(tmp_path / "held.npz")
    filed = lcc.cluster(GRAPH, certificate_file=(path := tmp_path / "filed.npz"), **options)
    assert filed.certificate is None and filed.lower_bound == held.lower_bound
    assert path.read_bytes() == (tmp_path / "held.npz").read_bytes()
    assert np.array_equal(np.load(path)["leaves"], held.certificate.leaves)
    assert lcc.verify(GRAPH, path) == lcc.verify(GRAPH, held.certificate) > 0
    assert sorted(os.listdir(tmp_path)) == ["filed.npz", "held.npz"]


def test_a_split_bound_goes_to_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "gpulamcc._algorithms.bounds.prover.core_of", lambda *_: np.arange(300) % 3 > 0
    )
    monkeypatch.setattr(Prover, "plan", lambda *_: BoundPlan({"split": 0}))
    result = lcc.certify(GRAPH, np.arange(300) // 10, 0.01, certificate_file=tmp_path / "p")
    proof = lcc.Certificate.load(tmp_path / "p")
    assert len(proof.centers) and proof.cells is not None
    assert lcc.verify(GRAPH, tmp_path / "p") == pytest.approx(result.lower_bound)


def test_the_check_holds_only_a_part(tmp_path, monkeypatch):
    graph = planted(4000)
    result = lcc.cluster(graph, 0.05, "cfp", certificate_file=(path := tmp_path / "proof.npz"))
    monkeypatch.setattr("gpulamcc._proof.stars.BLOCK", 1 << 11)
    monkeypatch.setattr("gpulamcc._proof.stars._MOST_BAND_BYTES", path.stat().st_size // 4)
    monkeypatch.setattr("gpulamcc._proof.stars.allowed_cores", lambda: 1)
    proof = lcc.Certificate._opened(path)
    tracemalloc.start()
    try:
        assert lcc.verify(graph, proof) == result.lower_bound
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()


def test_other_packagings_and_damage(tmp_path):
    result = lcc.cluster(GRAPH, certificate_file=(path := tmp_path / "proof.npz"))
    whole, arrays = path.read_bytes(), dict(np.load(path))
    np.savez_compressed(tmp_path / "deflated.npz", **arrays)
    np.savez(tmp_path / "swapped.npz", **arrays | {"leaves": arrays["leaves"].astype(">u2")})
    (tmp_path / "zipped.npz.gz").write_bytes(gzip.compress(whole))
    for name in ("deflated.npz", "swapped.npz", "zipped.npz.gz"):
        assert lcc.verify(GRAPH, tmp_path / name) == result.lower_bound
    at = whole.index(arrays["pair_share"].tobytes(), whole.index(b"pair_share.npy"))
    path.write_bytes(whole[:at] + b"\0" + whole[at + 1 :])  # which alone would still be a proof
    with pytest.raises(lcc.CertificateError, match="CRC"):
        lcc.verify(GRAPH, path)
    np.savez(path, **arrays | {"leaves": -arrays["leaves"]})
    with pytest.raises(lcc.CertificateError, match="negative"):
        lcc.verify(GRAPH, path)


def test_refusals_come_before_the_work(tmp_path, write):
    edges = write("edges.csv", "1,2\n2,3\n")
    for options, cause in (
        ({"certificate_file": tmp_path / "no" / "p"}, "no folder"),
        ({"certificate_file": edges}, "reads graph from that file"),
        ({"certificate_file": True}, "must be a path"),
        ({"certificate_file": tmp_path / "p", "certificate": True}, "not both"),
        ({"certificate_file": tmp_path / "p", "bound": "none"}, "bound 'none'"),
    ):
        with pytest.raises(lcc.InputError, match=cause):
            lcc.cluster(edges, **options)
    assert os.listdir(tmp_path) == ["edges.csv"] and edges.read_text() == "1,2\n2,3\n"


def test_a_graph_without_stars(tmp_path):
    lcc.cluster(graph := graph_of(3, []), certificate_file=tmp_path / "p")
    assert lcc.verify(graph, tmp_path / "p") == 0


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(lcc.InputError, match=r"cannot write in .* No space"):
        Shelf(str(tmp_path)).put(np.arange(3))
