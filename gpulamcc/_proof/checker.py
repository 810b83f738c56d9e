"""Checks a certificate with NumPy alone.

Whatever the clustering, if t of a star's k leaves are with its centre, then k − t of its edges are
cut and t (t − 1)/2 of its non-edges are inside. So it pays at least the least of
(k − t) a + b t (t − 1)/2 out of its shares. If no pair gives away more than it costs, these add up.

Each pair is checked with the block of rows that holds its lower vertex, so beside the graph and
the certificate, memory is one number per vertex and one block.
"""

from collections.abc import Iterator
from fractions import Fraction
from numbers import Integral, Real

import numpy as np

from gpulamcc._core.arrays import spans
from gpulamcc._core.errors import CertificateError
from gpulamcc._core.graph import Graph
from gpulamcc._core.objective import exact_value
from gpulamcc._proof.certificate import Certificate, check_version

BLOCK = 1 << 22


def proven_bound(graph: Graph, proof: Certificate) -> Fraction:
    _check_form(graph, proof)
    lam, scale = exact_value(float(proof.lam)), int(proof.scale)
    work = np.diff(graph.offsets).astype(np.float64)
    value = 0
    for stars, entry_stars, leaves in _pieces(proof):
        sizes = np.diff(proof.offsets[stars.start : stars.stop + 1]).astype(np.int64)
        np.add.at(work, leaves, sizes[entry_stars - stars.start].astype(np.float64))
        np.add.at(work, proof.centers[stars], sizes.astype(np.float64))
        a, b = (shares[stars].astype(np.int64) for shares in (proof.edge_share, proof.pair_share))
        # One more leaf with the centre saves a and costs t b, so the least is at t = a/b + 1.
        t = np.where(b > 0, np.minimum(sizes, a // np.maximum(b, 1) + 1), sizes)
        value += int(((sizes - t) * a + b * (t - 1) * t // 2).sum())
    np.cumsum(work, out=work)
    first = 0
    while first < graph.n:
        done = work[first - 1] if first else 0
        end = max(first + 1, int(np.searchsorted(work, done + BLOCK)))
        _check_rows(graph, proof, first, end, int((1 - lam) * scale), int(lam * scale))
        first = end
    return Fraction(value, scale)


def _require(holds: object, flaw: str) -> None:
    if not holds:
        raise CertificateError(flaw)


def _check_form(graph: Graph, proof: Certificate) -> None:
    check_version(proof.version)
    _require(proof.fingerprint == graph._fingerprint, "the certificate is for a different graph")
    _require(isinstance(proof.lam, Real) and 0 < proof.lam < 1, "lam is not between 0 and 1")
    _require(
        isinstance(proof.scale, Integral) and proof.scale > 0, "scale is not a positive integer"
    )
    for name in ("centers", "offsets", "leaves", "edge_share", "pair_share"):
        array = getattr(proof, name)
        is_integers = isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype.kind in "iu"
        _require(is_integers, f"{name} is not a flat array of integers")
        _require(array.min(initial=0) >= 0, f"{name} has a negative value")
    count, offsets = len(proof.centers), proof.offsets
    lengths = {count, len(offsets) - 1, len(proof.edge_share), len(proof.pair_share)}
    _require(len(lengths) == 1, "the arrays' lengths do not match")
    is_ordered = offsets[0] == 0 and offsets[-1] == len(proof.leaves)
    _require(is_ordered and (offsets[1:] >= offsets[:-1]).all(), "offsets do not divide the leaves")
    _require(count == 0 or np.diff(offsets).min() >= 2, "a star has fewer than two leaves")
    for vertices in (proof.centers, proof.leaves):
        _require(count == 0 or vertices.max() < graph.n, "a vertex is not in the graph")
    largest = max(int(shares.max(initial=0)) for shares in (proof.edge_share, proof.pair_share))
    _require(
        largest * len(proof.leaves) < 2**62, "the shares are so large that sums would overflow"
    )


def _pieces(proof: Certificate) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Some stars at a time, with the star and the vertex of each of their leaves."""
    first = 0
    while first < len(proof.centers):
        end = max(
            first + 1, int(np.searchsorted(proof.offsets, int(proof.offsets[first]) + BLOCK)) - 1
        )
        offsets = proof.offsets[first : end + 1].astype(np.int64)
        stars = np.repeat(np.arange(first, end, dtype=np.int64), np.diff(offsets))
        yield slice(first, end), stars, proof.leaves[offsets[0] : offsets[-1]]
        first = end


def _within(values: np.ndarray, first: int, end: int) -> np.ndarray:
    """The places of the values in [first, end)."""
    pieces = ((at, values[at : at + BLOCK]) for at in range(0, len(values), BLOCK))
    found = [at + np.flatnonzero((piece >= first) & (piece < end)) for at, piece in pieces]
    return np.concatenate([np.empty(0, np.int64), *found])


def _check_rows(
    graph: Graph, proof: Certificate, first: int, end: int, edge_limit: int, pair_limit: int
) -> None:
    """Check every pair whose lower vertex is in [first, end)."""
    n = graph.n
    rows = np.repeat(np.arange(first, end), np.diff(graph.offsets[first : end + 1]))
    edges = rows * n + graph.indices[graph.offsets[first] : graph.offsets[end]]

    def check(low: np.ndarray, high: np.ndarray, shares: np.ndarray, are_edges: bool) -> None:
        keys = low.astype(np.int64) * n + high.astype(np.int64)
        order = np.argsort(keys)
        keys = keys[order]
        heads = np.flatnonzero(np.diff(keys, prepend=-1))
        keys, loads = keys[heads], np.add.reduceat(shares[order].astype(np.int64), heads)
        is_edge = np.append(edges, -1)[np.searchsorted(edges, keys)] == keys
        limit = min(edge_limit if are_edges else pair_limit, 2**62)
        wrong = (
            "are a centre and its leaf, but not adjacent"
            if are_edges
            else "are adjacent leaves of one star"
        )
        overloaded = f"are overloaded: their shares pass {limit}"
        for is_flawed, flaw in ((is_edge != are_edges, wrong), (loads > limit, overloaded)):
            if is_flawed.any():
                u, v = divmod(int(keys[is_flawed][0]), n)
                raise CertificateError(f"the vertices at positions {u} and {v} {flaw}")

    def sizes_and_leaves(stars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts = proof.offsets[stars].astype(np.int64)
        sizes = proof.offsets[stars + 1].astype(np.int64) - starts
        return sizes, proof.leaves[spans(starts, sizes)]

    # The rows' vertices as leaves, each with all the leaves of its star.
    entries = _within(proof.leaves, first, end)
    stars = np.searchsorted(proof.offsets, entries.astype(proof.offsets.dtype), "right") - 1
    leaf = proof.leaves[entries]
    sizes, other = sizes_and_leaves(stars)
    own = np.repeat(leaf, sizes)
    _require(np.count_nonzero(own == other) == len(entries), "a star has a repeated leaf")
    later = own < other
    check(own[later], other[later], np.repeat(proof.pair_share[stars], sizes)[later], False)

    # Their edges, from the leaf's side or from the centre's, whichever is lower.
    as_leaf = leaf <= proof.centers[stars]
    centred = _within(proof.centers, first, end)
    sizes, other = sizes_and_leaves(centred)
    centred = np.repeat(centred, sizes)
    as_centre = proof.centers[centred] < other
    stars, centred = stars[as_leaf], centred[as_centre]
    check(
        np.concatenate([leaf[as_leaf], proof.centers[centred]], dtype=np.int64, casting="unsafe"),
        np.concatenate([proof.centers[stars], other[as_centre]], dtype=np.int64, casting="unsafe"),
        proof.edge_share[np.concatenate([stars, centred])],
        True,
    )
