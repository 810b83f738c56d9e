"""A hierarchy's results, and its table of communities."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from gpulamcc._algorithms.clusterings import evaluate
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.outcome import NO_BOUND, Outcome
from gpulamcc._algorithms.shaping.hierarchy import Earlier, finer_levels
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import without_sides
from gpulamcc._core.settings import Settings
from gpulamcc._io.output.tables import id_values
from gpulamcc._io.previous import Previous, community_ids
from gpulamcc._public.naming import named_after
from gpulamcc._public.problem import Problem
from gpulamcc._public.result import Result
from gpulamcc._public.solving import result_of, solve, start_run


def solve_levels(
    problem: Problem, settings: Settings, max_size: int, previous: list[Previous]
) -> list[Result]:
    if (graph := problem.graph).is_two_sided:
        warn("hierarchy takes a bipartite graph as any other: its modularity is not Barber's")
        graph = without_sides(graph)
    if graph.strength_parts is not None:
        raise InputError(
            "hierarchy takes no direction or layers, since a cluster's own graph would need them "
            "edge by edge: use sweep for finer clusterings"
        )
    if graph.is_signed and problem.aims[0].name == "modularity":
        raise InputError(
            "hierarchy takes no negative weights in modularity: use sweep for finer clusterings"
        )
    run, first = start_run(graph, settings), previous[0] if previous else None
    [top] = levels = solve(replace(problem, graph=graph, previous=first), settings, run)
    goal = objective_for(run, problem.aims[0], problem.node_weights)
    earlier = [Earlier(each.start, each.news) for each in previous]
    for labels, runs in finer_levels(
        run, goal, top.labels, max_size, runs=top._runs, earlier=earlier
    ):
        outcome = Outcome(evaluate(run, goal, labels), NO_BOUND, runs=runs)
        result = result_of(run, goal, replace(settings, certificate=False), outcome)
        if previous:
            result = named_after(previous[min(len(levels), len(previous) - 1)], result)
        levels.append(result)
        run.restart_timings()
    return levels


def distinct_rows(levels: list[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each level's labels: the vertices whose cluster is new there, and for each of those
    whether it is the last."""
    sizes = [np.bincount(labels)[labels] for labels in levels]
    above = [sizes[0] + 1, *sizes[:-1]]
    rows = [np.flatnonzero(own < other) for own, other in zip(sizes, above, strict=True)]
    return [(at, own[at] == sizes[-1][at]) for at, own in zip(rows, sizes, strict=True)]


def communities_of(levels: list[Result]) -> pa.Table:
    """A row for each vertex and distinct community."""
    vertices, parents, parts = id_values(levels[0].ids), None, []
    for depth, (rows, is_final) in enumerate(distinct_rows([each.labels for each in levels])):
        own = community_ids(depth, pa.array(levels[depth].names)).take(levels[depth].labels)
        columns = {
            "vertex": vertices.take(rows),
            "community": own.take(rows),
            "level": np.full(len(rows), depth),
            "parent": pa.nulls(len(rows), own.type) if parents is None else parents.take(rows),
            "is_final": is_final,
        }
        parts.append(pa.table(columns))
        parents = own
    return pa.concat_tables(parts)
