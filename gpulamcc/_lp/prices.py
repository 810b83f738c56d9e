"""What each mistake costs, and those costs as numbers that a solver can be trusted with."""

import math
from fractions import Fraction

import numpy as np

from gpulamcc._core.arrays import find, pair_keys, split_keys
from gpulamcc._core.graph import Graph, edge_ends, slot_rows
from gpulamcc._core.objective import Objective
from gpulamcc._core.weights import ROUNDINGS_IN_A_COST

_LARGEST_COST = 1 << 20  # in the solver's units


def stand_in_for(lam: Fraction, most: int) -> Fraction:
    """A simple fraction on the same side as λ of every fraction with a denominator up to `most`."""
    if lam.denominator <= most:
        return lam
    nearest = lam.limit_denominator(most)
    # Its neighbour on λ's other side, in the Farey sequence. Their mediant lies between the two.
    side = 1 if nearest < lam else -1
    denominator = (
        most - (most + side * pow(nearest.numerator, -1, nearest.denominator)) % nearest.denominator
    )
    numerator = (side + nearest.numerator * denominator) // nearest.denominator
    return Fraction(nearest.numerator + numerator, nearest.denominator + denominator)


class Prices:
    """A mistake is a pair of positive net weight that is cut, or another that is joined."""

    def __init__(self, graph: Graph, objective: Objective) -> None:
        self.objective = objective
        self._edges = pair_keys(*edge_ends(graph))
        is_upper = slot_rows(graph) < graph.indices
        weights = np.ones(graph.m) if graph.weights is None else graph.weights[is_upper]
        self._weights = np.append(weights.astype(np.float64), 0.0)
        self.positive_pairs = self._edges[self.net_weights(self._edges) > 0]
        self.rounding = Fraction(ROUNDINGS_IN_A_COST * objective.rounding * self._weights.sum())

    def net_weights(self, pairs: np.ndarray) -> np.ndarray:
        (places, is_edge), masses = find(self._edges, pairs), self.objective.masses
        products = 1.0 if masses is None else masses[list(split_keys(pairs))].prod(axis=0)
        return self._weights[np.where(is_edge, places, -1)] - float(self.objective.lam) * products

    def cost(self, mistakes: np.ndarray) -> Fraction:
        net, grain = self.net_weights(mistakes), self.objective.grain
        if self.objective.is_plain:
            return self.objective.cost(cut := int((net > 0).sum()), len(net) - cut)
        cost = Fraction(math.fsum(abs(net)))
        return round(cost / grain) * grain if grain else cost


class SolverCosts:
    """The costs of one component's pairs, for clusterings that are no worse than a given one.

    Where they can be whole numbers, the solver's tolerance is less than one, and it proves optima.
    """

    def __init__(self, prices: Prices, pairs: np.ndarray, start_cost: Fraction) -> None:
        self._prices, objective = prices, prices.objective
        self._largest = float(abs(prices.net_weights(pairs)).max())
        self._lam = lam = objective.lam
        grain = objective.grain
        if objective.is_plain:
            # Two such clusterings compare as λ does with a ratio of their counts of mistakes.
            most = min(math.ceil(start_cost / (1 - lam) + start_cost / lam), len(pairs))
            self._lam = stand_in_for(lam, max(most, 2))
            grain = Fraction(1, self._lam.denominator)
        self._is_whole = grain is not None and self._largest <= _LARGEST_COST * grain
        self._unit = grain if grain and self._is_whole else Fraction(self._largest) / _LARGEST_COST

    def of(self, pairs: np.ndarray) -> np.ndarray:
        net = self._prices.net_weights(pairs)
        if self._prices.objective.is_plain:
            net = np.where(net > 0, float(1 - self._lam), float(self._lam))
        costs = abs(net) / float(self._unit)
        return np.rint(costs) if self._is_whole else costs

    def bound(self, dual_bound: float, column_count: int, best: np.ndarray) -> Fraction:
        """What the solver's bound proves, once its tolerances are taken off. Those are 1e-6 on the
        gap and 1e-7 on each column's reduced cost, and ten times as much is allowed for."""
        tolerance = 1e-5 + 1e-6 * column_count + 1e-9 * (self._largest / self._unit + dual_bound)
        units = Fraction(dual_bound - tolerance)
        if self._is_whole and (units := Fraction(math.ceil(units))) >= self.of(best).sum():
            return self._prices.cost(best)
        lam = self._prices.objective.lam
        shrinking = 1 if lam == self._lam else min(lam / self._lam, (1 - lam) / (1 - self._lam))
        return units * self._unit * shrinking
