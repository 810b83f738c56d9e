"""A bound from a packing of stars or of wedges, and its memory."""

from gpulamcc._algorithms.bounds.star_bound import StarBound, wedge_budget
from gpulamcc._algorithms.bounds.star_packer import StarPacker
from gpulamcc._algorithms.bounds.star_plan import StarPlan
from gpulamcc._algorithms.clusterings import Clustering
from gpulamcc._algorithms.cover.cover_label import Cover, cover_label, pack_wedges
from gpulamcc._algorithms.cover.residuals import EdgeResiduals
from gpulamcc._algorithms.outcome import Bound, strongest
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
        # In a graph that is nearly all cliques, wedges alone can beat the stars.
        self._wants_wedges_too = objective.at_least_half
        is_held = record and run.shelf_folder is None
        self.recorded_bytes = _RECORDED_BYTES_PER_EDGE * run.graph.m if is_held else 0

    def byte_count(self) -> int:
        run, objective = self._run, self._objective
        if self._kind == "wedges":
            return EdgeResiduals.byte_count(run, objective)
        plan = StarPlan.of(run.graph.m, objective, run.effort, has_time=run.has_time_limit)
        return StarPacker.byte_count(run, objective, plan)

    def default(self, _: Clustering | None = None) -> Bound:
        run, objective = self._run, self._objective
        run.reserve_with_graph(self.byte_count(), "the bound", on_host=self.recorded_bytes)
        if self._kind == "stars":
            self._stars = StarBound(run, objective, record=self._record)
            return Bound.of(self._stars.default(), "stars")
        cover = self._wedges()
        self.can_improve = not cover.is_complete
        return Bound.of(cover.packing, "wedges")

    def _wedges(self) -> Cover:
        run, objective = self._run, self._objective
        residuals, budget = EdgeResiduals(run, objective), wedge_budget(run)
        return pack_wedges(run, objective, residuals, work_per_slot=budget, record=self._record)

    def improve(self, _: Clustering | None = None) -> Bound:
        if self._stars is None:
            cover = cover_label(self._run, self._objective, record=self._record)
            self.can_improve = not cover.is_complete
            return Bound.of(cover.packing, "wedges")
        found = []
        if self._wants_wedges_too:
            self._wants_wedges_too = False
            with self._run.time_share(0.5):
                found.append(Bound.of(self._wedges().packing, "wedges"))
        return strongest(Bound.of(self._stars.improve(), "stars"), *found)
