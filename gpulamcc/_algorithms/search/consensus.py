"""The consensus of several runs, as in ECG (Poulin and Théberge, 2019).

weigh each edge by how many runs keep it inside a cluster
search that graph, whose clusters are much clearer
search the real graph from there
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.search.lambda_louvain import Member, Search
from gpulamcc._algorithms.search.plan import Cooling, Schedule
from gpulamcc._algorithms.spread.team import Dismissed

# An edge that every run cuts keeps this share of its weight. Where the runs are divided, the graph
# then decides, and not the chance of so few votes.
_LEAST_WEIGHT = 0.25
# Clusterings of nearly one cost differ in their largest merges. Seeds agree on those only if each
# finds the best.
_CARE = 16
_TO_THE_END = Schedule(12)  # so that few vertices are left that would gain by moving

Shaping = Callable[[Member], Member]


class Consensus(NamedTuple):
    member: Member
    runs: list[np.ndarray]  # the labels of each, on the host


def repeated(
    search: Search, count: int, start: Member | None = None, shaped: Shaping = lambda found: found
) -> list[Member]:
    """Fewer, if the time runs out. A run's helpers each take some, and are then dismissed."""
    run, team, members = search.run, search.run.helpers, dict[int, Member]()
    for number in range(team.rank, count, team.size):
        if members and run.out_of_time():
            break
        members[number] = search.member(shaped(search.for_run(number).best_member(start)).labels)
        run.progress((number + 1) / (count + 1))
    if team.rank:
        team.send(0, {number: run.device.download(each.labels) for number, each in members.items()})
        raise Dismissed
    for helper in team.others:
        members |= {number: search.member(each) for number, each in team.receive(helper).items()}
    return [members[number] for number in sorted(members)]


def _reweighted(search: Search, members: list[Member]) -> Search:
    run, level, width = search.run, search.vertices, len(members)
    device, rows = run.device, level.nodes.rows
    device.reserve(4 * len(run.graph.indices) + 4 * width * level.count, "the consensus")
    table = device.empty(width * level.count, np.int32)
    for column, member in enumerate(members):
        device.launch(
            "put_column", level.count, labels=member.labels, column=column, width=width, table=table
        )
    weights, totals = device.empty(len(run.graph.indices), np.float32), device.full(2, 0, np.int64)
    run.launch_on_spans(
        "weigh_by_votes",
        **{name: rows[name] for name in ("weights", "weight_scale")},
        table=table,
        width=width,
        least=_LEAST_WEIGHT,
        new_weights=weights,
        totals=totals,
    )
    before, after = device.take_counts(run.of_all_rows(totals))
    # Large clusters repel in proportion to all the weight. Small ones keep their density.
    factor = after / max(before, 1) if search.plan.is_broad else 1
    other = copy.copy(search)
    other.vertices = level.reweighted(weights).steeper(factor)
    return other


def consensus(
    search: Search, count: int, start: Member | None, shaped: Shaping = lambda found: found
) -> Consensus:
    """It costs no more than the runs do on average. `shaped` puts a search's result into the form
    that the user has asked for."""
    run = search.run
    run.device.reserve(4 * count * run.graph.n, "the runs")
    with run.time_share(0.8):
        members = repeated(search, count, start, shaped)
    best = max(members, key=lambda member: member.savings)
    if run.graph.m and len(members) > 1 and not run.out_of_time():
        agreed = search.member(_reweighted(search, members).best_member().labels)
        plan = replace(search.plan.polishing, falling=_TO_THE_END)
        if search.plan.is_broad:
            plan = replace(plan.cooled(Cooling()), care=_CARE * plan.care)
        [agreed] = search.polished([agreed], plan)
        found = shaped(agreed)
        if found.savings * len(members) >= sum(member.savings for member in members):
            best = found
    return Consensus(
        best, [run.device.download(search.parted(member.labels)) for member in members]
    )
