"""The graph's edges as the ascent and the test use them: see kernels/spectral/rows.cuh."""

from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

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
from gpulamcc._core.arrays import places_in, running_sums, slices
from gpulamcc._core.paths import Paths
from gpulamcc._devices.base import Device, DeviceArray, Kernel
from gpulamcc._devices.source import constant

WEDGE_WORDS = 6  # of the kernels' SharedWedge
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


class Links(Protocol):
    """They may be on other machines."""

    arguments: dict[str, Any]  # LINK_PARAMETERS, but for the first tile
    longest_sum: int

    @property
    def sizes(self) -> np.ndarray:
        """Of each row: at least the sum of its weights' sizes."""

    def summer(self, shape: Shape) -> Summer:
        """To the kernels' `part_sums`."""

    def offers(self, asking: Asking) -> DeviceArray:
        """A wedge for each group of slots."""

    def reweighted(self, wedges: DeviceArray) -> "Links":
        """With the weights that the wedges' mean shares leave, or slightly larger ones. These
        links must not be used after it."""


def launch_on_tiles(kernel: Kernel, links: Links) -> None:
    most = 4 * SLOTS_PER_LAUNCH // TILE_WORK
    for first, end in slices(len(links.arguments["tile_rows"]) - 1, most):
        kernel(end - first, first_tile=first)


def offered_wedges(
    device: Device, rows: dict[str, Any], weights: DeviceArray | None, asking: Asking
) -> DeviceArray:
    groups = -(-len(rows["indices"]) // asking.group_length)
    offers = device.empty(WEDGE_WORDS * groups, np.int32)
    device.launch(
        "offer_wedges",
        groups,
        **asking._asdict(),
        **rows,
        weights=weights,
        vertex_count=len(rows["offsets"]) - 1,
        known_count=len(asking.known_words),
        offer_words=offers,
    )
    return offers


def in_order(values: np.ndarray, order: np.ndarray | None) -> np.ndarray:
    return values if order is None else values[order]


class OwnLinks:
    """A copy of the rows, in which row r is that of the vertex order[r]. Without an order or
    wedges, they are the graph's own."""

    def __init__(
        self, run: Run, order: np.ndarray | None, wedges: DeviceArray | None = None
    ) -> None:
        if order is None and wedges is not None:
            order = np.arange(run.graph.n, dtype=np.int32)
        self._run, self._order = run, order
        device, degrees = run.device, in_order(np.diff(run.graph.offsets), order)
        chords = dict.fromkeys(("keys", "key_offsets", "wedge_words"))
        if wedges is not None:
            keys = device.empty(2 * len(wedges) // WEDGE_WORDS, np.uint64)
            found = {"wedge_words": wedges, "keys": keys}
            device.launch("key_chords", len(keys) // 2, **found, least_share=LEAST_SHARE)
            chords = found | {"key_offsets": key_offsets(device, keys, len(degrees))}
            degrees += np.diff(device.download(chords["key_offsets"]))
        self._offsets = offsets = run.graph.offsets if order is None else running_sums(degrees)
        self._rows, self._weights = (
            (run.rows, run.weights) if order is None else self._renumbered(order, chords)
        )
        self._is_reweighted, longest = wedges is not None, constant("LONGEST_SUM")
        long_rows = np.flatnonzero(degrees > longest)
        self._parts = Parts(device, offsets[long_rows], offsets[long_rows + 1], longest)
        self.longest_sum = int(degrees.max(initial=0))  # which a size's rounding follows
        self.arguments = {
            **self._rows,
            "weights": self._weights,
            "slot_count": int(offsets[-1]),
            "long_rows": device.upload(long_rows.astype(np.int32)),
            "long_count": len(long_rows),
            "first_parts": self._parts.first_parts,
            "tile_rows": device.upload(tiles_of(degrees)),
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
            count = slot_count - len(run.graph.indices)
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
        if not self._is_reweighted:
            return in_order(self._run.graph.strengths, self._order)
        starts, ends = self._offsets[:-1], self._offsets[1:]
        return Parts(self._run.device, starts, ends, constant("LONGEST_SUM")).sizes(self._weights)

    def summer(self, shape: Shape) -> Summer:
        return self._parts.summer(shape, self._rows["indices"], self._weights)

    def offers(self, asking: Asking) -> DeviceArray:
        return offered_wedges(self._run.device, self._rows, self._weights, asking)

    def reweighted(self, wedges: DeviceArray) -> Links:
        del self._rows, self._weights, self.arguments  # two copies would not fit
        return OwnLinks(self._run, self._order, wedges)

    def turn_at_cuts(self, vectors: DeviceArray, clusters: DeviceArray) -> float:
        """1 less the mean cosine across edges between clusters. For a clustering that is 1."""
        run, device, slot_count = self._run, self._run.device, int(self._offsets[-1])
        length = max(slot_count // _SAMPLED_SLOTS, 1)
        turns = device.empty(2 * (slot_count // length), np.float64)
        device.launch(
            "sample_turns",
            len(turns) // 2,
            **self._rows,
            weights=self._weights,
            vertex_count=run.graph.n,
            rank=len(vectors) // run.graph.n,
            group_length=length,
            salt=run.salt("turns"),
            vectors=vectors,
            clusters=clusters,
            turns=turns,
        )
        weight, turned = device.download(turns).reshape(-1, 2).sum(axis=0)
        return float(turned / weight) if weight > 0 else 1.0

    def lengthened(
        self, vectors: DeviceArray, clusters: DeviceArray, doublings: int
    ) -> tuple[Links, Paths]:
        """As `reweighted`, with long paths that it finds itself."""
        assert self._order is not None
        del self._rows, self._weights, self.arguments
        graph, paths = doubled(self._run, self._order, vectors, clusters, doublings)
        return OwnLinks(self._run.on(graph), None), paths
