"""What a call asks to be solved, with everything read and by the vertices' positions."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.run import Run
from gpulamcc._core.compatibility import check_method
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.graph import GraphData, without_sides
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.separations import Separations
from gpulamcc._io.by_vertex import column_of_cells
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.labels import load_node_weights
from gpulamcc._io.previous import Previous
from gpulamcc._io.separations import check_keeps_apart, load_separations
from gpulamcc._public.request import Request


@dataclass(frozen=True, eq=False)
class Problem:
    graph: GraphData
    aims: list[Aim]  # several make a sweep
    node_weights: np.ndarray | None = None
    constraints: Constraints = field(default_factory=Constraints)
    pins: np.ndarray | None = None  # each vertex's fixed label, or −1
    separations: Separations | None = None
    initial: np.ndarray | None = None
    previous: Previous | None = None  # a clustering to update, whose names last
    labels: np.ndarray | None = None  # a clustering to bound as it is, in place of a search

    @classmethod
    def read(cls, graph: Any, request: Request, node_weights: Any) -> "Problem":
        node_weights = column_of_cells(graph, node_weights)
        graph = load_graph(graph, request.reading)
        graph = graph if request.objective == "modularity" else without_sides(graph)
        return cls(graph, request.aims, load_node_weights(node_weights, graph.ids))

    def kept_apart(self, one_per: Any, apart: Any) -> "Problem":
        """With the user's `one_per` and `apart`, once the pins and the labels are there."""
        separations = load_separations(one_per, apart, self.graph.ids)
        for name, labels in (("fixed", self.pins), ("the clustering", self.labels)):
            if separations is not None and labels is not None:
                check_keeps_apart(name, labels, separations, self.graph.ids)
        return replace(self, separations=separations)

    def objective(self, run: Run, aim: Aim) -> Objective:
        return objective_for(run, aim, self.node_weights, separations=self.separations)

    def check_with(self, method: str) -> None:
        check_method(
            method,
            **{aim.name: aim.name != "lambdacc" for aim in self.aims},
            direction=self.graph.strength_parts is not None,
            weights=self.graph.weights is not None or self.node_weights is not None,
        )
        has_modularity = any(aim.name == "modularity" for aim in self.aims)
        check_method(
            method, **{"signed modularity": has_modularity and self.graph.has_negative_part}
        )
        if self.graph.weights is None and self.node_weights is None:
            for aim in (aim for aim in self.aims if aim.name == "lambdacc"):
                Objective.of(aim.value)  # so that a sweep does not fail at its last value
