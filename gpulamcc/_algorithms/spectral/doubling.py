"""Long paths for the spectral bound: see kernels/spectral/doubling.cuh.

Where clusters are many hops wide, vectors turn slowly across them at almost no cost, and a wedge
sees only two hops. Paths move weight onto far pairs, which makes each cluster a small world.
"""

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.row_sums import key_offsets
from gpulamcc._core.arrays import places_in
from gpulamcc._core.graph import GraphData, edge_ends, slot_rows
from gpulamcc._core.paths import Paths
from gpulamcc._devices.base import DeviceArray

_LEG = np.dtype([("first", "i4"), ("last", "i4"), ("weight", "f4"), ("hops", "i4")])
_JOINT = np.dtype([("vertices", "i4", 3), ("share", "f4")])
_KEPT = 0.4  # of each edge: the wedges that the ascent chooses later need weight too
_ROUNDS = 3  # for each length: a leg stands at one end only, and may find no partner there
_MOST_COSINE = -0.25
_UPWARD = 1 + 2.0**-22  # more than float32 can take back


def _weights_of_edges(graph: GraphData) -> np.ndarray:
    if graph.weights is None:
        return np.ones(graph.m, np.float32)
    return graph.weights[slot_rows(graph) < graph.indices]


def _graph_of(n: int, *parts: np.ndarray) -> GraphData:
    from scipy.sparse import coo_array  # SciPy is slow to import

    legs = np.concatenate(parts)
    ends = np.minimum(legs["first"], legs["last"]), np.maximum(legs["first"], legs["last"])
    upper = coo_array((legs["weight"].astype(np.float64), ends), (n, n)).tocsr()
    del legs, ends
    upper.data = (upper.data * _UPWARD).astype(np.float32)
    whole = upper + upper.T
    indices = whole.indices.astype(np.int32, copy=False)
    return GraphData(whole.indptr.astype(np.int64), indices, range(n), whole.data)


def doubled(
    run: Run, order: np.ndarray, vectors: DeviceArray, clusters: DeviceArray, doublings: int
) -> tuple[GraphData, Paths]:
    """Wedges over the pairs that other wedges made, and the weights that they leave, or slightly
    larger ones. All vertices are numbered by their places in `order`, as the vectors are."""
    device, n, m = run.device, run.graph.n, run.graph.m
    kept, positions = np.ones(m, _LEG), places_in(order)
    kept["first"], kept["last"] = map(positions.take, edge_ends(run.graph))
    legs, weights = kept.copy(), _weights_of_edges(run.graph)
    legs["weight"] = weights * np.float32(1 - _KEPT)
    kept["weight"] = weights - legs["weight"]  # which is exact
    words, keys, found = device.upload(legs.view(np.int32)), device.empty(m, np.uint64), []
    for turn in range(doublings * _ROUNDS):
        shared = {"leg_words": words, "keys": keys, "most_hops": 2 << turn // _ROUNDS}
        device.launch("key_legs", m, **shared, salt=run.salt("doubling", turn))
        offsets = key_offsets(device, keys, n)
        count = int(device.download(offsets[n:])[0])
        joints = device.full(count // 2 * _JOINT.itemsize // 4, 0, np.int32)
        device.launch(
            "pair_legs",
            count,
            **shared,
            rank=len(vectors) // n,
            vectors=vectors,
            clusters=clusters,
            key_count=count,
            key_offsets=offsets,
            most_cosine=_MOST_COSINE,
            joint_words=joints,
        )
        listed = device.download(joints).view(_JOINT)
        found.append(listed[listed["share"] > 0])
    legs, listed = device.download(words).view(_LEG), np.concatenate(found)
    del words, keys, found
    paths = Paths.of_wedges(listed["vertices"], listed["share"])
    return _graph_of(n, kept, legs[legs["weight"] > 0]), paths
