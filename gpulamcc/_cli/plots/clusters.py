"""The picture of one clustering: its sizes, the density between its largest clusters, its gap."""

from typing import Any

import numpy as np

from gpulamcc._cli.plots.canvas import BLUE, GREY, ORANGE, new_figure, save_figure
from gpulamcc._core.graph import GraphData, slot_blocks
from gpulamcc._public.result import Result

_MOST_BARS = 60
_MOST_IN_THE_GRID, _LONGEST_NAME = 20, 24


def _draw_sizes(panel: Any, sizes: np.ndarray) -> None:
    """For sizes in falling order."""
    if len(sizes) <= _MOST_BARS:
        panel.bar(np.arange(1, len(sizes) + 1), sizes, color=BLUE)
        for axis in (panel.xaxis, panel.yaxis):
            axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    else:
        steps = np.flatnonzero(np.diff(sizes, prepend=0))
        panel.stairs(
            sizes[steps], np.append(steps, len(sizes)) + 1, baseline=0.7, fill=True, color=BLUE
        )
        panel.set(
            xscale="log",
            yscale="log",
            xlim=(1, len(sizes) + 1),
            ylim=(0.7, max(1.5 * sizes[0], 12)),
        )
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter("{x:,.0f}")
            axis.set_minor_formatter("")
    panel.set_axisbelow(True)
    title = f"{len(sizes):,} cluster{'s' * (len(sizes) != 1)}"
    if alone := np.count_nonzero(sizes == 1):
        title += f", {alone:,} of one vertex"
    panel.set(title=title, xlabel="rank by size", ylabel="vertices")


def densities(graph: GraphData, labels: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """The weight per pair of vertices, within and between some clusters."""
    count, done = len(shown) + 1, 0
    places = np.full(len(labels), count - 1)
    places[shown] = np.arange(len(shown))
    places, sums = places[labels], np.zeros(count * count)
    for rows, others in slot_blocks(graph, 1 << 22):
        slots = slice(done, done := done + len(rows))
        weights = None if graph.weights is None else graph.weights[slots]
        sums += np.bincount(places[rows] * count + places[others], weights, len(sums))
    sizes = np.bincount(labels)[shown].astype(float)
    return sums.reshape(count, count)[:-1, :-1] / np.maximum(
        np.outer(sizes, sizes) - np.diag(sizes), 1
    )


def _draw_densities(panel: Any, grid: np.ndarray, shown: list[str], unit: str) -> None:
    panel.grid(False)
    panel.set(title=f"Density among the {len(shown)} largest", xlabel="cluster", ylabel="cluster")
    if not grid.any():
        panel.set(xticks=[], yticks=[])
        panel.text(0.5, 0.5, "no edges", ha="center", color=GREY, transform=panel.transAxes)
        return
    sizes = abs(grid[grid != 0])
    least = min(sizes.min() / 2, sizes.max() / 10)
    scale: dict[str, Any] = {"cmap": "Blues", "norm": "log", "vmin": least, "vmax": sizes.max()}
    if grid.min() < 0:
        from matplotlib.colors import SymLogNorm

        scale = {
            "cmap": "RdBu",
            "norm": SymLogNorm(max(least, sizes.max() / 1e4), vmin=-sizes.max(), vmax=sizes.max()),
        }
    image = panel.imshow(np.ma.masked_equal(grid, 0), **scale)
    shown = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in shown]
    style = {"fontsize": 7, "parse_math": False}
    panel.set_xticks(range(len(shown)), shown, rotation=90 * (max(map(len, shown)) > 2), **style)
    panel.set_yticks(range(len(shown)), shown, **style)
    panel.figure.colorbar(image, label=f"{unit} per pair; white is none", shrink=0.85)


def _draw_gap(panel: Any, result: Result) -> None:
    if result.modularity is not None and result.modularity_bound is not None:
        low, high = result.modularity, result.modularity_bound
        names, texts = ("found", "no clustering\nhas more"), [f"{low:.4f}", f"{high:.4f}"]
        title, what = (
            f"Within {high - low:.4f} of the best",
            f"modularity at resolution {result.resolution:g}",
        )
        heights = low, high
    else:
        heights = result.cost, result.lower_bound
        names, texts = (
            ("found", "no clustering\ncosts less"),
            [f"{each:,.0f}" if each >= 1000 else f"{each:.4g}" for each in heights],
        )
        title, what = f"Within a factor {result.ratio:.3f}", f"cost at λ = {result.lam:g}"
        what = "cost of the disagreements" if result.objective == "correlation" else what
        title = title if np.isfinite(result.ratio) else "No factor is proven"
    bars = panel.bar(names, heights, color=[BLUE, ORANGE], width=0.6)
    panel.bar_label(bars, texts, padding=2)
    panel.axhspan(
        *sorted(heights), color=GREY, alpha=0.18, zorder=0, label="the optimum is in here"
    )
    panel.set(title="Proven optimal" if result.optimal else title, ylabel=what)
    panel.margins(y=0.25)
    panel.set_axisbelow(True)
    panel.yaxis.set_major_formatter(lambda value, _: f"{round(value, 12):,.10g}")
    panel.legend(frameon=False, fontsize=8, loc="upper center")


def draw_clusters(result: Result, graph: GraphData, title: str, path: str) -> None:
    figure, (of_sizes, of_densities, of_gap) = new_figure(
        1, 3, (12.5, 4.2), width_ratios=(4, 4.4, 2.6)
    )
    figure.suptitle(f"{title} ({graph.n:,} vertices, {graph.m:,} edges)", parse_math=False)
    sizes = np.bincount(result.labels)
    order = np.argsort(-sizes, kind="stable")
    shown, names = order[:_MOST_IN_THE_GRID], result._given_names
    _draw_sizes(of_sizes, sizes[order])
    _draw_densities(
        of_densities,
        densities(graph, result.labels, shown),
        [str(at if names is None else names[at].as_py()) for at in shown.tolist()],
        "edges" if graph.weights is None else "weight",
    )
    _draw_gap(of_gap, result)
    save_figure(figure, path)
