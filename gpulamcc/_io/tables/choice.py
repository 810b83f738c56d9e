"""The columns that make up a table's edges, and how they do."""

from typing import Any, NamedTuple

import numpy as np

from gpulamcc._io.building import Edges
from gpulamcc._io.ids import in_datasets, on_side
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.values import Place, with_signs


class Choice(NamedTuple):
    ends: tuple[int, ...]
    value: int | None = None
    sign: int | None = None
    datasets: tuple[int, ...] = ()  # of the two ends, where an id alone does not tell the record
    is_bipartite: bool = False
    has_told_of_values: bool = False  # that they are not used as weights

    @property
    def columns(self) -> tuple[int, ...]:
        """Those to read, in the order that `finished` takes them."""
        optional = (at for at in (self.value, self.sign) if at is not None)
        return *self.ends, *optional, *self.datasets

    def finished(
        self, edges: Edges, columns: list[Any], place: Place, options: ReadOptions
    ) -> Edges:
        """`edges` has the ends and the value from these columns, and the others are applied."""
        sources, targets, values = edges
        if self.datasets:
            sources, targets = in_datasets(columns[-2], sources), in_datasets(columns[-1], targets)
        elif self.is_bipartite:
            sources, targets = on_side("left", sources), on_side("right", targets)
        if self.sign is not None:
            values = with_signs(values, columns[2 + (self.value is not None)], place, options)
        if values is not None and self.has_told_of_values:
            values = np.sign(values)
        return Edges(sources, targets, values)
