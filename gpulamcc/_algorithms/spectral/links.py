"""The graph's edges as the ascent and the test use them: see kernels/spectral/rows.cuh."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.labelling import sums_by
from gpulamcc._algorithms.run import SLOTS_PER_LAUNCH, Run
from gpulamcc._algorithms.spectral.doubling import doubled
from gpulamcc._algorithms.spectral.row_sums import (
    TILE_WORK,
    Parts,
    Shape,
    Summer,
    key_offsets,
    tiles_of,
)
from gpulamcc._algorithms.spread.halo import Halo
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.arrays import places_in, running_sums, slices
from gpulamcc._core.paths import Paths
from gpulamcc._devices.base import DeviceArray, Kernel
from gpulamcc._devices.source import constant

WEDGE_WORDS, _SHARE = 6, 4  # of the kernels' SharedWedge, and which one is its share
LEAST_SHARE = 0.002  # of its lighter edge: a wedge with less is not worth its chord


_SAMPLED_SLOTS = 1 << 15


class Asking(NamedTuple):
    """The arguments of the kernel offer_wedges that do not depend on the rows."""

    rank: int
    group_length: int
    tries: int
    salt: int
    vectors: DeviceArray
    known_words: DeviceArray


def launch_on_tiles(kernel: Kernel, links: "Links") -> None:
    most = 4 * SLOTS_PER_LAUNCH // TILE_WORK
    for first, end in slices(len(links.arguments["tile_rows"]) - 1, most):
        kernel(end - first, first_tile=first)


def in_order(values: np.ndarray, order: np.ndarray | None) -> np.ndarray:
    return values if order is None else values[order]


class Links:
    """A copy of the rows, in which row r is that of the vertex order[r]. Without an order or
    wedges, they are the graph's own. With `shards`, the run has only the rows that it holds."""

    def __init__(
        self,
        run: Run,
        order: np.ndarray | None,
        wedges: DeviceArray | None = None,
        shards: Shards | None = None,
    ) -> None:
        if order is None and wedges is not None:
            order = np.arange(run.graph.n, dtype=np.int32)
        self._run, self._order = run, order
        self.shards = shards = shards or Shards.whole(run.graph.n)
        device, degrees = run.device, in_order(np.diff(run.graph.offsets), order)
        chords = dict.fromkeys(("keys", "key_offsets", "wedge_words"))
        if wedges is not None:
            keys = device.empty(2 * len(wedges) // WEDGE_WORDS, np.uint64)
            found = {"wedge_words": wedges, "keys": keys}
            device.launch("key_chords", len(keys) // 2, **found, least_share=LEAST_SHARE)
            chords = found | {"key_offsets": key_offsets(device, keys, len(degrees))}
            degrees += np.diff(shards.own_offsets(device.download(chords["key_offsets"])))
        self._offsets = offsets = run.graph.offsets if order is None else running_sums(degrees)
        self._rows, self._weights = (
            (run.rows, run.weights) if order is None else self._renumbered(order, chords)
        )
        self._is_reweighted, longest = wedges is not None, constant("LONGEST_SUM")
        long_rows = np.flatnonzero(degrees > longest)
        self._parts = Parts(device, offsets[long_rows], offsets[long_rows + 1], longest)
        # Of a product, which adds a long row up in parts. The longer, the more trials a test needs.
        self.longest_sum = shards.largest(min(int(degrees.max(initial=0)), self._parts.longest_sum))
        tiles = tiles_of(degrees[shards.own.start : shards.own.stop]) + np.int32(shards.own.start)
        self.arguments = {  # LINK_PARAMETERS, but for the first tile
            **self._rows,
            "weights": self._weights,
            "slot_count": int(offsets[-1]),
            "long_rows": device.upload(long_rows.astype(np.int32)),
            "long_count": len(long_rows),
            "first_parts": self._parts.first_parts,
            "tile_rows": device.upload(tiles),
        }

    def _renumbered(
        self, order: np.ndarray, chords: dict[str, Any]
    ) -> tuple[dict[str, Any], DeviceArray | None]:
        run, device, n = self._run, self._run.device, len(order)
        slot_count, weights = int(self._offsets[-1]), None
        old = {f"old_{name}": array for name, array in run.rows.items()}
        old |= {"old_weights": run.weights, "order": device.upload(order)}
        offsets = device.upload(self._offsets)
        if chords["keys"] is not None:
            taken = device.full(slot_count, 0, np.int32)
            found = {name: chords[name] for name in ("keys", "wedge_words")}
            count = int(device.download(chords["key_offsets"][n:])[0])
            device.launch("take_shares", count, **old, **found, offsets=offsets, taken=taken)
            weights = taken.view(np.float32)
        elif run.weights is not None:
            weights = device.empty(slot_count, np.float32)
        rows = {"offsets": offsets, "indices": device.empty(slot_count, np.int32)}
        renumber = device.kernel(
            "renumber_rows",
            **rows,
            **old,
            **chords,
            vertex_count=n,
            positions=device.upload(places_in(order)),
            weights=weights,
        )
        span = constant("SPAN")
        for first, end in slices(-(-slot_count // span), SLOTS_PER_LAUNCH // span):
            renumber(end - first, first_span=first)
        return rows, weights

    @cached_property
    def sizes(self) -> np.ndarray:
        """Of each row: at least the sum of its weights' sizes."""
        if self._is_reweighted:
            bounds = self._offsets[:-1], self._offsets[1:]
            own = Parts(self._run.device, *bounds, constant("LONGEST_SUM")).sizes(self._weights)
        else:
            own = in_order(self._run.graph.strengths, self._order)
        return self.shards.complete(self._run.host, own.astype(np.float64, copy=False))

    @cached_property
    def _is_neighbour(self) -> np.ndarray:
        device = self._run.device
        return device.download(sums_by(device, self._rows["indices"], None, self._run.graph.n)) > 0

    def halo(self, also_read: np.ndarray | None = None) -> Halo:
        """Of the vertices that its rows lead to, and of these."""
        is_read = None
        if self.shards.team.size > 1:
            is_read = self._is_neighbour.copy()
            is_read[[] if also_read is None else also_read] = True
        return Halo(self._run.device, self.shards, is_read)

    def _own_slots(self, salt: int) -> Iterator[tuple[int, int, int]]:
        """For each shard that it holds: the first slot, the end, and a salt of its own."""
        for number, rows in self.shards.own_shards.items():
            first, end = self._offsets[[rows.start, rows.stop]].tolist()
            yield first, end, salt ^ number << 40

    def summer(self, shape: Shape) -> Summer:
        """To the kernels' `part_sums`."""
        return self._parts.summer(shape, self._rows["indices"], self._weights)

    def offers(self, asking: Asking) -> DeviceArray:
        """A wedge for each group of slots. Other members' come only if they are violated."""
        device, team, parts = self._run.device, self.shards.team, []
        for first, end, salt in self._own_slots(asking.salt):
            groups = -(-(end - first) // asking.group_length)
            parts.append(device.empty(WEDGE_WORDS * groups, np.int32))
            device.launch(
                "offer_wedges",
                groups,
                **asking._replace(salt=salt)._asdict(),
                **self._rows,
                weights=self._weights,
                vertex_count=self._run.graph.n,
                first_slot=first,
                end_slot=end,
                known_count=len(asking.known_words),
                offer_words=parts[-1],
            )
        if self.shards.count == 1:
            return parts[0]
        own = np.concatenate(list(map(device.download, parts))).reshape(-1, WEDGE_WORDS)
        own = own.compress(own[:, _SHARE].view(np.float32) > 0, axis=0)
        return device.upload(np.concatenate(team.from_all(own)).ravel())

    def reweighted(self, wedges: DeviceArray) -> "Links":
        """With the weights that the wedges' mean shares leave, or slightly larger ones. These
        links must not be used after it."""
        del self._rows, self._weights, self.arguments  # two copies would not fit
        return Links(self._run, self._order, wedges, self.shards)

    def turn_at_cuts(self, vectors: DeviceArray, clusters: DeviceArray) -> float:
        """1 less the mean cosine across edges between clusters. For a clustering that is 1."""
        run, device, team, sums = self._run, self._run.device, self.shards.team, []
        length = max(sum(team.from_all(int(self._offsets[-1]))) // _SAMPLED_SLOTS, 1)
        for first, end, salt in self._own_slots(run.salt("turns")):
            turns = device.empty(2 * ((end - first) // length), np.float64)
            device.launch(
                "sample_turns",
                len(turns) // 2,
                **self._rows,
                weights=self._weights,
                vertex_count=run.graph.n,
                rank=len(vectors) // run.graph.n,
                first_slot=first,
                group_length=length,
                salt=salt,
                vectors=vectors,
                clusters=clusters,
                turns=turns,
            )
            sums.append(device.download(turns).reshape(-1, 2).sum(axis=0))
        weight, turned = np.concatenate(team.from_all(sums)).sum(axis=0)
        return float(turned / weight) if weight > 0 else 1.0

    def lengthened(
        self, vectors: DeviceArray, clusters: DeviceArray, doublings: int
    ) -> tuple["Links", Paths]:
        """As `reweighted`, with long paths that it finds itself."""
        assert self._order is not None
        del self._rows, self._weights, self.arguments
        self.shards.complete(self._run.device, vectors)  # a path may lead anywhere
        graph, paths = doubled(self._run, self._order, vectors, clusters, doublings, self.shards)
        return Links(self._run.on(graph), None, shards=self.shards), paths
