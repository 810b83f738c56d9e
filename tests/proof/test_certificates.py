import dataclasses

import numpy as np
import pytest
from helpers import graph_of, plain_certificate_bound, planted
from hypothesis import given, settings
from hypothesis import strategies as st

import gpulamcc as lcc

# A star with the leaves 1 to 4, of which 3 and 4 are adjacent, and a second centre 5.
GRAPH = graph_of(6, [(0, 1), (0, 2), (0, 3), (0, 4), (3, 4), (5, 1), (5, 2)])


def packing(*stars, **changes):
    """Each star is (centre, leaves, edge share, pair share), at λ = 11/20."""
    centers, leaves, edge_share, pair_share = zip(*stars, strict=True)
    arrays = (
        centers,
        np.cumsum([0, *map(len, leaves)]),
        np.concatenate(leaves),
        edge_share,
        pair_share,
    )
    template = lcc.cluster(GRAPH, 0.55, certificate=True).certificate
    made = lcc.Certificate(1, template.fingerprint, 0.55, 20, *map(np.array, arrays))
    return dataclasses.replace(made, **changes)


def test_values_worked_by_hand():
    assert lcc.verify(GRAPH, packing((0, [3, 1, 2], 9, 9))) == 18 / 20
    assert lcc.verify(GRAPH, packing((0, [1, 2, 3], 9, 2))) == 6 / 20
    assert lcc.verify(GRAPH, packing((0, [1, 2], 9, 9), (5, [1, 2], 9, 2))) == 11 / 20
    assert lcc.verify(GRAPH, packing((0, [1, 2], 9, 0))) == 0


@pytest.mark.parametrize(
    ("stars", "changes", "flaw"),
    [
        ([(0, [1, 2], 10, 9)], {}, "0 and 1 are overloaded"),
        ([(0, [1, 2], 9, 9), (5, [2, 1], 9, 3)], {}, "1 and 2 are overloaded"),
        ([(0, [1, 2], 5, 5), (1, [0, 5], 5, 5)], {}, "0 and 1 are overloaded"),
        ([(0, [3, 4], 1, 1)], {}, "adjacent leaves"),
        ([(0, [1, 1], 1, 1)], {}, "repeated leaf"),
        ([(5, [1, 3], 1, 1)], {}, "not adjacent"),
        ([(1, [1, 2], 1, 1)], {}, "not adjacent"),
        ([(0, [1, 2], -1, 1)], {}, "negative"),
        ([(0, [1, -2], 1, 1)], {}, "negative"),
        ([(0, [1, 6], 1, 1)], {}, "not in the graph"),
        ([(0, [1], 1, 1)], {}, "fewer than two"),
        ([(0, [1, 2], 2**62, 2**62)] * 4, {"scale": 2**70}, "overflow"),
        ([(0, [1, 2], 0.5, 1)], {}, "integers"),
        ([(0, [1, 2], 1, 1)], {"offsets": np.array([0, 3])}, "offsets"),
        ([(0, [1, 2], 1, 1)], {"centers": np.array([0, 0])}, "lengths"),
        ([(0, [1, 2], 1, 1)], {"scale": 0}, "scale"),
        ([(0, [1, 2], 1, 1)], {"lam": float("nan")}, "lam"),
        ([(0, [1, 2], 1, 1)], {"version": 5}, "version 5"),
    ],
)
def test_flaws_are_named(stars, changes, flaw):
    with pytest.raises(lcc.CertificateError, match=flaw):
        lcc.verify(GRAPH, packing(*stars, **changes))


def test_wrong_graph():
    other = graph_of(6, [(0, 1), (0, 2), (0, 3), (0, 4), (3, 4), (5, 1), (5, 3)])
    with pytest.raises(lcc.CertificateError, match="different graph"):
        lcc.verify(other, packing((0, [1, 2], 1, 1)))


PLANTED = planted(60)


@settings(max_examples=150)
@given(
    st.sampled_from(["centers", "leaves", "edge_share", "pair_share"]),
    st.integers(0, 999),
    st.integers(0, 59),
    st.sampled_from([50, 1 << 18]),
    st.sampled_from([900, 1 << 30]),
)
def test_agrees_with_a_plain_checker_on_altered_certificates(name, place, value, block, band):
    certificate = lcc.cluster(
        PLANTED, 0.55, "cfp" if place % 2 else "auto", certificate=True
    ).certificate
    array = getattr(certificate, name)
    array[place % len(array)] = value % 13 if "share" in name else value
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpulamcc._proof.stars.BLOCK", block)
        patch.setattr("gpulamcc._proof.stars._MOST_BAND_BYTES", band)
        try:
            expected = plain_certificate_bound(PLANTED, certificate)
        except AssertionError:
            with pytest.raises(lcc.CertificateError):
                lcc.verify(PLANTED, certificate)
        else:
            assert lcc.verify(PLANTED, certificate) == expected


def test_save_and_load(tmp_path):
    result = lcc.cluster(PLANTED, 1 / 3, certificate=True)
    result.certificate.save(tmp_path / "proof")
    assert lcc.verify(PLANTED, tmp_path / "proof") == result.lower_bound
    whole = (tmp_path / "proof").read_bytes()
    for damaged in (b"", b"text", whole[: len(whole) // 2], whole.replace(b"leaves", b"loaves")):
        (tmp_path / "bad").write_bytes(damaged)
        with pytest.raises(lcc.CertificateError, match="not a certificate"):
            lcc.verify(PLANTED, tmp_path / "bad")
    with pytest.raises(lcc.CertificateError, match="certificate=True"):
        lcc.verify(PLANTED, lcc.cluster(PLANTED).certificate)
