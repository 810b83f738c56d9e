"""Which bounds are tried, and in which order.

Each kind has a hope: about the best ratio that it reaches on graphs like this one. The most hopeful
goes first, and another follows only if its hope beats what has been proven. So where two kinds
cross, both run, and the ratio has no jump.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gpulamcc._algorithms.clusterings import Clustering, Sized, like_resolution, total_size
from gpulamcc._algorithms.outcome import NO_BOUND, Bound, strongest
from gpulamcc._algorithms.spectral.outline import MOST_SPARSE_CUT
from gpulamcc._algorithms.spectral.plan import work_for
from gpulamcc._core.effort import Effort
from gpulamcc._core.errors import InputError
from gpulamcc._core.objective import Objective

_HOPE_OF_A_SPLIT = 1.78  # wedges, which have the periphery, prove little more than half
_HOPELESS = 20  # a ratio that is not worth a packing's time
_MOST_LETDOWN = 1.5  # by which stars fall short of their hope


def _hope_of_stars(objective: Objective) -> float:
    """Packings see only pairs at distance two, which pay for less of an edge as λ falls."""
    return 1.1 + 0.009 / max(objective.density, 1e-30)


def _hope_of_spectral(objective: Objective, resolution: float, is_sparse: bool) -> float:
    """Cells must be finer than the clusters, and a dense B has only so many."""
    crowding = 0 if objective.resolution is not None else objective.density / 3
    return 1 + min(resolution / 50, 0.6) + crowding + (0 if is_sparse else resolution / 150)


@dataclass(frozen=True)
class BoundPlan:
    hopes: dict[str, float]  # by kind, in their order. "split" is spectral on a core, and wedges

    def __str__(self) -> str:
        steps = (
            kind + f" if the ratio is over {hope:.3g}" * (at > 0 < hope)
            for at, (kind, hope) in enumerate(self.hopes.items())
        )
        return ", then ".join(steps) or "no bound"

    @classmethod
    def of(
        cls,
        asked: str | None,
        graph: Sized,
        objective: Objective,
        effort: Effort,
        clustering: Clustering | None = None,
        *,
        can_split: bool = False,
    ) -> "BoundPlan":
        """`asked` is a user's choice of bound."""
        if asked is not None:
            if objective.lam == 0 and asked == "spectral" and objective.repels:
                raise InputError("bound 'spectral' needs a lam above 0: use 'cycles', the default")
            return cls({} if asked == "none" else {asked: 0})
        if objective.lam == 0:
            return cls({"cycles": 0})
        # More work buys finer cells.
        resolution = like_resolution(graph, objective) / max(work_for(graph.m, effort), 1) ** 0.6
        is_sparse = clustering is not None and clustering.cut < MOST_SPARSE_CUT * total_size(
            graph, objective
        )
        hopes = {"spectral": _hope_of_spectral(objective, resolution, is_sparse)}
        hopes |= {"split": _HOPE_OF_A_SPLIT} if can_split else {}
        # A packing cannot count what masses attract.
        if not objective.attracts and (of_stars := _hope_of_stars(objective)) < _HOPELESS:
            hopes = {kind: hope for kind, hope in hopes.items() if hope < _MOST_LETDOWN * of_stars}
            hopes["stars"] = of_stars
        kinds = sorted(hopes, key=hopes.__getitem__)[: 1 if effort.work < 1 else None]
        has_cycles = objective.separations is not None or (
            objective.is_signed and not objective.attracts
        )
        return cls(
            dict.fromkeys(["cycles"] * has_cycles, 0.0) | {kind: hopes[kind] for kind in kinds}
        )

    @property
    def needs_good_clusters(self) -> bool:
        return bool(self.hopes.keys() - {"stars", "wedges"})

    def follow(
        self, objective: Objective, clustering: Clustering, bound_of: Callable[[str], Bound]
    ) -> Bound:
        cost, found = clustering.cost(objective), list[Bound]()
        for kind, hope in self.hopes.items():
            best = strongest(*found, NO_BOUND).value
            if found and (objective.proves_optimal(cost, best) or cost <= hope * best):
                break
            found.append(bound_of(kind))
        return strongest(*found, NO_BOUND)
