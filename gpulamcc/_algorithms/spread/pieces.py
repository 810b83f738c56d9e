"""Deals a spread graph's edges out again, by components of the positive edges. Cycles stay within
those, so each member packs its own. A component that is too large is cut by its vertices' order."""

import numpy as np

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spread.dealing import with_vertices_dealt
from gpulamcc._core.arrays import blocks, grouped, pair_keys, running_sums, runs

_FITS_ANY_MEMBER = 1 << 23  # slots


def _pieces(components: np.ndarray, degrees: np.ndarray, shard_count: int) -> np.ndarray:
    """Each vertex's."""
    order, even = np.argsort(components, kind="stable"), int(degrees.sum()) // shard_count + 1
    slots = running_sums(degrees[order])
    starts, sizes = runs(components[order])
    is_too_large = slots[starts + sizes] - slots[starts] > max(even, _FITS_ANY_MEMBER)
    may_start = np.append(is_too_large.repeat(sizes), True)
    may_start[starts] = True
    cuts, pieces = np.flatnonzero(may_start), np.empty(len(order), np.int32)
    for piece, (first, end) in enumerate(blocks(slots[cuts], even)):
        pieces[order[cuts[first] : cuts[end]]] = piece
    return pieces


def dealt_pieces(run: Run, components: np.ndarray) -> tuple[Run, np.ndarray, list[np.ndarray]]:
    """A run on this member's rows, the components as they are cut, and the vertices of each of its
    pieces."""
    team, pieces = run.shards.team, _pieces(components, run.graph.degrees, run.shards.count)
    members = pieces.astype(np.int64) * team.size // (pieces.max(initial=0) + 1)
    own = np.flatnonzero(members == team.rank).astype(np.int32)
    parts = np.unique(pair_keys(components, pieces), return_inverse=True)[1].astype(np.int32)
    return with_vertices_dealt(run, members), parts, list(grouped(pieces[own], own).values())
