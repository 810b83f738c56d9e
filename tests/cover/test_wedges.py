import itertools

import networkx
import numpy as np
from helpers import edges_of, graph_of, plain_wedges, planted, run_on, small_graphs
from hypothesis import given

import gpulamcc as lcc
from gpulamcc._algorithms.wedges import list_paths


@given(small_graphs(9))
def test_wedges_match_a_plain_enumeration(graph):
    listed = [tuple(row) for block in lcc.open_wedges(graph) for row in block.tolist()]
    assert listed == plain_wedges(graph)
    assert lcc.count_wedges(graph).open_wedges == len(listed)


def test_triangles_match_networkx():
    graph = planted(300)
    peer = networkx.Graph(edges_of(graph))
    assert lcc.count_wedges(graph).triangles == sum(networkx.triangles(peer).values()) // 3
    closed = np.concatenate(list(list_paths(run_on(graph), closed=True))).tolist()
    assert len(closed) == 3 * lcc.count_wedges(graph).triangles
    assert all(peer.has_edge(*pair) for row in closed for pair in itertools.combinations(row, 2))


def test_blocks_are_bounded_and_complete():
    graph = planted(200)
    blocks = list(lcc.open_wedges(graph, block_size=500))
    assert max(map(len, blocks)) <= 500
    assert [tuple(row) for row in np.concatenate(blocks).tolist()] == plain_wedges(graph)


def test_counts_pass_32_bits():
    star = graph_of(100_001, [(0, leaf) for leaf in range(1, 100_001)])
    assert lcc.count_wedges(star) == (100_000 * 99_999 // 2, 0)
