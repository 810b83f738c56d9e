"""The one task that each worker of a team runs: `solve`, on its own rows."""

import time
from dataclasses import replace
from typing import NamedTuple

from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.spread.team import Dismissed, Team, TeamBrokenError
from gpulamcc._core.compatibility import check_dask
from gpulamcc._core.errors import Message, holding_messages
from gpulamcc._core.settings import Settings
from gpulamcc._dask.connection import distributed
from gpulamcc._dask.portions import Portion, graph_of
from gpulamcc._dask.post import WorkerTeam
from gpulamcc._public.problem import Problem
from gpulamcc._public.result import Result
from gpulamcc._public.solving import solve, start_run


class Order(NamedTuple):
    job: str
    addresses: list[str]
    shard_count: int
    settings: Settings


class Report(NamedTuple):
    results: dict[int, Result]  # by aim
    messages: list[Message]
    device: str
    sent_bytes: int
    sent_count: int


def _results(run: Run, team: Team, problem: Problem, settings: Settings) -> dict[int, Result]:
    """Members that each have the whole graph share the aims of a sweep, or else the runs."""
    if run.is_spread:
        results = solve(problem, settings, run)
        return {} if team.rank else dict(enumerate(results))
    if len(problem.aims) > 1:
        own = list(enumerate(problem.aims))[team.rank :: team.size]
        return {at: solve(replace(problem, aims=[aim]), settings, run)[0] for at, aim in own}
    run.helpers = team
    try:
        results = solve(problem, settings, run)
    except Dismissed:
        return {}
    return {} if team.rank else dict(enumerate(results))


def _report(team: WorkerTeam, portion: Portion, problem: Problem, order: Order) -> Report:
    started, has_modularity = time.monotonic(), any(a.name == "modularity" for a in problem.aims)
    threads = order.settings.threads or distributed.get_worker().state.nthreads
    with holding_messages() as messages:
        graph = graph_of(portion, team, order.shard_count, keeps_sides=has_modularity)
        check_dask(**{"signed modularity": has_modularity and graph.has_negative_part})
        loading = time.monotonic() - started
        run = start_run(graph, replace(order.settings, threads=threads))
        run.shows_progress, run.seconds["load"] = False, loading
        results = _results(run, team, replace(problem, graph=graph), order.settings)
    messages = messages if results else []
    return Report(results, messages, run.device.name, team.sent_bytes, team.sent_count)


def take_part(portion: Portion, problem: Problem, order: Order) -> Report | None:
    """None if the team has broken up. The member that has failed raises the reason."""
    # It waits for other workers, which must not in turn wait for a thread of this one.
    distributed.secede()
    try:
        team = WorkerTeam(order.job, order.addresses)
        try:
            return _report(team, portion, problem, order)
        finally:
            team.close()
    except TeamBrokenError:
        return None
