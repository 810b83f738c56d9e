"""The cycle bound. A cycle with one negative edge has a mistake in every clustering, so shares of
such cycles that overload no edge add up to a lower bound (Lange, Karrenbauer and Andres, 2018).

Each cycle lies in one component of the positive edges. So it packs one piece at a time.
"""

from fractions import Fraction

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering
from gpulamcc._algorithms.cycles.piece import Piece
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.pieces import components_of, pieces_of
from gpulamcc._algorithms.run import Run
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.paths import Paths
from gpulamcc._core.separations import Fans


class CycleBound:
    def __init__(self, run: Run, objective: Objective, *, record: bool) -> None:
        self._run, self._objective, self._record = run, objective, record
        self._whole: Piece | None = None  # with a time limit, the one piece, which goes on

    @property
    def can_improve(self) -> bool:
        return self._whole is not None and self._whole.can_improve

    def default(self, clustering: Clustering) -> Bound:
        run, labels, bounds = self._run, clustering.labels, []
        components, whole = components_of(run), [np.arange(run.graph.n, dtype=np.int32)]
        for vertices in whole if run.has_time_limit else pieces_of(run.graph, components):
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
