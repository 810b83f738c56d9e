"""The cycle bound. A cycle with one negative edge has a mistake in every clustering, so shares of
such cycles that overload no edge add up to a lower bound (Lange, Karrenbauer and Andres, 2018).

Each cycle lies in one component of the positive edges. So some components are packed at a time,
and memory follows the largest.
"""

from fractions import Fraction

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, connected_parts
from gpulamcc._algorithms.cycles.piece import Piece
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import grouped
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.paths import Paths
from gpulamcc._core.separations import Fans

_SLOTS_PER_PIECE, _MOST_PIECES = 1 << 20, 64  # a GPU needs large pieces


class CycleBound:
    def __init__(self, run: Run, objective: Objective, *, record: bool) -> None:
        self._run, self._objective, self._record = run, objective, record
        self._whole: Piece | None = None  # with a time limit, the one piece, which goes on

    @property
    def can_improve(self) -> bool:
        return self._whole is not None and self._whole.can_improve

    def _pieces(self, components: np.ndarray) -> list[np.ndarray]:
        graph = self._run.graph
        vertices, most = (
            np.arange(graph.n, dtype=np.int32),
            max(_SLOTS_PER_PIECE, 2 * graph.m // _MOST_PIECES),
        )
        if self._run.has_time_limit or 2 * graph.m <= most:
            return [vertices]
        slots = np.bincount(components, np.diff(graph.offsets)).astype(np.int64)
        return list(grouped(((np.cumsum(slots) - slots) // most)[components], vertices).values())

    def default(self, clustering: Clustering) -> Bound:
        run, labels, bounds = self._run, clustering.labels, []
        components = connected_parts(run, np.zeros(run.graph.n, np.int32))
        for vertices in self._pieces(components):
            piece = Piece(run, self._objective, vertices, components, labels, record=self._record)
            bounds.append(piece.default(labels))
            self._whole = piece if run.has_time_limit else None
            del piece
        paths, fans = (
            [part for b in bounds if (part := getattr(b, name))] for name in ("paths", "fans")
        )
        return Bound(
            sum((each.value for each in bounds), Fraction(0)),
            "cycles",
            Packing(0, 1),
            paths=Paths.joined(paths) if paths else None,
            fans=Fans.joined(fans) if fans else None,
        )

    def improve(self, clustering: Clustering) -> Bound:
        """Use all the time left."""
        assert self._whole is not None
        return self._whole.improve(clustering.labels)
