"""`entities`: from scored pairs to the problem that `solve` takes, and back to records."""

from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._core.constraints import Constraints
from gpulamcc._core.errors import InputError
from gpulamcc._core.objective import Aim
from gpulamcc._core.separations import Separations
from gpulamcc._core.settings import Settings
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.previous import load_previous
from gpulamcc._io.records import Records, read_linked
from gpulamcc._io.separations import load_apart
from gpulamcc._public.docstrings import documented
from gpulamcc._public.problem import Problem
from gpulamcc._public.request import fields_in
from gpulamcc._public.result import Result
from gpulamcc._public.solving import solve

# A pair that was never compared is weak evidence against a match. It undoes this share of what a
# certain match gains, so that a few links cannot chain large entities together.
_UNCOMPARED = 0.03


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Entities(Result):
    """A Result whose table has Splink's columns."""

    _records: Records
    _threshold: float
    _reading: ReadOptions  # but for the records
    _separations: Separations | None

    def to_table(self) -> pa.Table:
        """An Arrow table with cluster_id, unique_id, and source_dataset if there is one."""
        columns = {"cluster_id": self._named_labels} | self._records.columns()
        return pa.table(columns | ({} if self._runs is None else {"stability": self.stability}))

    def _problem(self, pairs: Any, given: ReadOptions) -> Problem:
        """The one that it solves. `given` may repeat the options of that call."""
        if given.threshold not in (None, self._threshold):
            raise InputError(f"these entities were found with threshold={self._threshold:g}")
        weights = given.weights if given.names_weights else self._reading.weights
        records = pa.table(self._records.columns())
        graph, _ = read_linked(pairs, replace(self._reading, weights=weights, vertices=records))
        aim = Aim(self.objective, self.lam)
        return Problem(graph, [aim], separations=self._separations)


def check_threshold(threshold: object) -> float:
    if (
        isinstance(threshold, bool)
        or not isinstance(threshold, Real)
        or not 0 <= float(threshold) < 1
    ):
        raise InputError(f"threshold must be a probability below 1, not {threshold!r}")
    return float(threshold)


@documented(
    "Result: Its `to_table()` has a row for every record, with `cluster_id`, `unique_id`, and "
    "`source_dataset` if there is one.",
    pairs="Splink's predictions, or any table or file of two ids and a score between 0 and 1. Keep "
    "the low scores in it: they count against a match.",
    records="All records, so that those without a pair are kept: a table or file with unique_id "
    "and perhaps source_dataset, a list of ids, or a dict of those by source.",
    threshold="A score above it counts for a match, and one below it against. It should be lower "
    "than one that suits connected components.",
    one_per_source="True if no source has duplicates, so an entity has at most one record of each.",
    apart="Pairs of records that are known to differ: a list, or a table like `pairs`. In a list, "
    "a record with a source is (source, id).",
    previous="Earlier entities, whose cluster_id last: a result, or its table or file.",
    weights="The column of the scores, if its name leaves doubt.",
    source="The column of one record's id, if its name leaves doubt.",
    target="The column of the other's.",
    bound='"none" skips the proof.',
)
def entities(
    pairs: Any,
    records: Any = None,
    *,
    threshold: float = 0.3,
    one_per_source: bool = False,
    apart: Any = None,
    previous: Any = None,
    weights: str | int | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    effort: str = "normal",
    runs: int = 1,
    bound: str | None = None,
    certificate: bool = False,
) -> Result:
    """Turn a record linker's scored pairs into entities, and prove how well they fit the scores.

    >>> pairs = [("a", "b", 0.99), ("b", "c", 0.6), ("a", "c", 0.01), ("c", "d", 0.95)]
    >>> entities(pairs, ["a", "b", "c", "d", "e"]).to_table()["cluster_id"].to_pylist()
    [0, 0, 1, 1, 2]
    """
    settings = Settings("louvain", **fields_in(locals() | {"bound": bound or "cycles"}, Settings))
    threshold = check_threshold(threshold)
    if not isinstance(one_per_source, bool | np.bool_):
        raise InputError(f"one_per_source must be True or False, not {one_per_source!r}")
    if previous is not None and runs != 1:
        raise InputError("runs does not go with previous: an update is no consensus")
    # λ comes off every pair, so the scored ones get it back.
    lam = float(f"{_UNCOMPARED * (1 - threshold):.6g}")
    reading = ReadOptions(source=source, target=target, weights=weights, threshold=threshold - lam)
    graph, listed = read_linked(pairs, replace(reading, vertices=records))
    if one_per_source and listed.sources is None:
        raise InputError(
            "one_per_source needs each record's source: give the pairs source_dataset_l and "
            "source_dataset_r, or give records with source_dataset"
        )
    wishes, separations = Constraints(one_per=one_per_source or None, apart=apart), None
    if wishes.names:
        groups = listed.sources if one_per_source else None
        separations = Separations(groups, load_apart(apart, graph.ids))
    earlier = None if previous is None else load_previous(previous, graph.ids, None)
    problem = Problem(
        graph, [Aim("lambdacc", lam)], constraints=wishes, separations=separations, previous=earlier
    )
    [result] = solve(problem, settings)
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    if (proof := result.certificate) is not None:
        values["certificate"] = replace(proof, version=4, entity_threshold=threshold)
    return Entities(
        **values, _records=listed, _threshold=threshold, _reading=reading, _separations=separations
    )
