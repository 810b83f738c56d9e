"""Merges of whole clusters, the cheapest first, for a least size or an exact number."""

from typing import Any

import numpy as np

from gpulamcc._algorithms.search.gains import PIN, Room
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._core.arrays import run_starts, runs
from gpulamcc._core.graph import GraphData
from gpulamcc._core.hashing import mix
from gpulamcc._core.masses import Masses


def matrix_of(graph: GraphData) -> Any:
    from scipy.sparse import csr_array  # SciPy is slow to import

    weights = np.ones(2 * graph.m) if graph.weights is None else graph.weights.astype(np.float64)
    return csr_array((weights, graph.indices, graph.offsets), (graph.n, graph.n))


def between(matrix: Any, groups: np.ndarray) -> Any:
    """The sums of the entries between different groups, which are numbered from 0 on."""
    from scipy.sparse import csr_array

    rows, columns = groups.repeat(np.diff(matrix.indptr)), groups[matrix.indices]
    apart, count = np.flatnonzero(rows != columns), int(groups.max(initial=-1)) + 1
    return csr_array((matrix.data[apart], (rows[apart], columns[apart])), (count, count))


class Merger:
    """Only clusters with a positive edge between them merge, so they stay connected."""

    def __init__(self, search: Search, labels: np.ndarray, room: Room) -> None:
        """The labels are numbered from 0 on."""
        objective = search.objective
        self.labels, self._lam, self._room = labels, float(objective.lam), room.of_clusters(labels)
        masses = objective.exact_masses or Masses.single(np.ones(len(labels)))
        self._masses = masses.of_groups(labels)
        if objective.is_signed:
            # An edge's sign counts in the imaginary part, where no negative weight cancels it.
            matrix = matrix_of(search.run.graph)
            self._links = between(matrix + 1j * (matrix > 0), labels)
        else:
            self._links = (
                search.vertices.nodes.links_between(labels) / search.vertices.gains.weight_scale
            )

    @property
    def sizes(self) -> np.ndarray:
        return self._room.loads % PIN

    def _offers(self, may_move: np.ndarray, may_take: np.ndarray) -> tuple[np.ndarray, ...]:
        """Clusters, the best neighbour of each, and what that merge gains."""
        links, loads = self._links.tocoo(), self._room.loads
        is_open = may_move[links.row] & may_take[links.col]
        if np.iscomplexobj(links.data):
            is_open &= links.data.imag > 0
        is_open &= self._room.fits(loads[links.row] + loads[links.col])
        movers, targets, weights = links.row[is_open], links.col[is_open], links.data.real[is_open]
        gains = weights - self._lam * self._masses.products(movers, targets)
        starts, lengths = runs(movers)
        best = np.flatnonzero(gains == np.maximum.reduceat(gains, starts).repeat(lengths))
        best = best[run_starts(movers[best])]
        return movers[best], targets[best], gains[best]

    def _merge_some(self, may_move: np.ndarray, may_take: np.ndarray, most: int) -> bool:
        """One round, among the `most` best offers. Whether there were any."""
        movers, targets, gains = self._offers(may_move, may_take)
        if len(movers) == 0:
            return False
        best, count = np.argsort(-gains, kind="stable")[:most], len(self.sizes)
        movers, targets = movers[best], targets[best]
        # No cluster both moves and takes. Of two that would, the smaller moves.
        ranks = np.argsort(np.lexsort((mix(np.arange(count, dtype=np.int64)), self.sizes)))
        moves = np.zeros(count, bool)
        moves[movers] = True
        moves[targets[ranks[movers] < ranks[targets]]] = False
        going = np.flatnonzero(moves[movers] & ~moves[targets])
        going = going[np.argsort(targets[going], kind="stable")]
        movers, targets, loads = movers[going], targets[going], self._room.loads
        starts, lengths = runs(targets)
        queued = np.cumsum(loads[movers])
        queued -= (queued - loads[movers])[starts].repeat(lengths)
        enters, into = self._room.fits(loads[targets] + queued), np.arange(count)
        into[movers[enters]] = targets[enters]
        groups = np.unique(into, return_inverse=True)[1].astype(np.int32)
        self.labels, self._links = groups[self.labels], between(self._links, groups)
        self._masses, self._room = self._masses.of_groups(groups), self._room.of_clusters(groups)
        return True

    def absorb(self, min_size: int) -> None:
        """Until no smaller cluster can join a neighbour."""
        while self._merge_some(self.sizes < min_size, self.sizes > 0, len(self.labels)):
            pass

    def reduce_to(self, wanted: int, min_size: int) -> None:
        """Toward this number of clusters of that size, as far as the room allows."""
        while (excess := int((counts := self.sizes >= min_size).sum()) - wanted) > 0:
            # Each merge changes the others' gains, so a round makes only some of them.
            if not self._merge_some(counts, counts, excess // 2 + 1):
                break
