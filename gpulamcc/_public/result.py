"""What the calls return."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._algorithms.agreement import stability_of
from gpulamcc._core.errors import warn
from gpulamcc._core.objective import Objective
from gpulamcc._io.output.atomic import PathLike
from gpulamcc._io.output.tables import id_values, write_table
from gpulamcc._proof.certificate import Certificate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bounded:
    lam: float
    method: str
    seed: int
    device: str
    cost: float
    lower_bound: float
    optimal: bool
    guarantee: float | None
    bound_source: str
    certificate: Certificate | None
    seconds: dict[str, float]
    _edge_count: int
    _exact_bound: Fraction
    _slots_read: int  # for the benchmarks
    _doubt: float  # see Objective

    @property
    def ratio(self) -> float:
        """cost / lower_bound: the answer is within this factor of the best possible."""
        most = self.cost + self._doubt
        if self.lower_bound > 0:
            return most / self.lower_bound
        return math.inf if most > 0 else 1.0

    def _figures(self) -> str:
        return (
            f"lam={self.lam:g}, cost={self.cost:.10g}, lower_bound={self.lower_bound:.10g}, "
            f"ratio={self.ratio:.4f}"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Bounded):
    """A clustering, its cost, and a lower bound on the cost of every clustering.

    Attributes
    ----------
    labels, ids : ndarray
        Each vertex's cluster, numbered from 0, and its id in your data.
    names : ndarray
        Each cluster's lasting name, which `to_dict`, `to_table` and `save` use. Unless the result
        is an update, that is its number.
    changes : pyarrow.Table or None
        For an update: the clusters that were born, died, merged, split or changed members.
    stability : ndarray or None
        With `runs`: for each vertex, the share of the runs in which it stays with its cluster.
    cost, lower_bound, ratio : float
        No clustering costs less than the bound, so this one is within `ratio` of the best.
    modularity, modularity_bound : float or None
        The same for objective "modularity": no clustering has more than the bound.
    optimal : bool
        Whether the bound proves that no clustering is better.
    certificate : Certificate or None
        The proof of the bound, if the call asked for it.
    seconds : dict
        The time of each phase, and the "total".
    """

    labels: np.ndarray
    objective: str
    resolution: float | None
    modularity: float | None
    modularity_bound: float | None
    solves_canonical_lp: bool | None
    _ids: np.ndarray | range
    _mistakes: tuple[Fraction | int, Fraction | int]  # as Objective.cost takes them
    _objective: Objective
    _total_weight: float
    _positive_weight: float
    _is_signed: bool
    changes: pa.Table | None = None
    _names: pa.Array | None = None  # if they are not 0, 1, 2, ...
    _runs: list[np.ndarray] | None = None  # their labels, if this is a consensus
    _swept: float | None = None  # its threshold, in a sweep over those
    _given_names: pa.Array | None = None  # of the clusters, if the user brought them

    @property
    def _inner_share(self) -> float:
        """The weight inside clusters, over that of all positive edges."""
        return (self._total_weight - float(self._mistakes[0])) / (self._positive_weight or 1)

    @cached_property
    def ids(self) -> np.ndarray:
        ids = self._ids
        return np.arange(ids.start, ids.stop) if isinstance(ids, range) else ids.copy()

    @cached_property
    def stability(self) -> np.ndarray | None:
        return None if self._runs is None else stability_of(self.labels, self._runs).of_vertices

    @cached_property
    def names(self) -> np.ndarray:
        if self._names is None:
            return np.arange(self.n_clusters)
        return np.array(self._names.to_numpy(zero_copy_only=False))

    @property
    def _named_labels(self) -> np.ndarray | pa.Array:
        return self.labels if self._names is None else self._names.take(self.labels)

    @property
    def n_clusters(self) -> int:
        return int(self.labels.max(initial=-1)) + 1

    @property
    def _knob(self) -> tuple[str, float]:
        """What a sweep has varied, and its value."""
        if self._swept is not None:
            return "threshold", self._swept
        return ("lam", self.lam) if self.resolution is None else ("resolution", self.resolution)

    def _is_for(self, other: "Result") -> bool:
        """Whether both seem to have one graph and one objective."""
        names = ("objective", "lam", "_edge_count", "_total_weight")
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def _warn_of_other_weights(self, objective: Objective) -> None:
        """For an objective on a graph of the same edges."""
        own, other = (each.total_size or self._edge_count for each in (self._objective, objective))
        if not math.isclose(own, other, rel_tol=1e-6):
            warn("that result was found with other weights: pass the same options for reading here")

    def _warn_if_weighted_otherwise(self, has_weights: bool) -> None:
        if not has_weights and self._total_weight != self._edge_count:
            warn("that result was found with weights, and this graph is read without: pass weights")

    def _with_given_names(self, labels: np.ndarray, names: pa.Array) -> "Result":
        """For the labels that the user has brought, which may be numbered otherwise."""
        firsts = np.unique(self.labels, return_index=True)[1]
        return replace(self, _given_names=names.take(labels[firsts]))

    def to_dict(self) -> dict[Any, Any]:
        """Each id's cluster, by its name."""
        return dict(zip(self.ids.tolist(), self._named_labels.tolist(), strict=True))

    def to_sets(self) -> list[set[Any]]:
        """The ids of each cluster, as NetworkX's community functions take them."""
        clusters: list[set[Any]] = [set() for _ in range(self.n_clusters)]
        for vertex, label in zip(self.ids.tolist(), self.labels.tolist(), strict=True):
            clusters[label].add(vertex)
        return clusters

    def to_table(self) -> pa.Table:
        """An Arrow table with the columns vertex and cluster, and with `runs` stability."""
        columns = {"vertex": id_values(self.ids), "cluster": self._named_labels}
        return pa.table(columns | ({} if self._runs is None else {"stability": self.stability}))

    def save(self, path: PathLike) -> None:
        """Write the table as Parquet, Feather or TSV if the name ends so, and otherwise as CSV."""
        write_table(self.to_table(), path)

    def __repr__(self) -> str:
        counts = f"{self.n_clusters:,} clusters of {len(self.labels):,} vertices"
        if self.objective == "correlation":
            return f"Result({counts}, {self._figures().partition(', ')[2]})"
        if self.modularity is None:
            return f"Result({counts}, {self._figures()})"
        return (
            f"Result({counts}, resolution={self.resolution:g}, modularity={self.modularity:.6f}, "
            f"modularity_bound={self.modularity_bound:.6f})"
        )


def aim_like(
    labels: object, objective: str | None, lam: float | None, resolution: float | None
) -> tuple[str, float | None, float | None]:
    """What is left open is as in `labels`, if that is a result."""
    if not isinstance(labels, Result) or objective not in (None, labels.objective):
        return objective or "lambdacc", lam, resolution
    if lam is None and resolution is None:
        lam, resolution = labels.lam if labels.objective == "lambdacc" else None, labels.resolution
    return labels.objective, lam, resolution


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Labeling(Bounded):
    """A LambdaSTC labeling: every open wedge has a weak edge or a missing pair.

    `weak` and `missing` are (k, 2) arrays of vertex ids.
    """

    weak: np.ndarray
    missing: np.ndarray

    def to_table(self) -> pa.Table:
        """An Arrow table with the columns source, target and label ("weak" or "missing")."""
        pairs = np.concatenate([self.weak, self.missing])
        kinds = np.repeat([0, 1], [len(self.weak), len(self.missing)])
        ends = {"source": id_values(pairs[:, 0]), "target": id_values(pairs[:, 1])}
        return pa.table(ends | {"label": pa.array(["weak", "missing"]).take(kinds)})

    def save(self, path: PathLike) -> None:
        """Write the table as Parquet, Feather or TSV if the name ends so, and otherwise as CSV."""
        write_table(self.to_table(), path)

    def __repr__(self) -> str:
        return (
            f"Labeling({len(self.weak):,} weak, {len(self.missing):,} missing, {self._figures()})"
        )
