"""The LambdaCC objective in integers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

from gpulamcc._core.errors import InputError

SMALLEST_LAM = 1e-15
_LARGEST_DENOMINATOR = 1 << 24
_LARGEST_CAPACITY = (1 << 31) - 1


def exact_value(lam: float) -> Fraction:
    """The small fraction that a float stands for (0.55 is 11/20), or else its exact value."""
    small = Fraction(lam).limit_denominator(_LARGEST_DENOMINATOR)
    return small if float(small) == lam else Fraction(lam)


@dataclass(frozen=True)
class Objective:
    """λ, and the capacities 1 − λ and λ in units of 1/scale, rounded down where need be."""

    lam: Fraction
    scale: int
    edge_capacity: int
    pair_capacity: int

    @classmethod
    def of(cls, lam: object) -> "Objective":
        if isinstance(lam, bool) or not isinstance(lam, Real) or not 0 < float(lam) < 1:
            raise InputError(f"lam must be a number between 0 and 1, exclusive, not {lam!r}")
        if float(lam) < SMALLEST_LAM:
            raise InputError(f"lam must be at least {SMALLEST_LAM}, not {lam!r}")
        value = exact_value(float(lam))
        scale = value.denominator
        if scale > _LARGEST_DENOMINATOR:
            # The lesser capacity keeps about ten bits, however close λ is to 0 or 1.
            scale = 1 << min(62, max(31, 10 - math.floor(math.log2(min(value, 1 - value)))))
        edge, pair = (min(int(part * scale), _LARGEST_CAPACITY) for part in (1 - value, value))
        return cls(value, scale, edge, pair)

    @property
    def at_least_half(self) -> bool:
        return 2 * self.lam >= 1

    @property
    def wedges_per_edge(self) -> int:
        """How many wedges it takes to use up an edge: (1 − λ)/λ, rounded up."""
        return -(-self.edge_capacity // self.pair_capacity)

    def cost(self, cut_edges: int, inner_non_edges: int) -> Fraction:
        return (1 - self.lam) * cut_edges + self.lam * inner_non_edges

    def proves_optimal(self, cost: Fraction, bound: Fraction) -> bool:
        """For λ = p/q every cost is a multiple of 1/q, so the bound may be rounded up to one."""
        return cost - bound < Fraction(1, self.lam.denominator)
