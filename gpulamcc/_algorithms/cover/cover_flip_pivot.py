"""CoverFlipPivot (Bengali and Veldt, Algorithm 2): a 6-approximation for λ ≥ ½.

    Cover:  label edges weak and non-edges missing, by CoverLabel
    Flip:   delete the weak edges and add the missing ones
    Pivot:  cluster that graph

Of CoverLabel's missing pairs, only those between two strong edges are kept. The labeling stays
valid and costs no more, and its missing pairs follow from the strong edges, so none is stored.
"""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, singletons
from gpulamcc._algorithms.cover.cover_label import Cover, cover_label
from gpulamcc._algorithms.cover.deterministic_pivot import Budgets, deterministic_pivot
from gpulamcc._algorithms.cover.pivot import random_pivot_after_flip
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.wedges import list_paths
from gpulamcc._core.arrays import find, pair_keys, slices, sorted_distinct, split_keys
from gpulamcc._core.graph import from_pairs, from_slot_keys, slot_rows
from gpulamcc._core.limits import require_memory
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing

FACTOR = 6.0


class StcLabeling(NamedTuple):
    """Sorted pair keys, lower position first."""

    weak: np.ndarray
    missing: np.ndarray


def strong_slots(run: Run, cover: Cover) -> np.ndarray:
    """1 on the slots of strong edges and 0 elsewhere. It may overwrite the residuals."""
    if not cover.is_complete:
        return np.zeros(2 * run.graph.m, np.uint8)  # all edges weak: a valid labeling
    residuals = run.device.download(cover.residuals.values)
    strong = residuals if residuals.itemsize == 1 else np.empty(len(residuals), np.uint8)
    for first, end in slices(len(residuals), 1 << 22):
        strong[first:end] = residuals[first:end] > 0
    return strong


def labeling_from(run: Run, strong: np.ndarray) -> StcLabeling:
    """The cheapest valid labeling with these strong edges."""
    graph = run.graph
    require_memory(50 * graph.m, "listing the labels")
    rows, is_strong = slot_rows(graph), strong.view(bool)
    keys = pair_keys(rows, graph.indices)
    missing, count = [np.empty(0, np.int64)], 0
    for wedges in list_paths(run.on(from_slot_keys(keys[is_strong], graph.n))):
        ends = sorted_distinct(pair_keys(wedges[:, 0], wedges[:, 2]))
        missing.append(ends[~find(keys, ends)[1]])
        count += len(missing[-1])
        require_memory(40 * count, "listing the missing pairs")
    weak = keys[~is_strong & (rows < graph.indices)]
    return StcLabeling(weak, sorted_distinct(np.concatenate(missing)))


class LabelingOutcome(NamedTuple):
    labeling: StcLabeling
    bound: Bound
    guarantee: float | None


def cover_labeling(run: Run, objective: Objective, *, record: bool) -> LabelingOutcome:
    with run.phase("cover"):
        cover = cover_label(run, objective, record=record)
    with run.phase("list"):
        labeling = labeling_from(run, strong_slots(run, cover))
    return LabelingOutcome(
        labeling, Bound.of(cover.packing, "wedges"), 3.0 if cover.is_complete else None
    )


class Cfp(NamedTuple):
    clustering: Clustering
    packing: Packing
    guarantee: float | None


def cover_flip_pivot(
    run: Run, objective: Objective, *, deterministic: bool = False, record: bool = False
) -> Cfp:
    with run.phase("cover"):
        cover = cover_label(run, objective, record=record)
    if not cover.is_complete:
        return Cfp(singletons(run.graph, objective), cover.packing, None)
    with run.phase("pivot"):
        if deterministic:
            strong = strong_slots(run, cover)
            clustering, is_complete = _flip_and_pivot_by_budget(run, objective, strong)
        else:
            clustering, is_complete = random_pivot_after_flip(run, objective, cover.residuals), True
    return Cfp(
        clustering, cover.packing, FACTOR if objective.at_least_half and is_complete else None
    )


def _flip_and_pivot_by_budget(
    run: Run, objective: Objective, strong: np.ndarray
) -> tuple[Clustering, bool]:
    """A flipped pair's budget is the cost of its label, and other pairs have none."""
    graph, (weak, missing) = run.graph, labeling_from(run, strong)
    kept = pair_keys(slot_rows(graph), graph.indices)[strong.view(bool)]
    derived = from_pairs(*split_keys(np.concatenate([kept, missing])), graph.n)
    flipped = np.sort(np.concatenate([weak, missing]))
    return deterministic_pivot(run, objective, derived, Budgets(flipped, np.ones(len(flipped))))
