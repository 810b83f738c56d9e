"""A report as HTML. It loads nothing, and its size does not grow with the graph."""

from html import escape
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._report.cluster_map import COLOURS, cluster_map, kind_of, shown
from gpulamcc._report.findings import FIRM, LOOSE, Findings, numbers_in
from gpulamcc._report.summary import summary_of

_LARGEST, _DOUBTFUL, _VERTICES, _IN_A_NOTEBOOK = 300, 100, 100, 8
_NAMES = ("vertex", "cluster", "nearest", "runner_up")
_MEANINGS = {
    "density": "The weight inside, for each pair of its vertices",
    "conductance": "The weight that leads out, over all of its vertices' weight",
    "stability": "From 0 to 1: how well other runs agree",
    "nearest": "The neighbouring cluster that it could merge with at the least cost",
    "merge_cost": "What that merge would add to the cost",
    "gap": "The most that any clustering could gain in its component",
    "margin": "What its cheapest move would add to the cost",
    "runner_up": "Where that move leads. Blank is to be alone",
}
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; margin: 2em auto;
  max-width: 66em; padding: 0 1em }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.8em 0 .2em }
.note { color: #555; margin: .2em 0 .7em } svg { width: 100%; border: 1px solid #ddd }
.rows { max-height: 28em; overflow: auto; border: 1px solid #ddd }
table { border-collapse: collapse; width: 100%; font-size: .9em }
td { font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; text-align: right; white-space: nowrap } .name { text-align: left }
th { position: sticky; top: 0; background: #f0f0f0 } tr:nth-child(even) td { background: #fafafa }
th button { all: unset; cursor: pointer } th button:focus-visible { outline: 2px solid #0b63a5 }
th[aria-sort=ascending] button::after { content: " ▲" }
th[aria-sort=descending] button::after { content: " ▼" }
"""
_SORTING = """
for (const head of document.querySelectorAll("th")) head.onclick = () => {
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of head.parentNode.children) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = head.closest("table").tBodies[0];
  body.append(...[...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map(row => row.cells[head.cellIndex]);
    if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
    return sign * (a.dataset.value ? a.dataset.value - b.dataset.value
      : a.textContent.localeCompare(b.textContent, "en", {numeric: true}));
  }));
};
"""


def _dot(kind: str) -> str:
    return f'<span style="color:{COLOURS[kind]}">●</span>'


def _cell(column: str, value: Any) -> str:
    if value is None:
        return "<td></td>"
    if column in _NAMES:
        return f'<td class="name">{shown(value)}</td>'
    if isinstance(value, bool):
        return f"<td>{'yes' if value else 'no'}</td>"
    text = f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"
    text = f"{value:.2f} {_dot(kind_of(value))}" if column == "stability" else text
    return f'<td data-value="{value:.9g}">{text}</td>'


def _table(table: pa.Table, rows: np.ndarray, *, sorts: bool = True) -> str:
    """Without the columns that were not computed."""
    columns = [name for name in table.column_names if table[name].null_count < table.num_rows]
    heads = []
    for name in columns:
        kind, text = "name" * (name in _NAMES), name.replace("_", " ")
        text = f"<button>{text}</button>" if sorts else text
        heads.append(f'<th class="{kind}" title="{escape(_MEANINGS.get(name, ""))}">{text}</th>')
    body = "\n".join(
        f"<tr>{''.join(_cell(name, row[name]) for name in columns)}</tr>"
        for row in table.take(rows).to_pylist()
    )
    return f"<table><thead><tr>{''.join(heads)}</tr></thead><tbody>{body}</tbody></table>"


def _listed_clusters(findings: Findings) -> np.ndarray:
    """The largest, and of the others those with the widest gaps or else the least stability."""
    sizes, gaps, stability = (
        numbers_in(findings.clusters, n) for n in ("size", "gap", "stability")
    )
    order = np.argsort(-sizes, kind="stable")
    rest = order[_LARGEST:]
    doubts = np.lexsort((np.nan_to_num(stability[rest]), -np.nan_to_num(gaps[rest])))
    return np.concatenate([order[:_LARGEST], rest[np.sort(doubts[:_DOUBTFUL])]])


def _least_certain(findings: Findings) -> np.ndarray:
    stability, margins = (numbers_in(findings.vertices, name) for name in ("stability", "margin"))
    return np.lexsort((margins, np.nan_to_num(stability)))[:_VERTICES]


def _summary(findings: Findings) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in summary_of(findings))


def short_form(findings: Findings) -> str:
    """For a notebook, whose own styles and scripts it must leave alone."""
    table = _table(findings.clusters, findings.largest[:_IN_A_NOTEBOOK], sorts=False)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{_summary(findings)}{table}'
        '<p>These are the largest. <code>save("report.html")</code> writes more.</p></div>'
    )


def whole_page(findings: Findings) -> str:
    listed, count = _listed_clusters(findings), findings.clusters.num_rows
    on_map = "The" if len(findings.largest) == count else f"The {len(findings.largest)} largest"
    legend = (
        f"{_dot('firm')} comes back in other runs (stability ≥ {FIRM}) &nbsp; {_dot('between')} "
        f"in part &nbsp; {_dot('loose')} dissolves (≤ {LOOSE})"
    ) * (findings.run_count > 0)
    which = (
        f"The {_LARGEST} largest, and the {len(listed) - _LARGEST} most doubtful of the others. "
    ) * (len(listed) < count)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Which clusters to trust</title><style>{_STYLE}</style></head><body>
<h1>Which clusters to trust</h1>
{_summary(findings)}
<p class="note">Stability says whether another run would give the same, not whether it is true.</p>
<h2>Map</h2>
<p class="note">{on_map} clusters, each with its heaviest links. Area shows size.<br>{legend}</p>
{cluster_map(findings)}
<h2>Clusters</h2>
<p class="note">{which}Click a heading to sort, or point at it for its meaning.</p>
<div class="rows" id="clusters">{_table(findings.clusters, listed)}</div>
<h2>The least certain vertices</h2>
<p class="note">By stability, and then by margin: what the cheapest move would add to the cost.</p>
<div class="rows" id="vertices">{_table(findings.vertices, _least_certain(findings))}</div>
<script>{_SORTING}</script></body></html>
"""
