"""The wedges that the ascent holds, on the device: see kernels/spectral/wedges.cuh.

now and then:  those without a share leave, and the best offers take their places
each step:     a share rises while its wedge is violated, and pulls on its three vectors
"""

from typing import Any

import numpy as np

from gpulamcc._algorithms.spectral.links import (
    LEAST_SHARE,
    WEDGE_WORDS,
    Asking,
    Links,
)
from gpulamcc._algorithms.spectral.plan import SpectralPlan
from gpulamcc._algorithms.spectral.row_sums import Parts, key_offsets
from gpulamcc._algorithms.spread.halo import Halo
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._core.paths import Paths
from gpulamcc._devices.base import Device, DeviceArray, Kernel
from gpulamcc._devices.source import constant

_OFFERS_PER_PLACE, _TRIES = 3, 8
_STIFFNESS = 0.7  # of a wedge, in its lighter edges
NO_PULLS: dict[str, Any] = {
    **dict.fromkeys(("corner_words", "forces", "corner_offsets", "busy_rows")),
    **dict.fromkeys(("first_corner_parts", "part_pulls", "part_dampings")),
    "corner_count": 0,
    "busy_count": 0,
}


def listed_wedges(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows (end, centre, end) of those that count, and their mean shares as float32."""
    words = words.reshape(-1, WEDGE_WORDS)
    weights, _, shares = words[:, 3:].view(np.float32).T
    counts = shares > np.float32(LEAST_SHARE) * weights
    return words[counts, :3], shares[counts]


class WedgePool:
    def __init__(self, device: Device, n: int, slot_count: int, plan: SpectralPlan) -> None:
        self._device, self._n, self._rank, budget = device, n, plan.rank, plan.wedges
        self._budget, self._stiffness = budget, _STIFFNESS * plan.gentleness
        self._most_admitted = -(-budget // 2)
        self._group_length = max(
            int(slot_count / (_OFFERS_PER_PLACE * max(self._most_admitted, 1))), 1
        )
        self.words = device.empty(0, np.int32)
        self._pulls = NO_PULLS
        self._kernels: list[tuple[Kernel, int]] = []  # with their numbers of items
        # Every member lists all wedges, in the order of their centres, and moves its own's shares.
        self._shards = Shards.whole(0)
        self.corners_in_reach: np.ndarray | None = None  # of the wedges that touch its vertices

    def __len__(self) -> int:
        return len(self.words) // WEDGE_WORDS

    def refill(self, links: Links, vectors: DeviceArray, salt: int) -> None:
        device, held = self._device, len(self)
        self._pulls, self._kernels = NO_PULLS, []
        self._shards.complete(device, self.words)
        counter, known = device.full(1, 0, np.int64), device.full(held // 4 + 1, 0, np.uint64)
        kept_keys = device.empty(held, np.uint64)
        device.launch(
            "keep_wedges",
            held,
            wedge_words=self.words,
            known_words=known,
            known_count=len(known),
            keys=kept_keys,
            kept=counter,
        )
        [kept] = device.take_counts(counter)
        offers = links.offers(Asking(self._rank, self._group_length, _TRIES, salt, vectors, known))
        keys = device.empty(held + (count := len(offers) // WEDGE_WORDS), np.uint64)
        keys[:held] = kept_keys
        device.launch("rank_offers", count, offer_words=offers, keys=keys[held:])
        device.sort(keys[held:])
        room = min(count, self._most_admitted, self._budget - kept)
        offered = {"offer_words": offers, "held": held}
        device.launch("admit_offers", room, **offered, keys=keys[held:], admitted=counter)
        device.sort(keys[: held + room])
        count = kept + device.take_counts(counter)[0]
        words, corner_keys = (
            device.empty(WEDGE_WORDS * count, np.int32),
            device.empty(3 * count, np.uint64),
        )
        device.launch(
            "gather_wedges",
            count,
            **offered,
            keys=keys,
            wedge_words=self.words,
            new_words=words,
            corner_keys=corner_keys,
        )
        self.words = words
        del offers, offered, keys, kept_keys
        self._share_out(links.shards)
        self._list_corners(corner_keys, links.shards)

    def _share_out(self, vertices: Shards) -> None:
        self._shards, is_felt = Shards.whole(len(self)), None
        if vertices.team.size > 1:
            corners = self._device.download(self.words).reshape(-1, WEDGE_WORDS)[:, :3]
            self._shards = Shards(vertices.team, np.searchsorted(corners[:, 1], vertices.cuts))
            are_own = [
                (each >= vertices.own.start) & (each < vertices.own.stop) for each in corners.T
            ]
            is_felt = np.logical_or.reduce(are_own)
            self.corners_in_reach = corners.compress(is_felt, axis=0).ravel()
        self._halo = Halo(self._device, self._shards, is_felt)

    def _list_corners(self, keys: DeviceArray, vertices: Shards) -> None:
        device, longest = self._device, constant("MOST_CORNERS")
        resident = key_offsets(device, keys, self._n)
        words = device.empty(3 * len(keys), np.int32)
        device.launch(
            "list_corners", len(keys), corner_keys=keys, wedge_words=self.words, corner_words=words
        )
        offsets, own = vertices.own_offsets(device.download(resident)), self._shards.own
        busy = np.flatnonzero(np.diff(offsets) > longest)
        parts = Parts(device, offsets[busy], offsets[busy + 1], longest)
        forces = device.empty(2 * len(self), np.float32)
        shared = {
            "corner_words": words,
            "corner_count": len(keys),
            "forces": forces,
            "part_pulls": device.empty(parts.count * self._rank, np.float32),
            "part_dampings": device.empty(parts.count, np.float32),
        }
        sum_parts = device.kernel("sum_corner_parts", rank=self._rank, **parts.bounds, **shared)
        move = device.kernel(
            "move_shares",
            rank=self._rank,
            stiffness=self._stiffness,
            wedge_count=len(own),
            wedge_words=self.words[WEDGE_WORDS * own.start :],
            forces=forces[2 * own.start :],
        )
        self._kernels = [(move, len(own)), (sum_parts, parts.count)]
        self._pulls = shared | {
            "corner_offsets": resident,
            "busy_rows": device.upload(busy.astype(np.int32)),
            "busy_count": len(busy),
            "first_corner_parts": parts.first_parts,
        }

    def pulls(self, vectors: DeviceArray, averaging: float) -> dict[str, Any]:
        """Move the shares, and return the arguments with which step_vectors feels them."""
        if self._kernels:
            (move, wedge_count), (sum_parts, part_count) = self._kernels
            move(wedge_count, vectors=vectors, averaging=averaging)
            self._halo.refresh(self._pulls["forces"])
            sum_parts(part_count, vectors=vectors)
        return self._pulls

    def paths(self) -> Paths | None:
        words = self._shards.complete(self._device, self.words)
        wedges, shares = listed_wedges(self._device.download(words))
        return Paths.of_wedges(wedges, shares) if len(shares) else None
