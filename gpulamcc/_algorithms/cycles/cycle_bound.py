"""The cycle bound. A cycle with one negative edge has a mistake in every clustering, so shares of
such cycles that overload no edge add up to a lower bound (Lange, Karrenbauer and Andres, 2018).

Each cycle lies in one component of the positive edges. So it packs one piece at a time.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, total_size
from gpulamcc._algorithms.cycles.piece import Piece
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.pieces import components_of, pieces_of
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spread.pieces import dealt_pieces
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
        run, objective, labels, bounds = self._run, self._objective, clustering.labels, []
        components, team, m = components_of(run), run.shards.team, run.graph.m
        if run.is_spread:
            # All members need one unit for their shares, which a plain objective takes from m.
            objective = replace(objective, total_size=total_size(run.graph, objective))
            run, components, pieces = dealt_pieces(run, components)
        elif run.has_time_limit:
            pieces = [np.arange(run.graph.n, dtype=np.int32)]
        else:
            pieces = pieces_of(run.graph, components)
        for vertices in pieces:
            piece = Piece(
                run, objective, vertices, components, labels, record=self._record, edge_count=m
            )
            bounds.append(piece.default(labels))
            self._whole = piece if run.has_time_limit else None
            del piece
        value = sum(team.from_all(sum((each.value for each in bounds), Fraction(0))), Fraction(0))
        bounds = [each for part in team.at_first(bounds) for each in part]
        paths, fans = (
            [part for b in bounds if (part := getattr(b, name))] for name in ("paths", "fans")
        )
        return Bound(
            value,
            "cycles",
            Packing(0, 1),
            paths=Paths.joined(paths) if paths else None,
            fans=Fans.joined(fans) if fans else None,
        )

    def improve(self, clustering: Clustering) -> Bound:
        """Use all the time left."""
        assert self._whole is not None
        return self._whole.improve(clustering.labels)
