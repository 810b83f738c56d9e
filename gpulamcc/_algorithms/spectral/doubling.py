"""Long paths for the spectral bound: see kernels/spectral/doubling.cuh.

Where clusters are many hops wide, vectors turn slowly across them at almost no cost, and a wedge
sees only two hops. Paths move weight onto far pairs, which makes each cluster a small world.

They follow the ascent's own vectors, which gain twice as much as smoothed random coordinates. Their
shares are never revised, so where clusters are narrow they would widen the gap.
"""

import operator
from functools import reduce
from typing import Any

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spectral.row_sums import key_offsets
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.arrays import places_in
from gpulamcc._core.graph import GraphData, slot_rows
from gpulamcc._core.paths import Paths
from gpulamcc._devices.base import Device, DeviceArray

_LEG = np.dtype([("first", "i4"), ("last", "i4"), ("weight", "f4"), ("hops", "i4")])
_JOINT = np.dtype([("vertices", "i4", 3), ("share", "f4")])
_KEPT = 0.4  # of each edge: the wedges that the ascent chooses later need weight too
_ROUNDS = 3  # for each length: a leg stands at one end only, and may find no partner there
_MOST_COSINE = -0.25
_UPWARD = 1 + 2.0**-22  # more than float32 can take back


def _legs_of(graph: GraphData, order: np.ndarray) -> np.ndarray:
    """One for each edge, with all its weight."""
    is_upper, positions = (rows := slot_rows(graph)) < graph.indices, places_in(order)
    legs = np.ones(np.count_nonzero(is_upper), _LEG)
    legs["first"], legs["last"] = (positions.take(ends[is_upper]) for ends in (rows, graph.indices))
    if graph.weights is not None:
        legs["weight"] = graph.weights[is_upper]
    return legs


def _graph_of(shards: Shards, *parts: np.ndarray) -> GraphData:
    """A pair's weights are added up at its lower end alone, so that both slots get the same."""
    from scipy.sparse import coo_array  # SciPy is slow to import

    n = int(shards.cuts[-1])
    legs = np.concatenate(
        [shards.dealt(each, np.minimum(each["first"], each["last"])) for each in parts]
    )
    ends = np.minimum(legs["first"], legs["last"]), np.maximum(legs["first"], legs["last"])
    upper = coo_array((legs["weight"].astype(np.float64), ends), (n, n)).tocsr()
    del legs, ends
    upper.data = (upper.data * _UPWARD).astype(np.float32)
    lower = upper.T.tocsr()
    if shards.team.size > 1:
        heard = shards.team.exchanged([lower[own.start : own.stop] for own in shards.ranges])
        lower = reduce(operator.add, heard)
        offsets = np.pad(lower.indptr, (shards.own.start, n - shards.own.stop), "edge")
        lower = type(lower)((lower.data, lower.indices, offsets), (n, n))
    whole = upper + lower
    indices = whole.indices.astype(np.int32, copy=False)
    return GraphData(whole.indptr.astype(np.int64), indices, range(n), whole.data)


def _keyed(device: Device, words: DeviceArray, most_hops: int, salt: int) -> dict[str, Any]:
    keys = device.empty(4 * len(words) // _LEG.itemsize, np.uint64)
    keyed = {"leg_words": words, "keys": keys, "most_hops": most_hops}
    device.launch("key_legs", len(keys), **keyed, salt=salt)
    return keyed


def _at_their_ends(device: Device, shards: Shards, keyed: dict[str, Any]) -> DeviceArray:
    """Each leg goes to the shard of the end at which it stands in this round."""
    legs, keys = device.download(keyed["leg_words"]).view(_LEG), device.download(keyed["keys"])
    ends = (keys.view(np.int64) >> 32).astype(np.int32)
    return device.upload(shards.dealt(legs, np.where(ends < 0, legs["first"], ends)).view(np.int32))


def doubled(
    run: Run,
    order: np.ndarray,
    vectors: DeviceArray,
    clusters: DeviceArray,
    doublings: int,
    shards: Shards,
) -> tuple[GraphData, Paths]:
    """Wedges over the pairs that other wedges made, and the weights that they leave, or slightly
    larger ones. All vertices are numbered by their places in `order`, as the vectors are."""
    device, n, kept = run.device, run.graph.n, _legs_of(run.graph, order)
    legs = (kept := shards.dealt(kept, kept["first"])).copy()
    legs["weight"] *= np.float32(1 - _KEPT)
    kept["weight"] -= legs["weight"]  # which is exact
    words, found = device.upload(legs.view(np.int32)), []
    for turn in range(doublings * _ROUNDS):
        most_hops, salt = 2 << turn // _ROUNDS, run.salt("doubling", turn)
        if shards.count > 1:
            words = _at_their_ends(device, shards, _keyed(device, words, most_hops, salt))
        keys = (shared := _keyed(device, words, most_hops, salt))["keys"]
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
        found += shards.team.from_all(listed[listed["share"] > 0])
        del shared, keys
    legs, listed = device.download(words).view(_LEG), np.concatenate(found)
    del words, found
    paths = Paths.of_wedges(listed["vertices"], listed["share"])
    return _graph_of(shards, kept, legs[legs["weight"] > 0]), paths
