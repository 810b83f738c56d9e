"""Finds the rows that a point violates, with the kernels and without an n × n matrix."""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import blocks, pair_keys, running_sums, split_keys
from gpulamcc._core.graph import from_slot_keys, slot_rows
from gpulamcc._devices.source import constant
from gpulamcc._lp.program import Family, Point, distinct_rows

ONE = constant("LP_ONE")
_PATHS_PER_LAUNCH = 1 << 25


class Violations(NamedTuple):
    rows: np.ndarray  # up to `tries` for each direction of each pair
    worst: np.ndarray  # for each pair of the point, the largest with that pair as a leg
    is_complete: bool  # false if time ran out


def find_violations(
    run: Run,
    point: Point,
    family: Family,
    *,
    tolerance: float,
    jitter: float = 0.0,
    tries: int = 1,
    salt: int = 0,
) -> Violations:
    device, n = run.device, run.graph.n
    distances = np.rint(point.distances * ONE).astype(np.int32)
    listed = np.flatnonzero(point.is_edge | (distances < ONE))
    low, high = split_keys(point.pairs[listed])
    keys = np.concatenate([point.pairs[listed], pair_keys(high, low)])
    order = np.argsort(keys)
    support, pair_of_slot = from_slot_keys(keys[order], n), np.tile(listed, 2)[order]
    partners, worst = (device.full(len(keys), fill, np.int32) for fill in (-1, 0))
    search = device.kernel(
        "find_violations",
        **run.on(support).rows,
        distances=device.upload(distances[pair_of_slot]),
        is_edge=device.upload(point.is_edge[pair_of_slot].view(np.uint8)),
        vertex_count=n,
        family=family,
        tolerance=int(tolerance * ONE),
        jitter=int(jitter * ONE),
        partners=partners,
        worst=worst,
    )
    paths = running_sums(np.diff(support.offsets)[support.indices])
    ends, found, is_complete = slot_rows(support), [], True
    for attempt in range(tries):
        for first, end in blocks(paths, _PATHS_PER_LAUNCH):
            if run.out_of_time():
                is_complete = False
                break
            search(end - first, first_slot=first, salt=run.salt("rows", salt, attempt))
        far = device.download(partners)
        slots = np.flatnonzero(far >= 0)
        i, k = ends[slots], far[slots]
        found.append(np.stack([np.minimum(i, k), support.indices[slots], np.maximum(i, k)], axis=1))
        if len(slots) == 0:
            break
    by_pair = np.zeros(len(point.pairs))
    np.maximum.at(by_pair, pair_of_slot, device.download(worst) / ONE)
    rows = np.concatenate(found)
    return Violations(rows[distinct_rows(rows)], by_pair, is_complete)
