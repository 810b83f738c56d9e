"""The cycle bound on dense graphs with few negative edges, beside a plain greedy packing."""

from itertools import pairwise
from typing import Any

import numpy as np

import gpulamcc as lcc
from bench.worker import serve

_NEGATIVE = 0.05


def dense_signed(n: int, density: float, kind: str, seed: int) -> np.ndarray:
    """The upper triangle. In "camps", most of the negative edges lie around ten small groups."""
    random = np.random.default_rng(seed)
    chances = np.full((n, n), density)
    if kind == "hubs":
        sizes = (np.arange(n) + 1.0) ** -0.5
        chances *= np.outer(sizes, sizes) / sizes.mean() ** 2
    is_negative = random.random((n, n)) < _NEGATIVE
    if kind == "camps":
        camps = np.minimum(random.permutation(n) * 600 // n, 10)
        is_negative = (camps[:, None] != camps) ^ (random.random((n, n)) < 0.02)
    weights = np.ones((n, n)) if kind == "unit" else random.exponential(size=(n, n))
    return np.triu((random.random((n, n)) < chances) * np.where(is_negative, -weights, weights), 1)


def _shortest_path(left: np.ndarray, first: int, last: int, most_hops: int) -> list[int] | None:
    rings, is_seen = [np.array([first])], np.arange(len(left)) == first
    for _ in range(most_hops - 1):
        rings.append(np.flatnonzero((left[rings[-1]] > 0).any(axis=0) & ~is_seen))
        is_seen[rings[-1]] = True
        if (left[last, rings[-1]] > 0).any():
            path = [last]
            for ring in reversed(rings):
                path.append(ring[left[path[-1], ring].argmax()])
            return path
    return None


def greedy_packing(upper: np.ndarray) -> float:
    """All triangles first, then the cycles of four edges, and so on."""
    left, packed = upper + upper.T, 0.0
    for most_hops in (2, 3, 4, 8):
        for first, last in np.argwhere(np.triu(left) < 0):
            while left[first, last] < 0 and (path := _shortest_path(left, first, last, most_hops)):
                share = min(-left[first, last], *(left[step] for step in pairwise(path)))
                for step, change in (
                    ((first, last), share),
                    *((s, -share) for s in pairwise(path)),
                ):
                    left[step] = left[step[::-1]] = left[step] + change
                packed += share
    return float(packed)


def measure(job: dict[str, Any]) -> dict[str, Any]:
    upper = dense_signed(**job["options"], seed=job["seed"])
    edges = (*np.nonzero(upper), upper[upper != 0])
    graph = lcc.read_graph(np.column_stack(edges), weights=True, signed=True)
    results = [lcc.cluster(graph, objective="correlation") for _ in range(3)]
    proven = lcc.cluster(graph, objective="correlation", certificate=True)
    assert proven.certificate is not None
    return {
        "n": graph.n,
        "m": graph.m,
        "ratio": proven.ratio,
        "greedy_ratio": proven.cost / greedy_packing(upper),
        "verified": bool(lcc.verify(graph, proven.certificate) >= proven.lower_bound * (1 - 1e-9)),
        **{
            f"{name}_seconds": min(each.seconds[name] for each in results)
            for name in ("search", "bound")
        },
    }


if __name__ == "__main__":
    serve(measure)
