"""What the search does with spare time: breed clusterings, and cool slowly.

A large graph is bred as a small one is in breeding.py, but on the device and one child at a time.
"""

import math

import numpy as np

from gpulamcc._algorithms.clusterings import Clustering, agreeing_groups, crossover
from gpulamcc._algorithms.search.effort import Cooling, is_broad
from gpulamcc._algorithms.search.lambda_louvain import Search

_LARGEST_POPULATION = 16
_FOUNDING_SHARE = 0.3  # of the time
# Founders that start from finer clusters escape the merges that all the others make early.
_STEEPNESS = (2, 4, 1)
_MUTATION = Cooling(0.45, 0.1, 3)


def improve(search: Search, best: Clustering) -> Clustering:
    """Use all the time left. The result is never worse than `best`."""
    run, objective, usual = search.run, search.objective, search.effort.cooling
    with run.time_share(0.85 if is_broad(objective) else 0.25):
        while not run.out_of_time():
            if search.breeding:
                found = _child(search, best, search.bred(4 * search.breeding[0], math.inf))
            else:
                found = _evolved(search, best) if is_broad(objective) else search.default()
            best = crossover(run, objective, best, found)
    for runs_left, heat in ((2, 1.8), (1, 2.5)):
        with run.time_share(1 / runs_left):
            if not run.out_of_time():
                slow = Cooling(min(heat * usual.hottest, 0.45), 2.2 * usual.coldest, math.inf)
                labels = search.cycle(best.labels, slow, levels=search.effort.levels + 2)
                best = crossover(run, objective, best, search.finished(labels))
    return best


def _founder(search: Search, steepness: int) -> Clustering:
    if steepness == 1 or search.objective.is_signed:
        return search.default(cycles=1)
    finer = search.steeper(steepness).cycle(np.arange(search.run.graph.n, dtype=np.int32))
    return search.finished(search.cycle(search.cycle(finer), search.effort.cooling))


def _evolved(search: Search, best: Clustering) -> Clustering:
    """The best of a new population, once that has stopped improving."""
    run, objective = search.run, search.objective
    population: list[Clustering] = []
    with run.time_share(_FOUNDING_SHARE):
        while len(population) < _LARGEST_POPULATION and not run.out_of_time():
            population.append(_founder(search, _STEEPNESS[len(population) % len(_STEEPNESS)]))
    if len(population) < _LARGEST_POPULATION:  # there is no time to find it again
        population.append(best)
    barren = 0
    while barren < len(population) and not run.out_of_time():
        first, second = (population[search.salt() % len(population)] for _ in range(2))
        child = _child(search, first, second)
        costs = [each.cost(objective) for each in population]
        barren += 1
        if (cost := child.cost(objective)) < max(costs) and cost not in costs:
            population[costs.index(max(costs))], barren = child, 0
    return _child(search, min(population, key=lambda each: each.cost(objective)), best)


def _child(search: Search, first: Clustering, second: Clustering) -> Clustering:
    run, objective = search.run, search.objective
    better = crossover(run, objective, first, second)
    if run.out_of_time():
        return better
    groups = agreeing_groups(first, second)
    if first is second:
        labels = search.cycle(better.labels, _MUTATION)
    elif search.salt() & 1:
        labels = search.cycle(better.labels, groups=groups)
    else:
        labels = search.cycle(groups, groups=groups)
    found = search.finished(search.cycle(labels, search.effort.cooling))
    return crossover(run, objective, better, found)
