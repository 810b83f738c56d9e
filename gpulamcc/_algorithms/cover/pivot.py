"""Pivot (Ailon, Charikar and Newman, 2008), with pivots in random order.

while a vertex is left:  pick one, and cluster it with its remaining neighbours
"""

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, cheapest, evaluate
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import slices
from gpulamcc._core.graph import Graph
from gpulamcc._core.limits import require_memory
from gpulamcc._core.objective import Objective

TRIES = 4
_PIVOTS_PER_LAUNCH = 1 << 17


def random_pivot(
    run: Run, objective: Objective, derived: Graph, strong: np.ndarray | None = None
) -> Clustering:
    """The best of several tries on a derived graph.

    `strong` has 1 on the slots of strong edges and 0 elsewhere. With it, `derived` is the original
    graph, flipped on the fly: see kernels/host/pivot.hpp.
    """
    host, n = run.host, derived.n
    require_memory((8 * TRIES + 16) * n, "pivoting")
    if strong is None:
        has_neighbour = np.diff(derived.offsets) > 0
    else:
        has_neighbour = np.empty(n, bool)
        host.launch(
            "find_strong_rows",
            n,
            offsets=derived.offsets,
            strong=strong,
            has_strong=has_neighbour.view(np.uint8),
        )
    vertices = np.arange(n, dtype=np.int32)
    pivots = vertices[has_neighbour]
    tries = {"orders": np.tile(pivots, TRIES), "pivot_count": len(pivots)}
    vertices[pivots] = -1
    labels = np.tile(vertices, (TRIES, 1))
    shuffle = host.kernel("shuffle_pivots", **tries, salt=run.salt("pivot"))
    pivot = host.kernel(
        "pivot",
        **tries,
        offsets=derived.offsets,
        indices=derived.indices,
        strong=strong,
        vertex_count=n,
        all_labels=labels,
    )
    for first, end in slices(len(pivots), _PIVOTS_PER_LAUNCH):
        shuffle(TRIES, first_step=first, end_step=end)
        pivot(TRIES, first_step=first, end_step=end)
        run.progress(end / len(pivots))
    best = cheapest(objective, *(evaluate(run, objective, attempt) for attempt in labels))
    return best._replace(labels=best.labels.copy())
