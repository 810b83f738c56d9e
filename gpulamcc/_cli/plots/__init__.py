"""The command's pictures."""

from gpulamcc._cli.plots.canvas import check_can_draw
from gpulamcc._cli.plots.clusters import draw_clusters
from gpulamcc._cli.plots.sweep import draw_sweep

__all__ = ["check_can_draw", "draw_clusters", "draw_sweep"]
