"""What every method returns."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._core.paths import Paths
from gpulamcc._core.separations import Fans
from gpulamcc._core.spectral import SpectralClaim


@dataclass(frozen=True)
class Bound:
    """A lower bound, with its proof unless only a solver vouches for it."""

    value: Fraction
    source: str  # "stars", "wedges", "spectral", "cycles", "lp", "solver" or "none"
    packing: Packing | None
    claim: SpectralClaim | None = None
    paths: Paths | None = None  # a packing of cycles
    fans: Fans | None = None  # beside those
    excuse: str | None = None  # why nothing was proven, for the user

    @classmethod
    def of(cls, packing: Packing, source: str) -> "Bound":
        return cls(packing.bound, source, packing)


NO_BOUND = Bound(Fraction(0), "none", None)


def zero_bound(kind: str | None, objective: Objective) -> Bound:
    """With a proof that is empty, unless the user wants no bound."""
    usual = "cycles" if objective.name == "correlation" else "stars"
    return NO_BOUND if kind == "none" else Bound.of(Packing(0, 1), kind or usual)


def strongest(*bounds: Bound) -> Bound:
    """The first of those with the greatest value."""
    return max(bounds, key=lambda bound: bound.value)


@dataclass(frozen=True)
class Outcome:
    clustering: Clustering
    bound: Bound
    guarantee: float | None = None
    solves_canonical_lp: bool | None = None
    runs: list[np.ndarray] | None = None  # their labels, if the clustering is a consensus
