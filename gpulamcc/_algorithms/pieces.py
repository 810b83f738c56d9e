"""Sets of whole components of the positive edges. No good clustering joins two components, so a
graph of many, as a record linker makes, can be solved a piece at a time. Memory then follows the
largest piece, and a CPU's cache holds more of it."""

from dataclasses import replace

import numpy as np

from gpulamcc._algorithms.clusterings import connected_parts
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.run import Run
from gpulamcc._core.arrays import grouped, running_sums, spans
from gpulamcc._core.graph import GraphData, from_csr, with_weights
from gpulamcc._core.objective import Aim, Objective

SLOTS_PER_PIECE, _MOST_PIECES = 1 << 20, 16  # a GPU needs large pieces


def components_of(run: Run) -> np.ndarray:
    return connected_parts(run, np.zeros(run.graph.n, np.int32))


def pieces_of(graph: GraphData, components: np.ndarray) -> list[np.ndarray]:
    """Each one's vertices, in order."""
    vertices = np.arange(graph.n, dtype=np.int32)
    if 2 * graph.m <= (most := max(SLOTS_PER_PIECE, 2 * graph.m // _MOST_PIECES)):
        return [vertices]
    slots = np.bincount(components, np.diff(graph.offsets)).astype(np.int64)
    numbers = ((np.cumsum(slots) - slots) // most).astype(np.uint8)
    return list(grouped(numbers[components], vertices).values())


def on_piece(run: Run, objective: Objective, vertices: np.ndarray) -> tuple[Run, Objective]:
    """For a signed graph and one mass."""
    graph, places = run.graph, np.full(run.graph.n, -1, np.int32)
    assert graph.weights is not None
    places[vertices] = np.arange(len(vertices))
    degrees = graph.offsets[vertices + 1] - graph.offsets[vertices]
    slots = spans(graph.offsets[vertices], degrees)
    stays = (others := places[graph.indices[slots]]) >= 0
    rows = from_csr(running_sums(stays)[running_sums(degrees)], others[stays])
    own = run.on(with_weights(rows, graph.weights[slots[stays]], graph.is_rounded))
    masses = None if objective.masses is None else objective.masses[vertices]
    separations = objective.separations and objective.separations.among(vertices, places)
    found = objective_for(
        own, Aim("lambdacc", float(objective.lam)), masses, separations=separations
    )
    return own, replace(found, is_signed=True)
