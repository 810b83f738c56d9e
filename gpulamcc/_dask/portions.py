"""The rows that one worker holds."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from gpulamcc._algorithms.spread.graph import SpreadGraph
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._algorithms.spread.team import ALONE, Team
from gpulamcc._core.graph import GraphData, without_sides
from gpulamcc._devices.cpu import CpuDevice


class Portion(Protocol):
    def read(self, team: Team) -> tuple[GraphData, Shards]:
        """With all vertices, of which the other members' have empty rows."""


def graph_of(portion: Portion, team: Team, count: int, *, keeps_sides: bool) -> GraphData:
    """In one shard, each member has the whole graph."""
    graph, shards = portion.read(ALONE if count == 1 else team)
    graph = graph if keeps_sides else without_sides(graph)
    if count == 1:
        return graph
    if (parts := graph.strength_parts) is not None:
        rows = [shards.complete(CpuDevice(1), row.copy()) for row in parts.values]
        graph = replace(graph, strength_parts=parts._replace(values=np.array(rows)))
    return SpreadGraph.of(graph, shards)
