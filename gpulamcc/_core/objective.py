"""The objective: all that an algorithm needs to know of λ, the weights and the masses.

A pair has the net weight w − λ · mass · mass, and a clustering pays for the positive pairs that it
cuts and the negative ones that it joins. docs/choosing.md has the cases.
"""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from numbers import Real

import numpy as np

from gpulamcc._core.errors import InputError
from gpulamcc._core.masses import Masses
from gpulamcc._core.separations import Separations
from gpulamcc._core.settings import OBJECTIVES, check_choice

SMALLEST_LAM = 1e-15
LARGEST_CAPACITY = (1 << 31) - 1
_LARGEST_DENOMINATOR = 1 << 24


def exact_value(lam: float) -> Fraction:
    """The small fraction that a float stands for (0.55 is 11/20), or else its exact value."""
    small = Fraction(lam).limit_denominator(_LARGEST_DENOMINATOR)
    return small if float(small) == lam else Fraction(lam)


def modularity_of(
    agreement: Fraction, own_repulsion: Fraction, weight: Fraction, rounding: float
) -> float:
    """`agreement` includes the loops, as does `weight`, the sum of the weights' sizes.
    `own_repulsion` is the sum of λ · mass².
    A bound allows for the `rounding` of weights."""
    return float((agreement - own_repulsion / 2) / weight) + 4 * rounding if weight else 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Objective:
    """The plain objective, in which all weights and masses are 1.

    The capacities are 1 − λ and λ in units of 1/scale, rounded down where need be.
    """

    lam: Fraction
    scale: int | Fraction
    edge_capacity: int
    pair_capacity: int
    grain: Fraction | None  # every cost is a multiple of it
    name: str = "lambdacc"
    resolution: float | None = None
    masses: np.ndarray | None = field(default=None, repr=False)
    # With these, `masses` only approximates how pairs repel: enough to plan by, but for no proof.
    several_masses: Masses | None = field(default=None, repr=False)
    strength_parts: Masses | None = field(default=None, repr=False)  # what those come from
    separations: Separations | None = field(default=None, repr=False)  # they change no cost
    typical_weight: float = 1.0
    rounding: float = 0.0  # how far, relatively, a stored weight can be from the user's
    floor_allowance: Fraction = Fraction(0)  # to take off a bound, for weights below the floor
    doubt: Fraction = Fraction(0)  # what edges may cost whose net weight is too near 0 to tell
    total_size: float = 0.0  # of the weights, if there are any
    attraction: float = 0.0  # the sum of the weights that pass their pair's repulsion
    is_signed: bool = False  # whether some weight is negative
    loops: np.ndarray | None = field(default=None, repr=False)  # if they count
    # The same for the weights as the user gave them, if those are known and differ.
    given: "Objective | None" = field(default=None, repr=False)

    is_plain = True

    @staticmethod
    def of(lam: object) -> "Objective":
        if isinstance(lam, bool) or not isinstance(lam, Real) or not 0 < float(lam) < 1:
            raise InputError(
                f"lam must be a number between 0 and 1, exclusive, not {lam!r}"
                + ("; only weights allow more" if isinstance(lam, Real) and not lam < 1 else "")
            )
        if float(lam) < SMALLEST_LAM:
            raise InputError(f"lam must be at least {SMALLEST_LAM}, not {lam!r}")
        return Objective.at(exact_value(float(lam)))

    @staticmethod
    def at(lam: Fraction) -> "Objective":
        scale = lam.denominator
        if scale > _LARGEST_DENOMINATOR:
            # The lesser capacity keeps about ten bits, however close λ is to 0 or 1.
            scale = 1 << min(62, max(31, 10 - math.floor(math.log2(min(lam, 1 - lam)))))
        edge, pair = (min(int(part * scale), LARGEST_CAPACITY) for part in (1 - lam, lam))
        grain = Fraction(1, lam.denominator)
        return Objective(lam=lam, scale=scale, edge_capacity=edge, pair_capacity=pair, grain=grain)

    @property
    def reported(self) -> "Objective":
        return self.given or self

    def without_arrays(self) -> "Objective":
        """Enough to work out costs from a clustering's sums."""
        arrays = ("masses", "several_masses", "strength_parts", "loops", "separations")
        return replace(self, **dict.fromkeys(arrays))  # type: ignore[arg-type]

    @property
    def exact_masses(self) -> Masses | None:
        if self.several_masses is not None or self.masses is None:
            return self.several_masses
        return Masses.single(self.masses)

    @property
    def repelling_masses(self) -> Masses | None:
        """All that a packing counts. It leaves out what the others attract, which is safe."""
        masses = self.exact_masses
        return masses and masses.repelling

    @cached_property
    def attracts(self) -> bool:
        """Whether pairs without an edge can gain from joining, as in signed modularity."""
        return self.several_masses is not None and self.several_masses.attracts

    @property
    def repels(self) -> bool:
        return self.lam > 0 or self.is_signed or self.separations is not None

    @property
    def at_least_half(self) -> bool:
        """Whether the paper's factors hold."""
        return self.is_plain and 2 * self.lam >= 1

    @property
    def wedges_per_edge(self) -> int:
        """How many wedges it takes to use up a typical edge: (1 − λ)/λ, rounded up."""
        return -(-self.edge_capacity // self.pair_capacity)

    @property
    def density(self) -> float:
        """The λ at which the plain objective behaves alike."""
        return float(self.lam)

    def cost(self, cut: Fraction | int, missing: Fraction | int) -> Fraction:
        """`cut` is the weight between clusters. `missing` is the sum of mass · mass over the
        pairs inside clusters, less the weight there: without weights, the non-edges inside."""
        return (1 - self.lam) * cut + self.lam * missing

    def steeper(self, factor: float) -> "Objective":
        """With λ times this, to search for finer clusters. Its costs serve only to compare."""
        return Objective.at(min(self.lam * Fraction(factor), max(self.lam, Fraction(1, 2))))

    def modularity(self, cost: Fraction, *, is_bound: bool = False) -> float | None:
        return None

    def proves_optimal(self, cost: Fraction, bound: Fraction) -> bool:
        gap = cost + self.doubt - bound
        return gap <= 0 or (self.grain is not None and gap < self.grain)


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedObjective(Objective):
    """With edge weights or masses, for one graph. The capacities are those of typical pairs."""

    total_weight: Fraction
    # The sum over the edges of the lesser of w and their repulsion, less all that masses attract.
    overlap: Fraction
    squared_masses: Fraction
    loop_weight: Fraction
    whole: Fraction  # what modularity divides by: the sizes of all weights, with the loops

    is_plain = False

    @property
    def density(self) -> float:
        return min(self.pair_capacity / (self.edge_capacity + self.pair_capacity), 0.95)

    def cost(self, cut: Fraction | int, missing: Fraction | int) -> Fraction:
        """All its terms are exact. Only an edge in doubt can be on the wrong side of `overlap`."""
        cost = cut + self.lam * (missing + self.total_weight - cut) - self.overlap
        return max(cost, Fraction(0))

    def steeper(self, factor: float) -> Objective:
        return replace(self, lam=self.lam * Fraction(factor), grain=None)

    def modularity(self, cost: Fraction, *, is_bound: bool = False) -> float | None:
        """Of a clustering with this cost, or the most that any has, given a bound on the cost."""
        if self.resolution is None:
            return None
        weight = self.total_weight + self.loop_weight
        agreement = weight - self.overlap - cost + is_bound * self.floor_allowance
        rounding = is_bound * self.rounding * (1 + self.resolution)
        return modularity_of(agreement, self.lam * self.squared_masses, self.whole, rounding)


@dataclass(frozen=True)
class Aim:
    """An objective as the user names it, before it has met the graph."""

    name: str
    value: float  # λ, or the resolution

    @classmethod
    def of(cls, name: object, lam: object, resolution: object) -> "Aim":
        if isinstance(name, str) and name == "correlation":
            for option, value in (("lam", lam), ("resolution", resolution)):
                if value is not None:
                    raise InputError(
                        f"objective 'correlation' takes no {option}: move the weights with "
                        "threshold, or use objective 'lambdacc' with signed=True"
                    )
            return cls(name, 0.0)
        option, value = cls.option_for(name, lam=lam, resolution=resolution)
        if value is None:
            value = 0.5 if option == "lam" else 1.0
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if is_number and option == "resolution" and value == 0:
            return cls(str(name), 0.0)
        if not is_number or not isinstance(value, Real) or not 0 < float(value) < math.inf:
            within = ", between 0 and 1 unless there are weights" if option == "lam" else " or 0"
            raise InputError(f"{option} must be a positive number{within}, not {value!r}")
        if not 1e-30 <= float(value) <= 1e30:
            raise InputError(f"{option} must be at least 1e-30 and at most 1e+30, not {value!r}")
        return cls(str(name), float(value))

    @classmethod
    def each_of(cls, name: object, lams: object, resolutions: object) -> list["Aim"]:
        option, values = cls.option_for(name, lams=lams, resolutions=resolutions)
        if isinstance(values, str) or not hasattr(values, "__iter__"):
            raise InputError(f"{option} must be a list of numbers, not {values!r}")
        listed = [math.nan if value is None else value for value in values]
        return [cls.of(name, *((v, None) if option == "lams" else (None, v))) for v in listed]

    @staticmethod
    def option_for(name: object, **options: object) -> tuple[str, object]:
        """Of the options for "lambdacc" and for "modularity", the one that goes with `name`."""
        check_choice("objective", name, OBJECTIVES)
        if name == "correlation":
            raise InputError("objective 'correlation' has no lam or resolution to sweep over")
        own, other = list(options.items())[:: 1 if name == "lambdacc" else -1]
        if other[1] is not None:
            raise InputError(
                f"{other[0]} does not go with objective {name!r}: give {own[0]}, or change the "
                "objective"
            )
        return own
