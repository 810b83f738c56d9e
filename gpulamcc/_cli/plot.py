"""The picture of a sweep."""

from pathlib import Path
from typing import Any

import numpy as np

from gpulamcc._core.errors import InputError, import_extra
from gpulamcc._io.atomic import replacing
from gpulamcc._public.result import Result

_FORMATS = ("png", "svg", "pdf")
_BLUE, _ORANGE, _GREY = "#0b63a5", "#d9730d", "#6b6b6b"


def check_can_draw(path: str) -> None:
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in .png, .svg or .pdf")
    import_extra("matplotlib.figure", "plot", "drawing")


def new_figure(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Any, Any]:
    """A figure that needs no screen, and its axes as a flat array."""
    figure = import_extra("matplotlib.figure", "plot", "drawing").Figure(size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save_figure(figure: Any, path: str | Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=130)


def draw_sweep(results: list[Result], title: str, path: str) -> None:
    results = sorted(results, key=lambda result: result.lam)
    lams = [result.lam for result in results]
    figure, (costs, counts, shares) = new_figure(3, 1, (7.5, 8.5), sharex=True)
    n, m = len(results[0].labels), results[0]._edge_count
    figure.suptitle(f"{title}: {n:,} vertices, {m:,} edges", parse_math=False)

    upper, lower = (
        [getattr(result, name) for result in results] for name in ("cost", "lower_bound")
    )
    costs.plot(lams, upper, "o-", color=_BLUE, label="cost (with its ratio)")
    costs.plot(lams, lower, "s--", color=_ORANGE, markersize=4, label="lower bound")
    costs.fill_between(lams, lower, upper, color=_BLUE, alpha=0.1, label="the optimum is in here")
    for result in results[:: -(-len(results) // 12)]:
        if np.isfinite(result.ratio):
            place = {"xytext": (2, 7), "textcoords": "offset points"}
            costs.annotate(f"{result.ratio:.2f}", (result.lam, result.cost), fontsize=8, **place)
    costs.set(ylabel="cost", ylim=(0, 1.15 * max(*upper, 1e-9)))

    sizes = [np.bincount(result.labels) for result in results]
    counts.plot(lams, [len(s) for s in sizes], "o-", color=_BLUE, label="all clusters")
    counts.plot(
        lams,
        [np.sum(s > 1) for s in sizes],
        "s--",
        color=_GREY,
        markersize=4,
        label="with two or more vertices",
    )
    counts.set(ylabel="clusters", ylim=(0, None))

    inside = [100 * (1 - result._mistakes[0] / max(m, 1)) for result in results]
    largest = [100 * s.max(initial=0) / max(n, 1) for s in sizes]
    shares.plot(lams, inside, "o-", color=_BLUE, label="edges inside clusters")
    shares.plot(
        lams, largest, "s--", color=_GREY, markersize=4, label="vertices in the largest cluster"
    )
    shares.set(ylabel="percent", xlabel="λ", ylim=(-2, 102))

    if lams[-1] > 20 * lams[0]:
        shares.set_xscale("logit")  # which spreads out both ends
        shares.minorticks_off()
        shares.xaxis.set_major_formatter("{x:g}")
        if len(lams) <= 12:
            shares.set_xticks(lams, [f"{lam:g}" for lam in lams], fontsize=9)
    for panel in (costs, counts, shares):
        panel.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        panel.legend(frameon=False, fontsize=9)
    save_figure(figure, path)
