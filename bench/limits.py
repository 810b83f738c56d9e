"""Whether limits on sizes and the number are met, and how well."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import gpulamcc as lcc
from bench.peers import matrix_of
from bench.trust import timed
from bench.worker import load, serve

_NUMBERS, _TINY_GRAPHS = (2, 5, 10), 300
_OPTIONS: dict[str, Any] = {"objective": "modularity", "bound": "none"}


def _hanging_from_the_hub(matrix: Any) -> int:
    """A connected cluster cannot take a vertex that only the largest hub connects, but with it."""
    others = np.arange(matrix.shape[0]) != np.diff(matrix.indptr).argmax()
    sizes = np.bincount(connected_components(matrix[others][:, others])[1])
    return int(matrix.shape[0] - sizes.max() - np.sort(sizes)[:-1][-max(_NUMBERS) :].sum())


def _balanced(job: dict[str, Any]) -> dict[str, Any]:
    matrix = csr_array(matrix_of(load(job)))
    components = connected_components(matrix)[1]
    is_largest = components == np.bincount(components).argmax()
    graph = lcc.read_graph(matrix := matrix[is_largest][:, is_largest])
    search_seconds, rows = timed(lambda: lcc.cluster(graph, **_OPTIONS))[1], []
    for k, (name, share) in itertools.product(_NUMBERS, (("max_size", 1.1), ("min_size", 0.8))):
        options = _OPTIONS | {"n_clusters": k, name: (size := int(share * graph.n / k))}
        try:
            seconds = timed(lambda options=options: lcc.cluster(graph, **options))[1]  # type: ignore[misc]
            rows.append({"searches": seconds / search_seconds})
        except lcc.InputError:
            rows.append({"impossible": name == "max_size" and _hanging_from_the_hub(matrix) > size})
    return {"requests": rows}


def _partitions(n: int) -> Iterator[list[int]]:
    if n == 0:
        yield []
        return
    for labels in _partitions(n - 1):
        yield from ([*labels, new] for new in range(max(labels, default=-1) + 2))


def _tiny(job: dict[str, Any]) -> dict[str, Any]:
    """Beside the best clustering whose clusters are connected and of the right sizes."""
    random, found = np.random.default_rng(job["seed"]), list[tuple[Any, Any]]()
    while len(found) < _TINY_GRAPHS:
        n, least = int(random.integers(5, 9)), int(random.integers(2, 5))
        most, lam = int(random.integers(least, n + 3)), float(random.choice([0.2, 0.5, 0.8]))
        matrix = np.triu(random.random((n, n)) < random.uniform(0.3, 0.8), 1).astype(float)
        matrix, savings = matrix + matrix.T, []
        for labels in map(np.array, _partitions(n)):
            sizes, together = np.bincount(labels), labels == labels[:, None]
            fits = least <= sizes.min() and sizes.max() <= most
            if fits and connected_components(matrix * together)[0] == len(sizes):
                savings.append(((matrix - lam) * together).sum())
        if savings:
            labels = lcc.cluster(matrix, lam, min_size=least, max_size=most, bound="none").labels
            own = ((matrix - lam) * (labels == labels[:, None])).sum()
            found.append((own < max(savings) - 1e-9, np.bincount(labels).min() < least))
    worse, missed = np.mean(found, axis=0)
    return {"graphs": len(found), "worse": worse, "missed": missed}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    return {"balanced": _balanced, "tiny": _tiny}[job["tool"]](job)


if __name__ == "__main__":
    serve(measure)
