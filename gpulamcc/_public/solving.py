"""The one way in: from a problem and settings to a method, and from its outcome to a Result."""

import time
from dataclasses import replace
from fractions import Fraction
from typing import Any

from gpulamcc._algorithms.auto import components, prove, search_and_prove
from gpulamcc._algorithms.clusterings import (
    Clustering,
    as_reported,
    cheapest,
    evaluate,
    numbered,
    total_weight,
)
from gpulamcc._algorithms.cover.cover_flip_pivot import cover_flip_pivot
from gpulamcc._algorithms.outcome import NO_BOUND, Bound, Outcome, strongest
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.updating import News
from gpulamcc._algorithms.shaping.constrained import constrained
from gpulamcc._core.compatibility import GENERAL_METHODS
from gpulamcc._core.errors import warn
from gpulamcc._core.graph import GraphData
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.settings import Settings
from gpulamcc._io.output.atomic import folder_for_scratch
from gpulamcc._proof.certificate import certificate_of, draft_of
from gpulamcc._public.naming import named_after
from gpulamcc._public.problem import Problem
from gpulamcc._public.result import Result

_BYTES_FOR_SUMS = 48  # for each vertex


def start_run(graph: GraphData, settings: Settings) -> Run:
    file = settings.certificate_file
    return Run(
        graph,
        seed=settings.seed,
        device=settings.device,
        threads=settings.threads,
        time_limit=settings.time_limit,
        effort=settings.work,
        shelf_folder=None if file is None else folder_for_scratch(file),
    )


def _by_method(
    run: Run,
    objective: Objective,
    settings: Settings,
    initial: Clustering | None,
    news: News | None,
) -> Outcome:
    record, deterministic = settings.certificate, settings.pivot == "deterministic"
    if not objective.repels:
        guarantee = 1.0 if settings.method == "exact" else None
        found = components(run, objective, settings.bound)
        runs = [found.clustering.labels] * settings.runs if settings.runs > 1 else None
        return replace(found, guarantee=guarantee, runs=runs)
    if settings.method in ("auto", "louvain"):
        return search_and_prove(
            run,
            objective,
            with_cfp=settings.method == "auto",
            bound_kind=settings.bound,
            record=record,
            initial=initial,
            deterministic_pivot=deterministic,
            run_count=settings.runs,
            news=news,
        )
    if settings.method == "cfp":
        cfp = cover_flip_pivot(run, objective, deterministic=deterministic, record=record)
        outcome = Outcome(cfp.clustering, Bound.of(cfp.packing, "wedges"), cfp.guarantee)
    elif settings.method == "exact" and objective.lam == 0:
        from gpulamcc._lp.multicut import exact_multicut

        outcome = exact_multicut(run, objective, initial)
    elif settings.method == "exact":
        from gpulamcc._lp.exact import exact_clustering

        outcome = exact_clustering(run, objective, initial)
    else:
        from gpulamcc._lp.rounding import solve_and_round

        outcome = solve_and_round(run, objective, settings.method, settings.eps, deterministic)
    if settings.bound == "none":
        return replace(outcome, bound=NO_BOUND)
    if settings.bound in ("stars", "spectral", "cycles") and settings.method != "exact":
        asked = prove(run, objective, outcome.clustering, bound_kind=settings.bound, record=record)
        return replace(outcome, bound=strongest(outcome.bound, asked))
    return outcome


def shared_fields(
    run: Run,
    objective: Objective,
    settings: Settings,
    cost: Fraction,
    bound: Bound,
) -> dict[str, Any]:
    """What a Result and a Labeling have in common, but for the method and its guarantee."""
    graph, certificate, lam = run.graph, None, float(objective.lam)
    if bound.excuse:
        warn(bound.excuse)
    if settings.certificate and bound.packing is None:
        warn("this bound comes from the solver, and has no certificate")
    elif settings.certificate and bound.packing is not None:
        with run.phase("certificate"):
            parts = (bound.packing, bound.claim, graph.fingerprint, objective, bound)
            if settings.certificate_file is None:
                certificate = certificate_of(*parts)
            else:
                draft_of(*parts).save(settings.certificate_file)
    value = bound.value if bound.source == "solver" else bound.value - objective.floor_allowance
    value = max(value, Fraction(0))
    return {
        "lam": lam,
        "seed": settings.seed,
        "device": run.device.name,
        "cost": float(cost),
        "lower_bound": float(value),
        "optimal": bool(objective.reported.proves_optimal(cost, value)),
        "bound_source": bound.source,
        "certificate": certificate,
        "seconds": run.seconds | {"total": time.monotonic() - run.started},
        "_edge_count": graph.m,
        "_exact_bound": value,
        "_slots_read": run.slots_read[0],
        "_doubt": float(objective.reported.doubt),
    }


def result_of(
    run: Run,
    objective: Objective,
    settings: Settings,
    outcome: Outcome,
    method: str | None = None,
) -> Result:
    reported = objective.reported
    clustering = as_reported(run, objective, outcome.clustering)
    cost = clustering.cost(reported)
    fields = shared_fields(run, objective, settings, cost, outcome.bound)
    solves = outcome.solves_canonical_lp
    return Result(
        labels=numbered(run, clustering.labels),
        **fields,
        method=method or settings.method,
        guarantee=outcome.guarantee and float(outcome.guarantee),
        solves_canonical_lp=None if solves is None else bool(solves),
        objective=objective.name,
        resolution=objective.resolution,
        modularity=reported.modularity(cost),
        modularity_bound=objective.modularity(fields["_exact_bound"], is_bound=True),
        _total_weight=(weight := float(total_weight(run.graph, reported))),
        _positive_weight=(weight + objective.total_size) / 2 if objective.is_signed else weight,
        _is_signed=objective.is_signed,
        _objective=reported.without_arrays(),
        _runs=outcome.runs,
        _ids=run.graph.ids,
        _mistakes=clustering[1:],
    )


def share_the_best(results: list[Result]) -> list[Result]:
    """Give each objective of a sweep the cheapest of all its clusterings."""
    clusterings, shared = [Clustering(each.labels, *each._mistakes) for each in results], []
    for result, own in zip(results, clusterings, strict=True):
        objective = result._objective
        best = cheapest(objective, own, *clusterings)
        if best is not own:
            cost = best.cost(objective)
            result = replace(
                result,
                labels=best.labels.copy(),
                cost=float(cost),
                modularity=objective.modularity(cost),
                optimal=objective.proves_optimal(cost, result._exact_bound),
                _mistakes=best[1:],
            )
        shared.append(result)
    return shared


def _solved(run: Run, problem: Problem, aim: Aim, settings: Settings) -> Result:
    masses, wishes, initial = problem.node_weights, problem.constraints, problem.initial
    objective, news = problem.objective(run, aim), None
    if (previous := problem.previous) is not None:
        initial, news = previous.start, previous.news
    if wishes.names:
        objective, outcome = constrained(
            run, objective, masses, settings, wishes, problem.pins, initial, news
        )
        return result_of(run, objective, settings, outcome)
    if problem.labels is not None:
        given = evaluate(run, objective, problem.labels)
        bound = prove(run, objective, given, bound_kind=settings.bound, record=settings.certificate)
        return result_of(run, objective, settings, Outcome(given, bound), "certify")
    start = None if initial is None else evaluate(run, objective, initial)
    return result_of(run, objective, settings, _by_method(run, objective, settings, start, news))


def solve(problem: Problem, settings: Settings, run: Run | None = None) -> list[Result]:
    """A result for each aim. A caller that goes on with the graph brings its own run."""
    problem.check_with(settings.method)
    run, results = run or start_run(problem.graph, settings), list[Result]()
    if run.device is not run.host:  # the objective's sums come before any phase reserves its own
        run.reserve_with_graph(_BYTES_FOR_SUMS * (problem.graph.n + 1000), "the graph")
    for done, aim in enumerate(problem.aims):
        with run.time_share(1 / (len(problem.aims) - done)):
            results.append(_solved(run, problem, aim, settings))
        run.restart_timings()
    if problem.previous is not None:
        return [named_after(problem.previous, result) for result in results]
    return share_the_best(results)


def warn_if_trivial(result: Result) -> None:
    n, knob = len(result.labels), "lam" if result.resolution is None else "resolution"
    at = f"at {knob}={getattr(result, knob):g}"
    if result.objective == "correlation":
        knob, at = "threshold", "with these weights"
    has_only_friends = result._edge_count and not result._is_signed
    if result.objective == "correlation" and has_only_friends:
        warn(
            "no weight is negative, so the clusters are the connected components: to let low "
            "scores count against a pair, set a threshold above them"
        )
    elif result._edge_count and result.n_clusters == n:
        other = "" if result.method in GENERAL_METHODS else ", or method 'auto'"
        warn(f"every vertex is alone {at}: try a smaller {knob}{other}")
    elif n > 1 and result.n_clusters == 1:
        warn(f"all vertices are in one cluster {at}: try a larger {knob}")
