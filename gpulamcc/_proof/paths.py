"""Checks a certificate's paths, and works out the weights that they leave."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from gpulamcc._core.arrays import blocks, find, pair_keys, run_starts, split_keys, unordered_keys
from gpulamcc._core.graph import slot_rows
from gpulamcc._core.limits import require_memory
from gpulamcc._core.paths import Paths
from gpulamcc._core.separations import Fans, Separations
from gpulamcc._proof.certificate import Certificate, require
from gpulamcc._proof.prices import Prices, check_flat
from gpulamcc._proof.separations import LARGEST_SHARE

_NOISE = 2.0**-39  # of a net weight, unless λ is 0


def checked_paths(proof: Certificate, n: int, separations: Separations | None) -> Paths | None:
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
    fewest = 3 if separations is None else 2  # a forbidden edge is a path between its own ends
    require(np.diff(offsets).min(initial=3) >= fewest, "a path has fewer than three vertices")
    require(int(vertices.max(initial=0)) < max(n, 1), "a path's vertex is not in the graph")
    paths = Paths(offsets.astype(np.int64), vertices.astype(np.int32), shares.astype(np.float64))
    require(not np.isnan(paths.shares).any(), "a path's share is NaN")
    require(paths.shares.min(initial=0) >= 0, "a path's share is negative")
    require(paths.shares.max(initial=0) <= LARGEST_SHARE, "a path's share is too large")
    first, second, _ = changes(paths)
    require((first != second).all(), "a path stays at a vertex, or ends where it starts")
    return paths


def changes(paths: Paths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One for each vertex of each path: two vertices, and what is added to their weight."""
    lasts = paths.offsets[1:] - 1
    following, added = np.roll(paths.vertices, -1), (-paths.shares).repeat(np.diff(paths.offsets))
    following[lasts], added[lasts] = paths.vertices[paths.offsets[:-1]], paths.shares
    return paths.vertices, following, added


def _weights_of(prices: Prices, pairs: np.ndarray) -> np.ndarray:
    """For sorted pair keys."""
    graph, weights = prices.graph, np.zeros(len(pairs))
    for first, end in blocks(graph.offsets, 1 << 20):
        slots, own = (
            slice(*graph.offsets[[first, end]]),
            slice(*np.searchsorted(pairs, [first << 32, end << 32])),
        )
        places, is_edge = find(
            pair_keys(slot_rows(graph, first, end), graph.indices[slots]), pairs[own]
        )
        weights[own][is_edge] = prices.weights(slots)[places[is_edge]]
    return weights


def _in_units(shares: np.ndarray, exponent: int) -> np.ndarray:
    return np.floor(np.ldexp(shares, -exponent)).astype(np.int64)


def packing_bound(
    prices: Prices, paths: Paths, separations: Separations | None, fans: Fans | None
) -> Fraction:
    """By how much the paths and fans lower the sum of the positive net weights, less their slack.
    All is in whole units. Any shares will do, so they are rounded down to those."""
    leaf_count, of_fans = (0, 0.0) if fans is None else (len(fans.leaves), float(fans.shares.sum()))
    require_memory(60 * (len(paths.vertices) + leaf_count), "checking the certificate")
    if not (moved := paths.moved() + of_fans):
        return Fraction(0)
    exponent = max(math.frexp(moved)[1], -900) - 60
    units = paths._replace(shares=_in_units(paths.shares, exponent))
    first, second, added = changes(units)
    slack = int((units.shares * (np.diff(paths.offsets) - 2)).sum())
    if separations is not None:  # forbidden ends are never together, so they need get nothing
        lasts = paths.offsets[1:] - 1
        added[lasts[separations.forbid(first[lasts], second[lasts])]] = 0
    if fans is not None:
        shares = _in_units(fans.shares, exponent)
        first = np.concatenate([first, fans.centers.repeat(np.diff(fans.offsets))])
        second, added = np.concatenate([second, fans.leaves]), np.concatenate([added, -shares])
        slack += int(np.maximum.reduceat(shares, fans.offsets[:-1]).sum())
    pairs = unordered_keys(first, second)
    order = np.argsort(pairs)
    heads = np.flatnonzero(run_starts(pairs := pairs[order]))
    pairs, added = pairs[heads], np.add.reduceat(added[order], heads)
    weights, repulsions = _weights_of(prices, pairs), prices.repulsions(*split_keys(pairs))
    share = 5 * prices.rounding + _NOISE if prices.lam else 1.5 * prices.rounding
    net, errors = weights - repulsions, share * (abs(weights) + repulsions)
    # The safe side is light for a pair that loses weight, and heavy for one that gets some.
    net = np.clip(
        np.ldexp(np.where(added < 0, net - errors, net + errors), -exponent), -(2.0**61), 2.0**61
    )
    net = np.where(added < 0, np.floor(net), np.ceil(net)).astype(np.int64)
    lowered = int((np.maximum(net, 0) - np.maximum(net + added, 0)).sum())
    return max(lowered - slack, 0) * Fraction(2) ** exponent


def change_matrix(paths: Paths, n: int) -> Any:
    """Symmetric, whatever its sums round to."""
    from scipy.sparse import coo_array  # SciPy is slow to import

    first, second, added = changes(paths)
    upper = coo_array(
        (added, (np.minimum(first, second), np.maximum(first, second))), (n, n)
    ).tocsr()
    return upper + upper.T
