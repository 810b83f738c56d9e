"""Sends rows to the members that work on them next."""

from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.run import SLOTS_PER_LAUNCH, Run
from gpulamcc._core.arrays import running_sums, slices
from gpulamcc._core.graph import from_csr, with_weights
from gpulamcc._devices.base import Device, DeviceArray
from gpulamcc._devices.source import constant


class DealtRows(NamedTuple):
    """CSR rows for the ascending `nodes`. The slots are on the device."""

    nodes: np.ndarray
    offsets: np.ndarray
    indices: DeviceArray
    weights: DeviceArray | None


def _new_slots(device: Device, rows: dict[str, Any], count: int) -> dict[str, Any]:
    weights = None if rows["weights"] is None else device.empty(count, np.float32)
    return {"indices": device.empty(count, np.int32), "weights": weights}


def _copy_rows(
    device: Device, rows: dict[str, Any], nodes: np.ndarray, lengths: np.ndarray, **slots: Any
) -> None:
    copy = device.kernel(
        "copy_rows",
        offsets=device.upload(offsets := running_sums(lengths)),
        vertex_count=len(nodes),
        picked=device.upload(nodes),
        **{f"old_{name}": rows[name] for name in ("starts", "indices", "weights")},
        **slots,
    )
    span = constant("SPAN")
    for first, end in slices(-(-int(offsets[-1]) // span), SLOTS_PER_LAUNCH // span):
        copy(end - first, first_span=first)


def dealt_rows(
    run: Run, rows: dict[str, Any], own: range, lengths: np.ndarray, members: np.ndarray
) -> DealtRows:
    """`lengths` and `members` tell, for each of the own rows, how long it is and where it goes."""
    device, team = run.device, run.shards.team
    places = [np.flatnonzero(members == member) for member in range(team.size)]
    picks = [((each + own.start).astype(np.int32), lengths[each]) for each in places]
    del places
    heard = team.exchanged(picks)
    for member in team.others:
        slots = _new_slots(device, rows, int(picks[member][1].sum()))
        _copy_rows(device, rows, *picks[member], **slots)
        team.send(member, {name: device.download(a) for name, a in slots.items() if a is not None})
    firsts = running_sums(np.array([each.sum() for _, each in heard]))
    slots = _new_slots(device, rows, int(firsts[-1]))

    def stretch(member: int) -> dict[str, Any]:
        own = slice(firsts[member], firsts[member + 1])
        return {name: None if each is None else each[own] for name, each in slots.items()}

    _copy_rows(device, rows, *picks[team.rank], **stretch(team.rank))
    for member in team.others:
        for name, array in team.receive(member).items():
            stretch(member)[name][...] = device.upload(array)
    nodes, all_lengths = map(np.concatenate, zip(*heard, strict=True))
    return DealtRows(nodes, running_sums(all_lengths), **slots)


def with_vertices_dealt(run: Run, members: np.ndarray) -> Run:
    """A run of this member alone, whose graph has the rows of the vertices that `members` gives to
    it. The other rows are empty."""
    graph, device, own = run.graph, run.device, run.shards.own
    rows = {"starts": run.rows["offsets"], "indices": run.rows["indices"], "weights": run.weights}
    lengths = np.diff(graph.offsets[own.start : own.stop + 1]).astype(np.int32)
    dealt = dealt_rows(run, rows, own, lengths, members[own.start : own.stop])
    degrees = np.zeros(graph.n, np.int32)
    degrees[dealt.nodes] = np.diff(dealt.offsets)
    weights = None if dealt.weights is None else device.download(dealt.weights)
    plain = from_csr(running_sums(degrees), device.download(dealt.indices))
    return run.on(with_weights(plain, weights, graph.is_rounded))
