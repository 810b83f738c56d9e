"""From what the user aims at to the objective for one graph."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.exact_sums import (
    exact_dot,
    mass_arguments,
    new_totals,
    own_products,
    products_by_label,
    values_of,
)
from gpulamcc._algorithms.run import Run
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import GivenValues, modularity_parts, row_sums
from gpulamcc._core.masses import Masses
from gpulamcc._core.objective import (
    LARGEST_CAPACITY,
    Aim,
    Objective,
    WeightedObjective,
    exact_value,
)
from gpulamcc._core.separations import Separations
from gpulamcc._core.weights import ROUNDING, WeightSummary, floor_allowance, grain_of
from gpulamcc._devices.cpu import CpuDevice

# A typical edge or pair has this many units, which leaves room for far heavier ones.
_TYPICAL_UNITS = 1 << 18
_LEAST_UNITS = 1 << 8
# A product of masses, which may be sums themselves, is trusted to this share.
_NOISE = 2.0**-40
_UNWEIGHTED = WeightSummary(1.0, Fraction(1), is_rounded=False, floored=0)


class EdgeSums(NamedTuple):
    """See the kernel add_weights."""

    attracting: Fraction
    outweighed: Fraction
    products: Fraction
    doubtful: Fraction


class _Edges(NamedTuple):
    """A run's, with its own weights or with others."""

    run: Run
    given: GivenValues | None = None

    @property
    def summary(self) -> WeightSummary | None:
        if self.given is not None:
            return WeightSummary.of(self.given.weights, is_rounded=False)
        return None if self.run.graph.weights is None else self.run.graph.weight_summary

    @property
    def strengths(self) -> np.ndarray:
        graph = self.run.graph
        return (
            graph.strengths if self.given is None else row_sums(graph.offsets, self.given.weights)
        )

    @property
    def loops(self) -> np.ndarray | None:
        return (self.given or self.run.graph).loops

    def sums(self, masses: Masses | None, lam: float, tolerance: float) -> EdgeSums:
        device = self.run.device
        self.run.launch_on_spans(
            "add_weights",
            weights=self.run.weights,
            given_weights=self.given and self.given.weights,
            **mass_arguments(device, masses),
            lam=lam,
            tolerance=tolerance,
            totals=(totals := new_totals(device, len(EdgeSums._fields))),
        )
        return EdgeSums(*values_of(device, self.run.of_all_rows(totals)))


def objective_for(
    run: Run,
    aim: Aim,
    node_weights: np.ndarray | None = None,
    several: Masses | None = None,
    separations: Separations | None = None,
) -> Objective:
    """`several` are the masses that the node weights stand for."""
    graph, is_modularity = run.graph, aim.name == "modularity"
    if graph.strength_parts is not None and not is_modularity:
        raise InputError(
            "direction and layers count only in modularity: use objective 'modularity', or read "
            "the edges as one undirected graph, with --combine sum or count"
        )
    parts = modularity_parts(graph) if is_modularity else several
    stored = _stored_objective(aim, node_weights, _Edges(run), parts)
    stored = replace(stored, strength_parts=graph.strength_parts, separations=separations)
    if (given := graph.given) is None:
        return stored
    edges = _Edges(run.on_host(), given)
    parts = modularity_parts(graph, given) if is_modularity else several
    terms = _terms(aim, node_weights, parts, edges, edges.summary or _UNWEIGHTED)
    return replace(stored, given=replace(stored, **terms))


def _stored_objective(
    aim: Aim, node_weights: np.ndarray | None, edges: _Edges, several: Masses | None = None
) -> Objective:
    """For modularity, `several` are the parts of the strengths."""
    summary = edges.summary
    if aim.name == "modularity" and node_weights is not None:
        raise InputError("modularity sets the node weights itself: leave out node_weights")
    if aim.name == "correlation" and node_weights is not None:
        raise InputError(
            "objective 'correlation' takes no node_weights: pairs that are not listed are free"
        )
    if aim.name == "lambdacc" and summary is None and node_weights is None:
        return Objective.of(aim.value)
    terms = _terms(aim, node_weights, several, edges, summary := summary or _UNWEIGHTED)
    masses = terms["masses"]
    if aim.name == "modularity" and not masses.any():
        warn("the graph has no edges, so its modularity is undefined: it is given as 0")
    repulsion = float(terms["lam"]) * (
        1 if masses is None or not masses.any() else masses.mean() ** 2
    )
    scale, edge_capacity, pair_capacity = _typical_capacities(summary.median, repulsion)
    total_size = float(edges.strengths.sum() / 2 if summary.is_signed else terms["total_weight"])
    if several is not None and several.attracts:  # layers may cancel each other's edges
        total_size = max(total_size, float(terms["whole"]))
    return WeightedObjective(
        **terms,
        name=aim.name,
        typical_weight=summary.median,
        total_size=total_size,
        is_signed=summary.is_signed,
        scale=scale,
        edge_capacity=edge_capacity,
        pair_capacity=pair_capacity,
    )


def _terms(
    aim: Aim,
    masses: np.ndarray | None,
    several: Masses | None,
    edges: _Edges,
    summary: WeightSummary,
) -> dict[str, Any]:
    """The fields of a WeightedObjective that make up a cost."""
    lam, resolution, loops, host = exact_value(aim.value), None, None, CpuDevice(1)
    attracts, total = several is not None and several.attracts, 0.0
    if aim.name == "modularity" and several is not None and attracts:
        resolution, loops = aim.value, edges.loops
        lam /= Fraction(total := float(abs(several.values).sum()))
        repelling = (several := several.for_modularity(total)).repelling
        masses = (repelling if repelling.values.any() else several.negated()).as_one()
    elif aim.name == "modularity":
        masses, resolution, loops = edges.strengths, aim.value, edges.loops
        masses = masses if loops is None else masses + 2 * loops
        lam /= Fraction(total := float(masses.sum())) or 1
        several = several and several.for_modularity(total)
    elif summary.grain is None and not summary.is_rounded:
        lam = Fraction(aim.value)  # so that a weight of 0.3 is at lam = 0.3, and not just below
    tolerance = 8 * ROUNDING if summary.is_rounded else _NOISE * (masses is not None)
    exact = several or (None if masses is None else Masses.single(masses))
    sums = edges.sums(exact and exact.repelling, float(min(lam, Fraction(1e300))), tolerance)
    attraction = -lam * _of_all_pairs(host, several.attracting) if several and attracts else 0
    loop_weight = Fraction(0) if loops is None else exact_dot(host, loops, np.ones(len(loops)))
    total_weight = sums.attracting + sums.outweighed
    allowance = floor_allowance(summary.floored, loops, resolution)
    doubt = sums.doubtful * Fraction(tolerance) + allowance * summary.is_rounded
    grain, mass_grain = None, Fraction(1) if exact is None else grain_of(exact.values.ravel())
    if summary.grain and mass_grain:
        grain = _common_divisor(summary.grain, lam * mass_grain**2)
        are_masses_exact = resolution is None or total < 2**53 * min(summary.grain, mass_grain)
        # A net weight that is nearer to 0 than a grain is 0.
        grain = grain if are_masses_exact and 2 * doubt < grain else None
    return {
        "lam": lam,
        "resolution": resolution,
        "masses": masses,
        "several_masses": several,
        "loops": loops,
        "grain": grain,
        "total_weight": total_weight,
        "whole": Fraction(total) / 2 if attracts else total_weight + loop_weight,
        "attraction": float(sums.attracting),
        "overlap": sums.outweighed + lam * sums.products - attraction,
        "squared_masses": Fraction(0) if exact is None else own_products(host, exact),
        "loop_weight": loop_weight,
        "rounding": ROUNDING * summary.is_rounded,
        "floor_allowance": allowance,
        "doubt": Fraction(0) if grain else doubt,
    }


def _of_all_pairs(device: CpuDevice, masses: Masses) -> Fraction:
    together = np.zeros(masses.values.shape[1], np.int32)
    return (products_by_label(device, masses, together, 1) - own_products(device, masses)) / 2


def _common_divisor(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))


def _typical_capacities(weight: float, repulsion: float) -> tuple[Fraction, int, int]:
    """A scale that is a power of two, and in its units a typical edge's and non-edge's capacity."""
    if repulsion == 0:  # then units that suit the edges serve the negative ones too
        scale = Fraction(2) ** math.frexp(_TYPICAL_UNITS / weight)[1]
        return scale, int(weight * scale), 1
    repulsion = max(repulsion, 1e-100)
    attraction = max(weight - repulsion, min(weight, repulsion) / 4)
    wanted = max(
        _TYPICAL_UNITS / max(attraction, repulsion), _LEAST_UNITS / min(attraction, repulsion)
    )
    scale = Fraction(2) ** math.frexp(wanted)[1]
    edge, pair = (min(int(part * scale), LARGEST_CAPACITY) for part in (attraction, repulsion))
    return scale, edge, pair
