"""Checks a certificate's paths, and works out the weights that they leave."""

from typing import Any

import numpy as np

from gpulamcc._core.paths import Paths
from gpulamcc._proof.certificate import Certificate, require
from gpulamcc._proof.prices import check_flat

_LARGEST_SHARE = 1e100


def checked_paths(proof: Certificate, n: int) -> Paths | None:
    offsets, vertices, shares = proof.path_offsets, proof.path_vertices, proof.path_shares
    if offsets is None and vertices is None and shares is None:
        return None
    require(proof.version >= 3, "paths need version 3")
    check_flat(shares, "path_shares", "iuf")
    check_flat(vertices, "path_vertices", "iu")
    assert shares is not None
    check_flat(offsets, "path_offsets", "iu", len(shares) + 1)
    assert offsets is not None and vertices is not None
    is_ordered = offsets[0] == 0 and offsets[-1] == len(vertices)
    require(
        is_ordered and (offsets[1:] >= offsets[:-1]).all(), "path_offsets do not divide the paths"
    )
    require(np.diff(offsets).min(initial=3) >= 3, "a path has fewer than three vertices")
    require(int(vertices.max(initial=0)) < max(n, 1), "a path's vertex is not in the graph")
    paths = Paths(offsets.astype(np.int64), vertices.astype(np.int32), shares.astype(np.float64))
    require(not np.isnan(paths.shares).any(), "a path's share is NaN")
    require(paths.shares.min(initial=0) >= 0, "a path's share is negative")
    require(paths.shares.max(initial=0) <= _LARGEST_SHARE, "a path's share is too large")
    first, second, _ = changes(paths)
    require((first != second).all(), "a path stays at a vertex, or ends where it starts")
    return paths


def changes(paths: Paths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One for each vertex of each path: two vertices, and what is added to their weight."""
    lasts = paths.offsets[1:] - 1
    following, added = np.roll(paths.vertices, -1), (-paths.shares).repeat(np.diff(paths.offsets))
    following[lasts], added[lasts] = paths.vertices[paths.offsets[:-1]], paths.shares
    return paths.vertices, following, added


def change_matrix(paths: Paths, n: int) -> Any:
    """Symmetric, whatever its sums round to."""
    from scipy.sparse import coo_array  # SciPy is slow to import

    first, second, added = changes(paths)
    upper = coo_array(
        (added, (np.minimum(first, second), np.maximum(first, second))), (n, n)
    ).tocsr()
    return upper + upper.T
