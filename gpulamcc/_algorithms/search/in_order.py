"""Whole cycles on a small level, on the host: see kernels/host/search_in_order.hpp."""

from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.search.gains import Gains
from gpulamcc._algorithms.search.nodes import Nodes
from gpulamcc._algorithms.search.plan import LEAST_SHRINKING, SWEEPS_PER_NAP, CyclePlan

_MOST_SWEEPS = 8


class Cycled(NamedTuple):
    """A row for each clustering, numbered from 0 on, and twice what each saves."""

    labels: np.ndarray
    savings: np.ndarray


def host_arguments(nodes: Nodes, rules: dict[str, Any]) -> dict[str, Any]:
    """A level's rows and rules, for a loop on the host."""
    arguments = nodes.arguments | rules
    for name in ("starts", "ends", "indices", "weights", "cargo", "tag_lists"):
        if (array := arguments[name]) is not None:
            used = nodes.slot_count if name in ("indices", "weights") else len(array)
            arguments[name] = nodes.run.device.download(array[:used])
    return (
        arguments
        | dict.fromkeys(("sums", "margins", "fences", "tag_cells"))
        | dict.fromkeys(("temperature", "only_merges", "least_gain"), 0)
        | {"most_sweeps": _MOST_SWEEPS, "least_shrinking": LEAST_SHRINKING}
    )


class InOrder:
    """Its calls take several clusterings, and each gets a thread."""

    def __init__(self, nodes: Nodes, gains: Gains, rules: dict[str, Any]) -> None:
        self._typical_edge = gains.typical_edge
        self._kernel = nodes.run.host.kernel(
            "cycle_in_order", **host_arguments(nodes, rules), sweeps_per_nap=SWEEPS_PER_NAP
        )

    def _in_units(self, typical_edges: Any) -> np.ndarray:
        return (np.asarray(typical_edges, float) * self._typical_edge).astype(np.int64)

    def cycled(
        self,
        labels: np.ndarray,
        plan: CyclePlan,
        salt: int,
        *,
        steepness: np.ndarray | float = 1.0,
        partners: np.ndarray | None = None,
    ) -> Cycled:
        """With `partners`, the vertices on which both agree make the first level. Every second
        row then starts with those groups apart."""
        labels, count, cooling = np.array(labels, np.int32), len(labels), plan.first.cooling
        temperatures = [cooling.temperature(at) for at in np.linspace(0, 1, int(cooling.sweeps))]
        self._kernel(
            count,
            labels=labels.reshape(-1),
            savings=(savings := np.empty(count)),
            salt=salt,
            steepness=np.ones(count) * steepness,
            temperatures=self._in_units(temperatures),
            temperature_count=len(temperatures),
            bars=self._in_units(plan.bars),
            bar_count=len(plan.bars),
            refining_temperature=int(plan.refining_temperature * self._typical_edge),
            partners=None if partners is None else partners.ravel(),
            regroups=(np.arange(count) % 2).astype(np.uint8),
        )
        return Cycled(labels, savings)
