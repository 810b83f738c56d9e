"""How the clusters of a sweep flow from one value to the next."""

from itertools import pairwise
from typing import Any

import numpy as np

from gpulamcc._algorithms.agreement import Overlaps
from gpulamcc._cli.plots.canvas import BLUE, GREY

_MOST_CLUSTERS, _LEAST_SHARE, _SPACE = 20, 0.004, 0.012


def _ranked(labels: np.ndarray, heights_before: np.ndarray | None) -> np.ndarray:
    """The largest clusters from the bottom up, near where their vertices were. All others are
    one more, on top."""
    sizes = np.bincount(labels)
    shown = np.argsort(-sizes, kind="stable")[:_MOST_CLUSTERS]
    shown = shown[sizes[shown] >= _LEAST_SHARE * len(labels)]
    if heights_before is not None:
        shown = shown[np.argsort((np.bincount(labels, heights_before) / sizes)[shown])]
    ranks = np.full(len(sizes), _MOST_CLUSTERS, np.int32)
    ranks[shown] = np.arange(len(shown))
    return np.asarray(ranks[labels])


def draw_flows(panel: Any, clusterings: list[np.ndarray], names: list[str]) -> None:
    ranks: list[np.ndarray] = []
    bottoms, n = [], max(len(clusterings[0]), 1)
    for at, labels in enumerate(clusterings):
        ranks.append(_ranked(labels, ranks[-1] if ranks else None))
        shares = np.bincount(ranks[-1], minlength=_MOST_CLUSTERS + 1) / n
        steps = shares + _SPACE * (shares > 0)
        bottoms.append(np.cumsum(steps) - steps)
        panel.bar(at, shares, 0.08, bottoms[-1], color=[BLUE] * _MOST_CLUSTERS + [GREY])
    along = np.linspace(0, 1, 20)
    ease = along**2 * (3 - 2 * along)
    for at, (left, right) in enumerate(pairwise(ranks)):
        starts, ends = bottoms[at].copy(), bottoms[at + 1].copy()
        for source, target, count in zip(*Overlaps.of(left, right)[:3], strict=True):
            if (share := count / n) >= _LEAST_SHARE / 2:
                low = starts[source] + (ends[target] - starts[source]) * ease
                colour = GREY if _MOST_CLUSTERS in (source, target) else BLUE
                across = at + 0.04 + 0.92 * along
                panel.fill_between(across, low, low + share, color=colour, alpha=0.25, lw=0)
            starts[source] += share
            ends[target] += share
    step = -(-len(names) // 12)
    panel.set_xticks(range(0, len(names), step), names[::step])
    panel.set(yticks=[], ylabel="vertices, by cluster\n(grey: the small ones)")
    panel.grid(False)
