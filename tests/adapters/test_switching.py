"""Each row of the table in docs/switching.md, against its peer's objective."""

import igraph
import leidenalg as la
import networkx
import numpy as np
import pytest

import gpulamcc as lcc

RANDOM = np.random.default_rng(0)
LABELINGS = [RANDOM.integers(0, count, 20).tolist() for count in (2, 3, 5, 9)]


def graph(seed, edges=60, directed=False):
    made = igraph.Graph.from_networkx(networkx.gnm_random_graph(20, edges, seed, directed))
    made.es["weight"] = np.random.default_rng(seed).integers(1, 5, edges).tolist()
    return made


G, H, D = graph(1), graph(2, 25), graph(3, 120, directed=True)
MASSES = RANDOM.integers(1, 4, 20).tolist()
MODULARITY = {"objective": "modularity"}


def of(kind, peer, **options):
    return lambda labels: kind(peer, initial_membership=labels, **options).quality()


def of_layers(kind):
    layers = of(kind, G, weights="weight"), of(kind, H, weights="weight")
    return lambda labels: 2 * layers[0](labels) + 5 * layers[1](labels)


TOTALS = [sum(each.es["weight"]) for each in (G, H)]
RB, CPM = la.RBConfigurationVertexPartition, la.CPMVertexPartition
ROWS = {
    "modularity": (of(la.ModularityVertexPartition, G), G, MODULARITY),
    "weights": (
        of(la.ModularityVertexPartition, G, weights="weight"),
        G,
        MODULARITY | {"weights": True},
    ),
    "resolution": (of(RB, G, resolution_parameter=1.7), G, MODULARITY | {"resolution": 1.7}),
    "cpm": (of(CPM, G, resolution_parameter=0.2), G, {"lam": 0.2}),
    "node sizes": (
        of(CPM, G, resolution_parameter=0.1, node_sizes=MASSES),
        G,
        {"lam": 0.1, "node_weights": MASSES},
    ),
    "directed": (
        of(la.ModularityVertexPartition, D),
        lcc.read_graph(D, directed=True, weights=False),
        MODULARITY,
    ),
    "directed cpm": (of(CPM, D, resolution_parameter=0.2), D, {"lam": 0.4, "combine": "count"}),
    "directed cpm with weights": (
        of(CPM, D, resolution_parameter=0.2, weights="weight"),
        D,
        {"lam": 0.4, "weights": True, "combine": "sum"},
    ),
    "layers": (
        of_layers(la.ModularityVertexPartition),
        lcc.multiplex([G, H], [2, 5], weights=True),
        MODULARITY,
    ),
    "layers with a resolution": (
        of_layers(RB),
        lcc.multiplex([G, H], [2 * TOTALS[0], 5 * TOTALS[1]], weights=True),
        MODULARITY,
    ),
    "igraph": (
        lambda labels: G.modularity(labels, resolution=0.6),
        G,
        MODULARITY | {"resolution": 0.6},
    ),
}


@pytest.mark.parametrize("row", ROWS)
def test_their_quality_falls_as_our_cost_rises(row):
    quality, ours, options = ROWS[row]
    costs = np.diff([lcc.cost(ours, labels, **options) for labels in LABELINGS])
    slopes = np.diff(list(map(quality, LABELINGS))) / costs
    assert slopes[0] < 0 and slopes == pytest.approx(slopes[0], rel=1e-5)


def test_igraphs_cpm_with_node_weights():
    found = [
        G.community_leiden(
            "CPM", resolution=0.05, node_weights=MASSES, initial_membership=labels, n_iterations=1
        )
        for labels in LABELINGS
    ]
    costs = [lcc.cost(G, each.membership, 0.05, node_weights=MASSES) for each in found]
    totals = [each.quality * G.ecount() + cost for each, cost in zip(found, costs, strict=True)]
    assert len(set(costs)) > 1 and totals == pytest.approx([totals[0]] * 4)


def test_graspologics_objective():
    native = pytest.importorskip("graspologic_native")
    edges = [(str(edge.source), str(edge.target), float(edge["weight"])) for edge in G.es]
    quality, labels = native.leiden(edges, resolution=1.0, use_modularity=True, seed=1)
    ours = lcc.certify(edges, labels, weights=True, bound="none", **MODULARITY)
    assert ours.modularity == pytest.approx(quality)
