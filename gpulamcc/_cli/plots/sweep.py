"""The picture of a sweep."""

from itertools import pairwise
from typing import Any

import numpy as np

from gpulamcc._algorithms.agreement import Overlaps, agreement_among
from gpulamcc._cli.plots.canvas import BLUE, GREY, ORANGE, new_figure, save_figure
from gpulamcc._cli.plots.flows import draw_flows
from gpulamcc._public.result import Result

_MOST_LABELS = 12


def _draw_gaps(panel: Any, knobs: list[Any], results: list[Result]) -> None:
    is_modularity = results[0].objective == "modularity"
    names = ("modularity", "modularity_bound") if is_modularity else ("cost", "lower_bound")
    found, bounds = ([getattr(result, name) for result in results] for name in names)
    panel.plot(
        knobs,
        found,
        "o-",
        color=BLUE,
        label=f"{names[0]} (with its {'gap' if is_modularity else 'ratio'})",
    )
    panel.plot(
        knobs,
        bounds,
        "s--",
        color=ORANGE,
        markersize=4,
        label="upper bound" if is_modularity else "lower bound",
    )
    panel.fill_between(knobs, bounds, found, color=BLUE, alpha=0.1, label="the optimum is in here")
    for at in range(0, len(results), -(-len(results) // _MOST_LABELS)):
        if is_modularity or np.isfinite(results[at].ratio):
            text = f"{bounds[at] - found[at]:.3f}" if is_modularity else f"{results[at].ratio:.2f}"
            place = {
                "xytext": (-12, -14) if is_modularity else (2, 7),
                "textcoords": "offset points",
            }
            panel.annotate(text, (knobs[at], found[at]), fontsize=8, **place)
    panel.set(ylabel=names[0])
    panel.margins(y=0.15)
    if not is_modularity:
        panel.set(ylim=(0, 1.15 * max(*found, 1e-300)))


def _draw_agreements(panel: Any, knobs: list[Any], results: list[Result]) -> None:
    steps = [Overlaps.of(a.labels, b.labels).adjusted_rand_index for a, b in pairwise(results)]
    panel.hlines(steps, knobs[:-1], knobs[1:], color=BLUE, lw=2, label="with the next value")
    if all(result._runs for result in results):
        among = [agreement_among(result._runs or []) for result in results]
        panel.plot(knobs, among, "s--", color=ORANGE, markersize=4, label="between seeds")
    panel.set(ylabel="agreement\n(adjusted Rand index)", ylim=(-0.02, 1.02))


def draw_sweep(results: list[Result], title: str, path: str) -> None:
    results = sorted(results, key=lambda result: result._knob)
    knobs, name = [result._knob[1] for result in results], results[0]._knob[0].replace("lam", "λ")
    figure, (gaps, counts, agreements, shares, flows) = new_figure(5, 1, (7.5, 13))
    for panel in (gaps, counts, agreements):
        panel.sharex(shares)
        panel.tick_params(labelbottom=False)
    _draw_agreements(agreements, knobs, results)
    draw_flows(flows, [result.labels for result in results], [f"{knob:g}" for knob in knobs])
    flows.set(xlabel=name)
    n, m = len(results[0].labels), results[0]._edge_count
    figure.suptitle(f"{title} ({n:,} vertices, {m:,} edges)", parse_math=False)
    _draw_gaps(gaps, knobs, results)

    second = {"color": GREY, "markersize": 4}
    sizes = [np.bincount(result.labels) for result in results]
    counts.plot(knobs, [len(s) for s in sizes], "o-", color=BLUE, label="all clusters")
    counts.plot(
        knobs, [np.sum(s > 1) for s in sizes], "s--", **second, label="with two or more vertices"
    )
    counts.set(ylabel="clusters", ylim=(0, None))

    inside = [100 * result._inner_share for result in results]
    largest = [100 * s.max(initial=0) / max(n, 1) for s in sizes]
    what = "edges" if results[0]._total_weight == m else "weight"
    what = (
        "net weight (of all positive)"
        if results[0]._positive_weight > results[0]._total_weight
        else what
    )
    shares.plot(knobs, inside, "o-", color=BLUE, label=f"{what} inside clusters")
    shares.plot(knobs, largest, "s--", **second, label="vertices in the largest cluster")
    shares.set(ylabel="percent", xlabel=name, ylim=(-2, 102))

    if knobs[-1] > 10 * knobs[0] > 0:
        # The logit scale spreads out both ends.
        shares.set_xscale("logit" if knobs[-1] < 1 and not results[0].resolution else "log")
        shares.minorticks_off()
        shares.xaxis.set_major_formatter("{x:g}")
        if len(knobs) <= _MOST_LABELS:
            shares.set_xticks(knobs, [f"{knob:g}" for knob in knobs], fontsize=9)
    for panel in (gaps, counts, agreements, shares):
        panel.yaxis.set_major_formatter(lambda value, _: f"{round(value, 12):,.10g}")
        panel.legend(frameon=False, fontsize=9)
    save_figure(figure, path)
