"""All that a report shows."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pyarrow as pa

MOST_ON_MAP = 60
# By the mean Jaccard index, as Hennig (2007) reads it: a cluster comes back, or it dissolves.
FIRM, LOOSE = 0.75, 0.5


@dataclass(frozen=True, eq=False)
class Findings:
    OF_THE_RESULT: ClassVar[tuple[str, ...]] = (
        *("objective", "lam", "resolution", "cost", "lower_bound", "optimal", "bound_source"),
        *("modularity", "modularity_bound"),
    )

    vertices: pa.Table
    clusters: pa.Table
    largest: np.ndarray  # the rows of the clusters on the map
    links: np.ndarray  # between those
    run_count: int
    agreement: float | None  # among the runs
    edge_count: int
    objective: str
    lam: float
    resolution: float | None
    cost: float
    lower_bound: float
    optimal: bool
    bound_source: str
    modularity: float | None
    modularity_bound: float | None


def numbers_in(table: pa.Table, name: str) -> np.ndarray:
    """With NaN for null."""
    return np.asarray(table[name].to_numpy(), np.float64)
