"""Signed modularity on generated correlation matrices, beside the Brain Connectivity Toolbox."""

import statistics
from functools import partial
from typing import Any

import numpy as np

import gpulamcc as lcc
from bench.trust import timed
from bench.worker import serve
from gpulamcc._core.errors import import_extra

_SAMPLES, _RUNS = 200, 10
_KINDS = ((4, 0.6), (7, 1.0), (15, 0.3))  # the number of systems, and how clear they are
_OPTIONS: dict[str, Any] = {"objective": "modularity", "signed": True}


def correlations(n: int, systems: int, clarity: float, seed: int) -> np.ndarray:
    """Each region follows its own system, all others a little, and noise."""
    random = np.random.default_rng(seed)
    loadings = random.normal(0, 0.4, (n, systems))
    loadings[np.arange(n), random.integers(systems, size=n)] += clarity
    series = loadings @ random.normal(size=(systems, _SAMPLES))
    matrix = np.asarray(np.corrcoef(series + random.normal(0, 1.5, series.shape)))
    np.fill_diagonal(matrix, 0)
    return np.asarray((matrix + matrix.T) / 2)


def measure(job: dict[str, Any]) -> dict[str, Any]:
    peer, rows = import_extra("bct", "bench", "this suite").modularity_louvain_und_sign, []
    lcc.cluster(correlations(20, 2, 1, 0), **_OPTIONS)  # so that imports do not count
    for seed, kind in enumerate(_KINDS * 2, 100):
        matrix = correlations(job["options"]["n"], *kind, seed)
        runs = [timed(partial(peer, matrix, qtype="gja", seed=at)) for at in range(_RUNS)]
        best = max(
            lcc.certify(matrix, labels, bound="none", **_OPTIONS).modularity or 0
            for (labels, _), _ in runs
        )
        seconds = timed(partial(lcc.cluster, matrix, bound="none", **_OPTIONS))[1]
        ours, with_proof = timed(partial(lcc.cluster, matrix, **_OPTIONS))
        of_one = statistics.mean(took for _, took in runs)
        rows.append(
            {
                "above": ours.modularity - best,
                "time": seconds / of_one,
                "time_with_proof": with_proof / of_one,
                "gap": ours.modularity_bound - ours.modularity,
            }
        )
    return {"matrices": rows}


if __name__ == "__main__":
    serve(measure)
