"""Whatever a certificate holds, verify gives a true bound or a CertificateError."""

from dataclasses import fields, replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from helpers import costs_of, graph_of_matrix, net_weights, partitions, random_weights

import gpulamcc as lcc
from gpulamcc._devices.source import constant
from gpulamcc._proof.star_pieces import MOST_LEAVES

MATRIX = random_weights(np.random.default_rng(3), 7, 0.6, "whole")
ODD = [
    *(None, "1", b"1", True, [], [1, 2], {}, 1j, Fraction(1, 3), np.float16(1), np.array(2)),
    *(0, -1, 3, 10**400, 1e-300, 1e308, np.nan, np.inf, np.zeros(0), np.ones((7, 7))),
    scipy.sparse.coo_array((10**9, 10**9)),
    *(scipy.sparse.eye_array(7, format=kind) * -1e308 for kind in ("csr", "dia", "lil")),
]


def variants(value):
    yield from ODD
    if isinstance(value, np.ndarray):
        for dtype in (np.int8, np.uint8, np.uint64, ">i8", np.float16, np.longdouble, bool, object):
            yield value.astype(dtype)
        yield from (value[::-1], value[1:], -value, value * 0, np.ma.array(value, mask=True))
        yield np.full(len(value), 2**64 - 1, np.uint64)
        yield from (np.full(len(value), size) for size in (5e-324, 1e308))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("bound", ["stars", "spectral"])
@pytest.mark.parametrize(
    "aim", [{"objective": "modularity"}, {"lam": 0.5, "node_weights": np.arange(1, 8) / 2}]
)
def test_any_value_in_any_field(bound, aim):
    graph = graph_of_matrix(MATRIX)
    proof = lcc.cluster(graph, bound=bound, certificate=True, **aim).certificate
    optimum = costs_of(net_weights(MATRIX, **aim), partitions(7)).min()
    assert 0 < lcc.verify(graph, proof) <= optimum
    for name in (each.name for each in fields(proof)):
        for value in variants(getattr(proof, name)):
            try:
                proven = lcc.verify(graph, replace(proof, **{name: value}))
            except lcc.CertificateError:
                continue
            assert name == "lam" or proven <= optimum, (name, value)


def test_underflow_proves_nothing():
    weight, masses = 2.0**-58, np.full(4, 1e-150)
    graph = lcc.read_graph([(0, 1, weight), (2, 3, weight)], weights=True)
    own = lcc.cluster(graph, 1e-30, node_weights=masses, bound="stars", certificate=True)
    for size in (1e9, 1e308):
        blocks = scipy.sparse.csr_array(-size * np.eye(4))
        claim = {"cells": np.arange(4), "margin": 0.01, "blocks": blocks}
        with pytest.raises(lcc.CertificateError, match=r"semidefinite|limit"):
            lcc.verify(graph, replace(own.certificate, **claim, diagonal=np.full(4, weight / 2)))


def test_stars_have_a_limit_that_runs_keep_to():
    assert constant("LARGEST_STAR") <= MOST_LEAVES
    graph = lcc.read_graph([(0, leaf) for leaf in range(1, MOST_LEAVES + 2)])
    proof, one = lcc.cluster(graph, certificate=True).certificate, np.ones(1, int)

    def star(k):
        arrays = {"centers": 0 * one, "offsets": np.array([0, k]), "leaves": np.arange(1, k + 1)}
        return replace(proof, scale=2, edge_share=one, pair_share=one, **arrays)

    assert lcc.verify(graph, star(MOST_LEAVES)) == (MOST_LEAVES - 1) / 2
    with pytest.raises(lcc.CertificateError, match="limit of 1,024"):
        lcc.verify(graph, star(MOST_LEAVES + 1))
