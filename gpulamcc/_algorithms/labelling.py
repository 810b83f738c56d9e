"""Steps on labels that stay on the device. Labels are int32, and below twice their number."""

import numpy as np

from gpulamcc._devices.base import Device, DeviceArray
from gpulamcc._devices.source import constant


def _scanned(device: Device, values: DeviceArray, ranks: DeviceArray | None) -> DeviceArray:
    span, total = device.scan_span, device.full(1, 0, np.int64)
    spans = -(-len(values) // span)
    shared = {"values": values, "length": len(values), "span": span, "ranks": ranks}
    span_sums = device.empty(spans, np.int64) if spans > 1 else None
    if span_sums is not None:
        device.launch("add_up_spans", spans, **shared, span_sums=span_sums)
        accumulate(device, span_sums)
    device.launch("scan_spans", spans, **shared, span_sums=span_sums, total=total)
    return total


def accumulate(device: Device, values: DeviceArray) -> None:
    """Replace each int64 by the sum of those before it."""
    _scanned(device, values, None)


def ranks_of(device: Device, values: DeviceArray) -> tuple[DeviceArray, int]:
    """0, 1, 2, ... for the int64s that are not 0, and −1 for the others; and their number."""
    ranks = device.empty(len(values), np.int32)
    return ranks, int(device.download(_scanned(device, values, ranks))[0])


def looked_up(device: Device, table: DeviceArray, keys: DeviceArray) -> DeviceArray:
    """table[keys], and −1 for a key of −1."""
    values = device.empty(len(keys), np.int32)
    device.launch("look_up", len(keys), table=table, keys=keys, values=values)
    return values


def each_alone(device: Device, count: int) -> DeviceArray:
    labels = device.empty(count, np.int32)
    device.launch("look_up", count, table=None, keys=None, values=labels)
    return labels


def sums_by(
    device: Device, labels: DeviceArray, values: DeviceArray | None, label_count: int
) -> DeviceArray:
    """For each row of int64 values, a row of their sums by label. No values count as ones."""
    count = len(labels)
    rows = 1 if values is None or count == 0 else len(values) // count
    sums = device.full(rows * label_count, 0, np.int64)
    add = device.kernel("add_sizes", labels=labels, node_count=count)
    for row in range(rows):
        own = None if values is None else values[row * count : (row + 1) * count]
        add(-(-count // constant("SPAN")), mass=own, sizes=sums[row * label_count :])
    return sums


def by_leaders(device: Device, labels: DeviceArray) -> DeviceArray:
    """Each cluster relabelled with its least member."""
    leaders = device.full(2 * len(labels), len(labels), np.int32)
    device.launch("find_leaders", len(labels), labels=labels, leaders=leaders)
    return looked_up(device, leaders, labels)


def in_order_of_leaders(device: Device, leaders: DeviceArray) -> tuple[DeviceArray, int]:
    """Those clusters as 0, 1, 2, ..., and their number."""
    marks = device.empty(len(leaders), np.int64)
    device.launch("mark_leaders", len(leaders), labels=leaders, marks=marks)
    ranks, count = ranks_of(device, marks)
    return looked_up(device, ranks, leaders), count


def united(device: Device, first: DeviceArray, second: DeviceArray) -> DeviceArray:
    """The finest clustering that splits no cluster of either. All are labelled by leaders."""
    parents = device.copy(first)
    device.launch("unite_pairs", len(first), partners=second, parents=parents)
    device.launch("flatten_sets", len(first), parents=parents)
    return parents
