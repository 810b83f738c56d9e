"""What each mistake costs, and those costs as numbers that a solver can be trusted with."""

import math
from fractions import Fraction

import numpy as np

from gpulamcc._algorithms.exact_sums import exact_dot
from gpulamcc._core.arrays import find, pair_keys, split_keys
from gpulamcc._core.graph import GraphData, edge_ends, slot_rows
from gpulamcc._core.objective import Objective
from gpulamcc._devices.cpu import CpuDevice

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

    def __init__(self, graph: GraphData, objective: Objective) -> None:
        self.objective = objective = objective.reported
        self._edges, self._host = pair_keys(*edge_ends(graph)), CpuDevice(1)
        weights = graph.weights if graph.given_weights is None else graph.given_weights
        weights = np.ones(graph.m) if weights is None else weights[slot_rows(graph) < graph.indices]
        self._weights = np.append(weights.astype(np.float64), 0.0)
        self.positive_pairs = self._edges[self.net_weights(self._edges) > 0]

    def _terms(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair's weight, and the two factors of each term of its product of masses."""
        (places, is_edge), masses = find(self._edges, pairs), self.objective.exact_masses
        first = second = np.ones((1, len(pairs)))
        if masses is not None:
            first, second = (masses.values[:, end] for end in split_keys(pairs))
            second = second[masses.opposites]
        return self._weights[np.where(is_edge, places, -1)], first, second

    def net_weights(self, pairs: np.ndarray) -> np.ndarray:
        weights, first, second = self._terms(pairs)
        return weights - (float(self.objective.lam) * first * second).sum(axis=0)

    def errors(self, pairs: np.ndarray) -> np.ndarray:
        """How far those can be from the net weights of what the user gave."""
        objective, (weights, first, second) = self.objective, self._terms(pairs)
        are_masses_sums = objective.resolution is not None and objective.grain is None
        share = 4 * objective.rounding + (2.0**-40 if are_masses_sums else 2.0**-50)
        return share * (abs(weights) + (float(objective.lam) * first * second).sum(axis=0))

    def cost(self, mistakes: np.ndarray) -> Fraction:
        signs = np.where(self.net_weights(mistakes) > 0, 1.0, -1.0)
        if self.objective.is_plain:
            return self.objective.cost(cut := int((signs > 0).sum()), len(signs) - cut)
        weights, first, second = self._terms(mistakes)
        repulsion = self.objective.lam * exact_dot(
            self._host, (signs * first).ravel(), second.ravel()
        )
        return max(exact_dot(self._host, signs, weights) - repulsion, Fraction(0))


class SolverCosts:
    """The costs of one component's pairs, for clusterings that are no worse than a given one.

    Where they can be whole numbers, the solver's tolerance is less than one, and it proves optima.
    No such clustering makes a mistake that costs more than all of that one's, so dearer ones are
    capped, and do not drown the others.
    """

    def __init__(self, prices: Prices, pairs: np.ndarray, start_cost: Fraction) -> None:
        self._prices, objective = prices, prices.objective
        sizes, errors = abs(prices.net_weights(pairs)), prices.errors(pairs)
        self._cap = math.inf if objective.is_plain else float(2 * start_cost)
        self._largest = min(float(sizes.max()), self._cap)
        self._lam = lam = objective.lam
        grain = objective.grain
        if objective.is_plain:
            # Two such clusterings compare as λ does with a ratio of their counts of mistakes.
            most = min(math.ceil(start_cost / (1 - lam) + start_cost / lam), len(pairs))
            self._lam = stand_in_for(lam, max(most, 2))
            grain = Fraction(1, self._lam.denominator)
        largest_error = errors[sizes - errors <= self._cap].max(initial=0) * (
            not objective.is_plain
        )
        self._is_whole = (
            grain is not None and max(self._largest / _LARGEST_COST, 4 * largest_error) <= grain
        )
        self._unit = grain if grain and self._is_whole else Fraction(self._largest) / _LARGEST_COST

    def of(self, pairs: np.ndarray) -> np.ndarray:
        net = self._prices.net_weights(pairs)
        if self._prices.objective.is_plain:
            net = np.where(net > 0, float(1 - self._lam), float(self._lam))
        sizes = abs(net) if self._is_whole else np.maximum(abs(net) - self._prices.errors(pairs), 0)
        costs = np.minimum(sizes, self._cap) / float(self._unit)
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
