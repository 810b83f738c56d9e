"""The other members' items that this one reads, and the copying that keeps them up to date."""

import numpy as np

from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._devices.base import Device, DeviceArray


class Halo:
    def __init__(self, device: Device, shards: Shards, is_read: np.ndarray | None) -> None:
        """`is_read` has a flag for each item. A team of one needs none."""
        self._device, self._team, self._item_count = device, shards.team, int(shards.cuts[-1])
        self._read: dict[int, DeviceArray] = {}
        self._told: dict[int, DeviceArray] = {}
        for member in self._team.others:
            assert is_read is not None
            items = shards.ranges[member]
            places = (np.flatnonzero(is_read[items.start : items.stop]) + items.start).astype("i4")
            self._team.send(member, places)
            self._read[member] = device.upload(places)
        for member in self._team.others:
            self._told[member] = device.upload(self._team.receive(member))

    def refresh(self, array: DeviceArray) -> None:
        """Each item takes a whole number of 8 bytes in it."""
        if not self._read or not self._item_count:
            return
        device, words = self._device, array.view(np.uint64)
        width = len(words) // self._item_count
        for member, places in self._told.items():
            parcel = device.empty(width * len(places), np.uint64)
            device.launch(
                "pack_items", len(places), width=width, places=places, all=words, parcel=parcel
            )
            self._team.send(member, device.download(parcel))
        for member, places in self._read.items():
            parcel = device.upload(self._team.receive(member))
            device.launch(
                "unpack_items", len(places), width=width, places=places, parcel=parcel, all=words
            )
