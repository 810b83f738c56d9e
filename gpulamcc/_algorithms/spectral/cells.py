"""The cells of a spectral certificate: sets of vertices that B treats alike.

    cluster at a much finer resolution, within the clusters that were found
    the heaviest of these groups are cells, and anchors
    the other groups near an anchor make one more cell together

Finer cells give a tighter bound, down to single vertices.
"""

import numpy as np

from gpulamcc._algorithms.clusterings import like_resolution, numbered
from gpulamcc._algorithms.spectral.network import NO_OFFER, Network
from gpulamcc._core.arrays import pair_keys
from gpulamcc._core.objective import Objective

# Groups are at least this much finer than the clusters, and else a few times the anchors in number.
_LEAST_STEEPNESS = 1.5
_RESOLUTION_PER_ANCHOR = 0.02
_COARSER, _FEWEST_TO_TRY_AGAIN = 0.7, 1600  # the second is in anchors
_OFFER_ROUNDS = 6
_SMALL_COMPONENT = 24  # its vertices are cells of their own, and do not use up the others'


def _distinct(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.unique(pair_keys(first, second), return_inverse=True)[1].astype(np.int32)


def of_groups(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For values that are the same within each group."""
    found = np.zeros(int(groups.max(initial=-1)) + 1, values.dtype)
    found[groups] = values
    return found


def _groups(network: Network, objective: Objective, clusters: np.ndarray, count: int) -> np.ndarray:
    resolution = max(like_resolution(network, objective), 1e-30)
    factor = max(_LEAST_STEEPNESS, _RESOLUTION_PER_ANCHOR * count / resolution)
    finer = network.quick_clusters(objective.steeper(factor))
    return numbered(network.run, _distinct(clusters, finer))


def _fitting_groups(
    network: Network, objective: Objective, clusters: np.ndarray, is_large: np.ndarray, count: int
) -> np.ndarray:
    """Given time, coarser groups are tried too: cells that need no gathering are better."""

    def fits(groups: np.ndarray) -> bool:
        return len(np.unique(groups[is_large])) <= 2 * count

    groups = _groups(network, objective, clusters, count)
    if fits(groups) or count < _FEWEST_TO_TRY_AGAIN or not network.run.has_time_limit:
        return groups
    coarser = _groups(network, objective, clusters, round(_COARSER * count))
    return coarser if fits(coarser) else groups


def _gathered(
    network: Network, groups: np.ndarray, clusters: np.ndarray, is_large: np.ndarray, count: int
) -> np.ndarray:
    """A number for each group, so that those in large components have about `count` in all."""
    volumes = np.bincount(groups, network.strengths * is_large)
    if np.count_nonzero(volumes) <= 2 * count:
        return np.arange(len(volumes), dtype=np.int32)
    # Hubs first: B treats a cell's vertices alike, and they are the least like any others.
    heaviest = np.argsort(
        -np.bincount(groups, np.square(network.strengths) * is_large), kind="stable"
    )[:count]
    anchors = np.full(len(volumes), -1, np.int32)
    anchors[heaviest] = np.arange(len(heaviest))
    for _ in range(_OFFER_ROUNDS):
        if not ((anchors < 0) & (volumes > 0)).any():
            break
        offers = network.offers(groups, anchors, of_groups(groups, clusters))
        anchors = np.where(offers == NO_OFFER, anchors, (~offers).astype(np.int32))
    numbers = np.where(anchors < 0, -1, len(heaviest) + anchors)
    numbers[heaviest] = anchors[heaviest]
    return numbers + 1


def choose_cells(
    network: Network, objective: Objective, clusters: np.ndarray, count: int
) -> np.ndarray:
    """Each vertex's cell, numbered by component and then by cluster. No cell spans two components,
    but one holds all isolated vertices."""
    components, alone = network.components, np.arange(network.n, dtype=np.int32)
    sizes = np.bincount(components)[components]
    is_large, numbers = sizes > _SMALL_COMPONENT, alone
    if np.count_nonzero(is_large) > 2 * count:
        groups = _fitting_groups(network, objective, clusters, is_large, count)
        gathered = _gathered(network, groups, clusters, is_large, count)
        numbers = np.where(is_large, gathered[groups], alone)
    cells = _distinct(parts := (components + 1) * (sizes > 1), numbers * (sizes > 1))
    order = np.lexsort((of_groups(cells, clusters), of_groups(cells, parts)))
    return np.argsort(order).astype(np.int32)[cells]
