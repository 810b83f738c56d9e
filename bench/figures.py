"""Plots, made from a suite's JSON alone."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench.records import Record, graph_name, grouped, label, ratio
from gpulamcc._cli.plots.canvas import BLUE, GREY, ORANGE, new_figure, save_figure

_OVERVIEW_MARKS = {
    "auto bound=none": ("gpulamcc, the search alone", "o", BLUE),
    "auto": ("gpulamcc, with the proof", "D", BLUE),
    "networkit": ("NetworKit", "^", ORANGE),
    "libreville": ("libreville", "v", ORANGE),
    "igraph": ("igraph (one thread)", "s", GREY),
}
_OVERVIEW_COLUMNS = 5


def _constraints(counts: list[Record]) -> Any:
    figure, [panel] = new_figure(1, 1, (7.5, 5))
    counts = sorted(counts, key=lambda each: each["n"])
    sizes = [each["n"] for each in counts]
    panel.loglog(sizes, [n * (n - 1) * (n - 2) / 2 for n in sizes], "k-", label="canonical LP")
    intermediate = [each["open_wedges"] + 3 * each["triangles"] for each in counts]
    panel.loglog(sizes, intermediate, "*", markersize=12, label="intermediate LP")
    panel.loglog(sizes, [each["open_wedges"] for each in counts], ".", label="LambdaSTC LP")
    for at, (each, rows) in enumerate(zip(counts, intermediate, strict=True)):
        place = {"xytext": (0, -15 if at % 2 else 9), "textcoords": "offset points", "ha": "center"}
        panel.annotate(each["graph"].removeprefix("data:"), (each["n"], rows), fontsize=7, **place)
    panel.set(xlabel="vertices", ylabel="constraints")
    panel.margins(0.1)
    panel.legend(frameon=False)
    return figure


def _lines(
    records: list[Record], panels: str, x: str, y: Callable[[Record], float | None], y_label: str
) -> Any:
    """A panel for each value of one field, and a line for each tool."""
    groups = grouped(records, panels)
    figure, axes = new_figure(1, len(groups), (2 + 3.3 * len(groups), 4), sharey=True)
    for panel, ((title,), group) in zip(axes, groups.items(), strict=True):
        for (name,), line in grouped(
            ({**each, "label": label(each)} for each in group), "label"
        ).items():
            if points := sorted((each[x], value) for each in line if (value := y(each))):
                panel.plot(*zip(*points, strict=True), "o-", label=name)
        panel.set(title=f"λ = {title}" if panels == "lam" else title.removeprefix("data:"))
        panel.set(xlabel="λ" if x == "lam" else "edges", xscale="linear" if x == "lam" else "log")
    axes[0].set(ylabel=y_label, yscale="log" if y_label == "seconds" else "linear")
    figure.legend(
        *axes[0].get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=3
    )
    return figure


def draw_overview(records: list[Record], path: Path) -> None:
    """Time against modularity, with a panel for each graph of the suite `speed`."""
    graphs = grouped((each for each in records if label(each) in _OVERVIEW_MARKS), "graph")
    rows = -(-len(graphs) // _OVERVIEW_COLUMNS)
    figure, panels = new_figure(rows, _OVERVIEW_COLUMNS, (11, 0.6 + 2.4 * rows))
    for panel, group in zip(panels, graphs.values(), strict=False):
        for record in group:
            name, marker, colour = _OVERVIEW_MARKS[label(record)]
            panel.semilogx(record["seconds"], record["modularity"], marker, c=colour, label=name)
            if record.get("lower_bound"):
                ceiling = record["modularity_bound"]
                panel.axhline(ceiling, c=BLUE, ls="--", lw=1, label="proven: nothing is above")
        panel.set_title(f"{graph_name(group[0])}\n{group[0]['m']:,} edges", fontsize=9)
        panel.margins(0.15, 0.12)
        panel.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.tick_params(labelsize=8)
        panel.tick_params(which="minor", labelbottom=False)
    figure.supylabel("modularity", fontsize=10)
    figure.supxlabel("seconds", fontsize=10)
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, frameon=False, loc="outside upper center", ncols=6, fontsize=9)
    save_figure(figure, path)


def draw(document: Record, stem: Path) -> list[Path]:
    records = [
        record for record in document["records"] if "error" not in record and record.get("lam", 1)
    ]
    figures = {}
    if counts := [record for record in records if record["tool"] == "count"]:
        figures["constraints"] = _constraints(counts)
        records = [record for record in records if record.get("reference") == {}]
    if records and document["suite"] in ("run", "speed", "paper", "scale"):
        layout = ("graph", "lam") if len(grouped(records, "lam")) > 1 else ("lam", "m")
        figures["time"] = _lines(records, *layout, lambda record: record["seconds"], "seconds")
        if any(map(ratio, records)):
            figures["ratio"] = _lines(records, *layout, ratio, "cost / lower bound")
    paths = [stem.with_name(f"{stem.name}-{name}.png") for name in figures]
    for figure, path in zip(figures.values(), paths, strict=True):
        save_figure(figure, path)
    return paths
