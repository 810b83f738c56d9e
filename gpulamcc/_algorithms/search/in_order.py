"""Whole cycles on a small level, on the host: see kernels/host/search_in_order.hpp."""

from typing import NamedTuple

import numpy as np

from gpulamcc._algorithms.search.effort import LEAST_SHRINKING, NO_COOLING, Cooling
from gpulamcc._algorithms.search.level import Level
from gpulamcc._algorithms.search.moves import Gains

_MOST_SWEEPS = 8


class Cycled(NamedTuple):
    """A row for each clustering, numbered from 0 on, and in any unit what each saves."""

    labels: np.ndarray
    savings: np.ndarray


class InOrder:
    """Its calls take several clusterings, and each gets a thread."""

    def __init__(self, level: Level, gains: Gains, refining_temperature: float) -> None:
        self._gains, download = gains, level.run.device.download
        rows = level.rows | {
            name: None if level.rows[name] is None else level.rows[name][: level.slot_count]
            for name in ("indices", "weights")
        }
        scale, arrays = rows.pop("weight_scale"), rows | level.cargo._asdict()
        self._kernel = level.run.host.kernel(
            "cycle_in_order",
            **{name: None if each is None else download(each) for name, each in arrays.items()},
            **gains.mass_rows,
            weight_scale=scale,
            node_count=level.count,
            most_vertices=gains.room.most_vertices if gains.room else 0,
            links_per_gain=gains.links_per_gain,
            most_sweeps=_MOST_SWEEPS,
            refining_temperature=int(refining_temperature * gains.typical_edge),
            least_shrinking=LEAST_SHRINKING,
        )

    def cycled(
        self,
        labels: np.ndarray,
        salt: int,
        cooling: Cooling = NO_COOLING,
        *,
        steepness: np.ndarray | float = 1.0,
        partners: np.ndarray | None = None,
    ) -> Cycled:
        """With `partners`, the vertices on which both agree make the first level. Every second
        row then starts with those groups apart."""
        labels, count = np.array(labels, np.int32), len(labels)
        steps = np.linspace(0, 1, int(cooling.sweeps))
        temperatures = [int(cooling.temperature(at) * self._gains.typical_edge) for at in steps]
        self._kernel(
            count,
            labels=labels.reshape(-1),
            savings=(savings := np.empty(count)),
            salt=salt,
            pair_losses=np.full(count, self._gains.pair_loss) * steepness,
            temperatures=np.array(temperatures * count, np.int64),
            noisy_sweeps=len(temperatures),
            partners=None if partners is None else partners.ravel(),
            regroups=(np.arange(count) % 2).astype(np.uint8),
        )
        return Cycled(labels, savings)
