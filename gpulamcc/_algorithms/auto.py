"""The default method: local search, a packing bound, and CoverFlipPivot for the factor 6."""

import time
from collections.abc import Iterator

from gpulamcc._algorithms.bounds.prover import Prover
from gpulamcc._algorithms.clusterings import (
    Clustering,
    cheapest,
    connected_parts,
    evaluate,
    singletons,
)
from gpulamcc._algorithms.cover.cover_flip_pivot import cover_flip_pivot
from gpulamcc._algorithms.cover.cover_label import cover_label
from gpulamcc._algorithms.outcome import Bound, Outcome, strongest
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.lambda_louvain import BYTES_PER_VERTEX, Search
from gpulamcc._core.objective import Objective

_BOUND_SHARE = 0.65  # of the time after the default effort
_ROUND_GROWTH = 5


def _rounds(run: Run, shortest: float) -> Iterator[float]:
    """Shares of the time left, for rounds that grow: short ones notice early that cost and bound
    meet, and the last one is long enough to cool slowly."""
    lengths = [run.time_left()]
    while lengths[-1] / _ROUND_GROWTH > shortest:
        lengths.append(lengths[-1] / _ROUND_GROWTH)
    while lengths:
        yield lengths[-1] / sum(lengths)
        lengths.pop()


def _use_the_time(
    run: Run,
    objective: Objective,
    clustering: Clustering,
    bound: Bound,
    prover: Prover,
    search: Search | None,
) -> tuple[Clustering, Bound]:
    def is_settled() -> bool:
        return objective.proves_optimal(clustering.cost(objective), bound.value)

    if not run.has_time_limit or run.out_of_time():
        return clustering, bound
    for share in _rounds(run, shortest=2 * (time.monotonic() - run.started)):
        with run.time_share(share):
            if prover.can_improve and not is_settled():
                with run.phase("bound"), run.time_share(_BOUND_SHARE if search else 1):
                    bound = strongest(bound, prover.improve())
            # The search comes last, because it can use any time that the bound has left.
            if search is not None and not is_settled() and not run.out_of_time():
                with run.phase("search"):
                    clustering = search.improve(clustering)
    return clustering, bound


def _connected(run: Run, clustering: Clustering) -> Clustering:
    return evaluate(run, connected_parts(run, clustering.labels))


def search_and_prove(
    run: Run,
    objective: Objective,
    *,
    with_cfp: bool,
    bound_kind: str,
    record: bool,
    initial: Clustering | None = None,
    deterministic_pivot: bool = False,
    uses_spare_time: bool = True,
) -> Outcome:
    """Method "auto" with `with_cfp`, and "louvain" without."""
    prover = Prover(run, objective, bound_kind, record)
    phases = (prover.byte_count(), BYTES_PER_VERTEX * run.graph.n)
    run.reserve_with_graph(
        max(phases) + 16 * run.graph.n, "clustering this graph", on_host=prover.recorded_bytes
    )
    cfp = None
    if with_cfp and objective.at_least_half:
        with run.time_share(0.35):
            cfp = cover_flip_pivot(run, objective, deterministic=deterministic_pivot)
    with run.phase("search"), run.time_share(1 if bound_kind == "none" else 0.5):
        search = Search(run, objective)
        clustering = search.default(initial and _connected(run, initial))
        clustering = cheapest(objective, clustering, singletons(run.graph))
        if cfp is not None and cfp.clustering.cost(objective) < clustering.cost(objective):
            clustering = _connected(run, cfp.clustering)
    spare = search if uses_spare_time and run.has_time_limit else None
    del search  # unless it goes on, its memory is better spent on the bound
    with run.phase("bound"):
        bound = prover.default()
        if cfp is not None and bound_kind != "none" and cfp.packing.bound > bound.value:
            # That is rare, so the wedges are found again rather than always stored.
            wedges = cover_label(run, objective, record=True).packing if record else cfp.packing
            bound = strongest(bound, Bound.of(wedges, "wedges"))
    if spare is not None:
        clustering, bound = _use_the_time(run, objective, clustering, bound, prover, spare)
    return Outcome(clustering, bound, cfp.guarantee if cfp else None)


def prove(
    run: Run, objective: Objective, clustering: Clustering, *, bound_kind: str, record: bool
) -> Bound:
    """A bound for a clustering that stays as it is."""
    prover = Prover(run, objective, bound_kind, record)
    with run.phase("bound"):
        bound = prover.default()
    return _use_the_time(run, objective, clustering, bound, prover, None)[1]
