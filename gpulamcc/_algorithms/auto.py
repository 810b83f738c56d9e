"""The default method: local search, a bound, and CoverFlipPivot if the factor 6 needs it."""

from collections.abc import Iterator

import numpy as np

from gpulamcc._algorithms.bounds.prover import Prover
from gpulamcc._algorithms.clusterings import (
    Clustering,
    cheapest,
    connected_parts,
    evaluate,
    no_worse_than_singletons,
)
from gpulamcc._algorithms.cover.cover_flip_pivot import FACTOR, cover_flip_pivot
from gpulamcc._algorithms.outcome import Bound, Outcome, strongest, zero_bound
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.consensus import consensus
from gpulamcc._algorithms.search.lambda_louvain import Search, search_bytes
from gpulamcc._algorithms.search.updating import News, updated
from gpulamcc._core.objective import Objective

# Of the time after the default effort. Where a spectral bound leads, nearly all the gap is in it.
_BOUND_SHARE, _SPECTRAL_SHARE = 0.65, 0.85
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
    for share in _rounds(run, shortest=2 * (run.now() - run.started)):
        with run.time_share(share):
            if prover.can_improve and not is_settled():
                of_bound = _SPECTRAL_SHARE if bound.source == "spectral" else _BOUND_SHARE
                with run.phase("bound"), run.time_share(of_bound if search else 1):
                    bound = prover.improve(clustering, bound, is_last=share == 1)
            # The search comes last, because it can use any time that the bound has left.
            if search is not None and not is_settled() and not run.out_of_time():
                with run.phase("search"):
                    clustering = search.improve(clustering)
    return clustering, bound


def _connected(run: Run, objective: Objective, clustering: Clustering) -> Clustering:
    if objective.attracts:  # then the parts of a cluster may belong together
        return clustering
    return evaluate(run, objective, connected_parts(run, clustering.labels))


def components(run: Run, objective: Objective, bound_kind: str | None) -> Outcome:
    """The optimum where nothing repels."""
    labels = connected_parts(run, np.zeros(run.graph.n, np.int32))
    return Outcome(evaluate(run, objective, labels), zero_bound(bound_kind, objective))


def _with_factor(
    run: Run, objective: Objective, found: Outcome, *, deterministic: bool, record: bool
) -> Outcome:
    """A proven ratio within the factor is the guarantee already."""
    clustering, bound = found.clustering, found.bound
    if clustering.cost(objective) <= int(FACTOR) * bound.value:
        return Outcome(clustering, bound, FACTOR)
    cfp = cover_flip_pivot(run, objective, deterministic=deterministic, record=record)
    if cfp.clustering.cost(objective) < clustering.cost(objective):
        clustering = _connected(run, objective, cfp.clustering)
    if bound.source in ("stars", "wedges"):
        bound = strongest(bound, Bound.of(cfp.packing, "wedges"))
    return Outcome(clustering, bound, cfp.guarantee)


def search_and_prove(
    run: Run,
    objective: Objective,
    *,
    with_cfp: bool,
    bound_kind: str | None,
    record: bool,
    initial: Clustering | None = None,
    deterministic_pivot: bool = False,
    uses_spare_time: bool = True,
    run_count: int = 1,
    news: News | None = None,
) -> Outcome:
    """Method "auto" with `with_cfp`, and "louvain" without. With `news`, `initial` is updated."""
    prover, wants_factor = (
        Prover(run, objective, bound_kind, record),
        with_cfp and objective.at_least_half,
    )
    of_bound, recorded = prover.byte_counts()
    needed = max(of_bound, search_bytes(run, objective)) + 16 * run.graph.n
    run.reserve_with_graph(needed, "clustering this graph", on_host=recorded)
    with run.phase("search"), run.time_share(0.5 if prover.can_improve or wants_factor else 1):
        search = Search(run, objective)
        start, runs = None if news else initial and _connected(run, objective, initial), None
        if news and initial:
            clustering = evaluate(
                search.run, objective, updated(search, initial.labels, news).labels
            )
            if clustering.cost(objective) > initial.cost(objective):
                clustering = _connected(run, objective, initial)
        elif run_count > 1:
            agreed, runs = consensus(search, run_count, start and search.member(start.labels))
            clustering = cheapest(objective, search.finished(agreed), *filter(None, [start]))
            del agreed
        else:
            clustering = search.default(start)
        clustering = no_worse_than_singletons(run.graph, objective, clustering)
    # More search would turn a consensus, or an update, into just another good clustering.
    spare = search if uses_spare_time and run.has_time_limit and not (runs or news) else None
    del search  # unless it goes on, its memory is better spent on the bound
    with run.phase("bound"):
        found = Outcome(clustering, prover.default(clustering))
    if wants_factor:
        found = _with_factor(
            run, objective, found, deterministic=deterministic_pivot, record=record
        )
    if not uses_spare_time:
        return found
    improved = _use_the_time(run, objective, found.clustering, found.bound, prover, spare)
    return Outcome(*improved, found.guarantee, runs=runs)


def prove(
    run: Run,
    objective: Objective,
    clustering: Clustering,
    *,
    bound_kind: str | None,
    record: bool,
    is_good: bool = False,
) -> Bound:
    """A bound for a clustering that stays as it is. If that is good, it guides the bound."""
    if not objective.repels:
        return zero_bound(bound_kind, objective)
    prover = Prover(run, objective, bound_kind, record)
    with run.phase("bound"):
        guide = clustering
        if prover.needs_good_clusters and not is_good:
            guide = cheapest(objective, clustering, Search(run, objective).default())
        bound = prover.default(guide)
    return _use_the_time(run, objective, guide, bound, prover, None)[1]
