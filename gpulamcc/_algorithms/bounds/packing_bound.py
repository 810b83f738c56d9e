"""A bound from a packing of stars or of wedges, and its memory."""

from gpulamcc._algorithms.bounds.star_bound import StarBound, wedge_budget
from gpulamcc._algorithms.bounds.star_packer import StarPacker
from gpulamcc._algorithms.bounds.star_plan import StarPlan
from gpulamcc._algorithms.cover.cover_label import cover_label, pack_wedges
from gpulamcc._algorithms.cover.residuals import EdgeResiduals
from gpulamcc._algorithms.outcome import Bound
from gpulamcc._algorithms.run import Run
from gpulamcc._core.objective import Objective

# About the least that a certificate's stars take. The rest is checked as they are found.
_RECORDED_BYTES_PER_EDGE = 6


class PackingBound:
    """Finds a bound of one kind, "stars" or "wedges", and improves it given time."""

    def __init__(self, run: Run, objective: Objective, kind: str, record: bool) -> None:
        self._run, self._objective, self._kind, self._record = run, objective, kind, record
        self._stars: StarBound | None = None
        self.can_improve = True
        self.recorded_bytes = _RECORDED_BYTES_PER_EDGE * run.graph.m if record else 0

    def byte_count(self) -> int:
        run, objective = self._run, self._objective
        if self._kind == "wedges":
            return EdgeResiduals.byte_count(run, objective)
        plan = StarPlan.of(run.graph.m, objective, has_time=run.has_time_limit)
        return StarPacker.byte_count(run, objective, plan)

    def default(self) -> Bound:
        run, objective = self._run, self._objective
        run.reserve_with_graph(self.byte_count(), "the bound", on_host=self.recorded_bytes)
        if self._kind == "stars":
            self._stars = StarBound(run, objective, record=self._record)
            return Bound.of(self._stars.default(), "stars")
        residuals, budget = EdgeResiduals(run, objective), wedge_budget(run.graph.m)
        cover = pack_wedges(run, objective, residuals, work_per_slot=budget, record=self._record)
        self.can_improve = not cover.is_complete
        return Bound.of(cover.packing, "wedges")

    def improve(self) -> Bound:
        if self._stars is not None:
            return Bound.of(self._stars.improve(), "stars")
        cover = cover_label(self._run, self._objective, record=self._record)
        self.can_improve = not cover.is_complete
        return Bound.of(cover.packing, "wedges")
