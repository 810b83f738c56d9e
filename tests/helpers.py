"""Independent answers to compare with, and small graphs. No answer here uses the algorithms."""

import csv
import functools
import itertools
import os
from fractions import Fraction
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import strategies as st

import gpulamcc as lcc
from gpulamcc._algorithms.run import Run
from gpulamcc._core.graph_face import data_of

STORED = Path(__file__).parent / "stored"
LAMS = [0.01, 0.1, 1 / 3, 0.4, 0.5, 0.55, 2 / 3, 0.75, 0.95, 0.123456789123, 0.876543219876]


def data_folder():
    if "GPULAMCC_DATA" not in os.environ:
        pytest.skip("GPULAMCC_DATA is not set")
    return Path(os.environ["GPULAMCC_DATA"])


def run_on(graph, device="cpu", **options):
    """For tests that hand NumPy arrays to kernels, also on a machine that has a GPU."""
    return Run(data_of(graph), device=device, **options)


def need_nvrtc(release=13):
    try:
        metadata.version("nvidia-cuda-nvrtc" + "-cu12" * (release == 12))
    except metadata.PackageNotFoundError:
        pytest.skip(f"NVRTC {release} is not installed")


def data_rows(name):
    with open(data_folder() / name, newline="") as file:
        return list(csv.DictReader(file))


@functools.cache
def real_graph(name):
    return lcc.read_graph(next((data_folder() / "graphs").glob(f"{name}.*")))


def graph_of(n, edges):
    edges = np.array(list(edges), np.int64).reshape(-1, 2)
    matrix = scipy.sparse.coo_array((np.ones(len(edges), bool), edges.T), shape=(n, n))
    return lcc.read_graph(matrix + matrix.T)


def edges_of(graph):
    """As a set of pairs of positions, lower first."""
    rows = np.repeat(np.arange(graph.n), np.diff(graph.offsets)).tolist()
    return {(u, v) for u, v in zip(rows, graph.indices.tolist(), strict=True) if u < v}


def named_edges(graph):
    ids = graph.ids.tolist()
    return {frozenset((ids[u], ids[v])) for u, v in edges_of(graph)}


def planted(n, size=10, inside=0.8, outside=3, seed=0):
    """Dense groups, and `outside` random edges per vertex whose ends favour a few hubs."""
    random = np.random.default_rng(seed)
    pairs = np.stack(np.triu_indices(size, 1), axis=1)
    pairs = (np.arange(0, n - size + 1, size)[:, None, None] + pairs).reshape(-1, 2)
    noise = (n * random.random((outside * n, 2)) ** 2).astype(int)
    edges = np.concatenate([pairs[random.random(len(pairs)) < inside], noise])
    return graph_of(n, random.permutation(n)[edges[edges[:, 0] != edges[:, 1]]])


@st.composite
def small_graphs(draw, most=7):
    n = draw(st.integers(1, most))
    return graph_of(
        n, [pair for pair in itertools.combinations(range(n), 2) if draw(st.booleans())]
    )


def plain_cost(graph, labels, lam):
    edges, cost = edges_of(graph), 0
    for pair in itertools.combinations(range(graph.n), 2):
        together = labels[pair[0]] == labels[pair[1]]
        cost += (1 - lam) * (not together) if pair in edges else lam * together
    return cost


@functools.cache
def partitions(n):
    found = [[]]
    for _ in range(n):
        found = [[*labels, new] for labels in found for new in range(max(labels, default=-1) + 2)]
    return np.array(found).reshape(len(found), n)


def best_clustering_cost(graph, lam):
    edges, labels = edges_of(graph), partitions(graph.n)
    costs = np.zeros(len(labels))
    for u, v in itertools.combinations(range(graph.n), 2):
        together = labels[:, u] == labels[:, v]
        costs += (1 - lam) * ~together if (u, v) in edges else lam * together
    return costs.min()


def graph_of_matrix(matrix):
    return lcc.read_graph(scipy.sparse.csr_array(matrix), weights=True)


def random_weights(random, n, density=0.5, kind="real"):
    """A symmetric matrix, often with several components and isolated vertices."""
    values = {
        "unit": lambda: np.ones((n, n)),
        "whole": lambda: random.integers(1, 6, (n, n)),
        "real": lambda: random.lognormal(0, 1, (n, n)),
        "extreme": lambda: 10.0 ** random.integers(-12, 13, (n, n)),
    }[kind]()
    upper = np.triu(values * (random.random((n, n)) < density), 1).astype(float)
    return upper + upper.T


def signed_grid(side, noise=0.9):
    """A matrix of whole weights, for an image of tiles that are 5 wide."""
    random, matrix = np.random.default_rng(side), np.zeros((side**2, side**2))
    for row, column in itertools.product(range(side), range(side - 1)):
        for u, step in ((row * side + column, 1), (column * side + row, side)):
            matrix[u, u + step] = round(random.normal(-1 if column % 5 == 4 else 1, noise) * 8)
    return matrix + matrix.T


def net_weights(matrix, lam=None, node_weights=None, objective="lambdacc", resolution=1):
    if objective == "modularity":
        node_weights, lam = matrix.sum(axis=1), resolution / (matrix.sum() or 1)
    masses = np.ones(len(matrix)) if node_weights is None else np.asarray(node_weights)
    return matrix - lam * np.outer(masses, masses)


def costs_of(net, labelings):
    """Of each row of labels."""
    low, high = np.triu_indices(len(net), 1)
    together, pairs = (
        np.atleast_2d(labelings)[:, low] == np.atleast_2d(labelings)[:, high],
        net[low, high],
    )
    return ~together @ np.maximum(pairs, 0) + together @ np.maximum(-pairs, 0)


def plain_wedges(graph):
    edges = edges_of(graph)
    return sorted(
        (i, j, k)
        for j in range(graph.n)
        for i, k in itertools.combinations(
            graph.indices[graph.offsets[j] : graph.offsets[j + 1]].tolist(), 2
        )
        if (i, k) not in edges
    )


def pairs_of(wedge):
    return [tuple(sorted(pair)) for pair in itertools.combinations(wedge, 2)]


def best_labeling_cost(graph, lam):
    """Try every set of weak edges: the missing pairs then follow."""
    edges = sorted(edges_of(graph))
    weak = (np.arange(2 ** len(edges))[:, None] >> np.arange(len(edges)) & 1).astype(bool)
    needed = {}
    for i, j, k in plain_wedges(graph):
        legs = [edges.index(tuple(sorted(leg))) for leg in ((i, j), (j, k))]
        needed[i, k] = needed.get((i, k), False) | ~weak[:, legs].any(axis=1)
    return ((1 - lam) * weak.sum(axis=1) + lam * sum(needed.values())).min()


def assert_covers(graph, labeling, lam):
    """For a graph whose ids are its positions."""
    weak, missing = (
        {tuple(pair) for pair in part.tolist()} for part in (labeling.weak, labeling.missing)
    )
    edges = edges_of(graph)
    assert weak <= edges and not missing & edges
    assert all(any(p in weak or p in missing for p in pairs_of(w)) for w in plain_wedges(graph))
    assert labeling.cost == pytest.approx((1 - lam) * len(weak) + lam * len(missing))


def plain_certificate_bound(graph, certificate):
    """The checker again, with dictionaries and exact fractions."""
    edges, loads, value = edges_of(graph), {}, 0
    for star, centre in enumerate(certificate.centers.tolist()):
        leaves = certificate.leaves[
            certificate.offsets[star] : certificate.offsets[star + 1]
        ].tolist()
        a, b, k = int(certificate.edge_share[star]), int(certificate.pair_share[star]), len(leaves)
        assert len(set(leaves)) == k and a >= 0 and b >= 0
        for pair in pairs_of([centre, *leaves]):
            assert (pair in edges) == (centre in pair)
            loads[pair] = loads.get(pair, 0) + (a if centre in pair else b)
        value += min((k - t) * a + b * t * (t - 1) // 2 for t in range(k + 1))
    for pair, load in loads.items():
        capacity = 1 - certificate.lam if pair in edges else certificate.lam
        assert load / certificate.scale <= capacity + 1e-15
    return float(Fraction(value, certificate.scale))


def along_paths(matrix, proof):
    """The weights that a certificate's paths leave, and what they add to the agreement."""
    matrix, slack = matrix.astype(float), 0
    for at, share in enumerate([] if proof.path_shares is None else proof.path_shares):
        path = proof.path_vertices[proof.path_offsets[at] : proof.path_offsets[at + 1]]
        for u, v, sign in [
            *((u, v, -1) for u, v in itertools.pairwise(path)),
            (path[0], path[-1], 1),
        ]:
            matrix[[u, v], [v, u]] += sign * share
        slack += share * (len(path) - 2)
    return matrix, slack


def fingerprint_of(result):
    """Everything that must be the same bytes on every device."""
    if (proof := result.certificate) is None:
        return result.cost, result.lower_bound, result.labels.tobytes()
    arrays = [
        result.labels,
        proof.centers,
        proof.offsets,
        proof.leaves,
        proof.edge_share,
        proof.pair_share,
        *([] if proof.cells is None else [proof.cells, proof.blocks.data, proof.diagonal]),
        *([] if proof.path_shares is None else [proof.path_vertices, proof.path_shares]),
    ]
    return result.cost, result.lower_bound, *(array.tobytes() for array in arrays)
