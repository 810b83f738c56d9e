"""Results as text and as JSON."""

import json
import math
from typing import Any

import numpy as np

from gpulamcc._algorithms.agreement import Overlaps, agreement_among
from gpulamcc._public.naming import KINDS
from gpulamcc._public.report import Report
from gpulamcc._public.result import Bounded, Labeling, Result

Fields = dict[str, Any]

_OF_MODULARITY = ("objective", "resolution", "modularity", "modularity_bound")
_OF_AGREEMENT = ("agreement_of_runs", "agreement_with_next", "split", "merged")


def fields_of(result: Bounded, n: int) -> Fields:
    counts: Fields = {}
    if isinstance(result, Result):
        counts = {"clusters": result.n_clusters}
    elif isinstance(result, Labeling):
        counts = {"weak": len(result.weak), "missing": len(result.missing)}
    fields: Fields = {"n": n, "m": result._edge_count}
    fields |= {name: getattr(result, name) for name in ("lam", "method", "seed", "device")} | counts
    for name in ("cost", "lower_bound", "ratio", "optimal", "guarantee", "bound_source"):
        fields[name] = getattr(result, name)
    if isinstance(result, Result):
        fields |= {name: getattr(result, name) for name in _OF_MODULARITY}
    if isinstance(result, Result) and result.method.startswith("lp"):
        fields["solves_canonical_lp"] = result.solves_canonical_lp
    if isinstance(result, Result) and result._runs and result.stability is not None:
        fields["runs"] = len(result._runs)
        fields["stable_vertices"] = int(np.count_nonzero(result.stability == 1))
        fields["agreement_of_runs"] = agreement_among(result._runs)
    if isinstance(result, Result) and result.changes is not None:
        kinds = result.changes["change"].to_pylist()
        fields |= {kind: kinds.count(kind) for kind in KINDS}
    if math.isinf(fields["ratio"]):
        fields["ratio"] = None  # JSON has no infinity
    return fields | {"seconds": result.seconds}


def sweep_fields(results: list[Result]) -> list[Fields]:
    """Each result is compared with the one that follows it."""
    rows = [fields_of(result, len(result.labels)) for result in results]
    for row, own, following in zip(rows, results, [*results[1:], None], strict=True):
        row |= {} if own._swept is None else {"threshold": own._swept}
        overlaps = following and Overlaps.of(own.labels, following.labels)
        row["agreement_with_next"] = overlaps and overlaps.adjusted_rand_index
        row["split"] = overlaps and overlaps.split_count
        row["merged"] = overlaps and overlaps.merged_count
    return rows


def _text(name: str, value: Any) -> str:
    if value is None:
        return "" if name in _OF_AGREEMENT else "none"
    if isinstance(value, bool):
        return "yes" if value else "not proven" if name == "optimal" else "no"
    if name.startswith("agreement"):
        return f"{value:.2f}"
    if name == "ratio":
        return f"{value:.4f}"
    if name == "modularity_bound":
        return f"{math.ceil(value * 1e6 - 1e-6) / 1e6:.6f}"  # up, so that it stays a bound
    if name == "modularity":
        return f"{value:.6f}"
    if isinstance(value, list) and name in ("first_edges", "read_as"):
        return "; ".join(
            each if isinstance(each, str) else " ".join(map(repr, each)) for each in value
        )
    if name == "seconds":
        phases = ", ".join(
            f"{phase} {took:.2f}" for phase, took in value.items() if phase not in ("total", "read")
        )
        reading = f", after {value['read']:.2f} to read" if "read" in value else ""
        return f"{value['total']:.2f}" + f" ({phases})" * bool(phases) + reading
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def show(fields: Fields, as_json: bool) -> None:
    if as_json:
        return print(json.dumps(fields))
    if fields.get("objective") == "lambdacc":
        fields = {name: value for name, value in fields.items() if name not in _OF_MODULARITY}
    if fields.get("objective") == "correlation":
        fields = {
            name: value
            for name, value in fields.items()
            if name not in ("lam", *_OF_MODULARITY[1:])
        }
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name.replace('_', ' '):{width}}  {_text(name, value)}")


def show_sweep(all_fields: list[Fields], as_json: bool) -> None:
    if as_json:
        return print(
            json.dumps({name: all_fields[0][name] for name in "nm"} | {"results": all_fields})
        )
    names = ["lam", "clusters", "cost", "lower_bound", "ratio"]
    if all_fields[0]["objective"] == "modularity":
        names = ["resolution", "clusters", "modularity", "modularity_bound"]
    names[0] = next((name for name in ("level", "threshold") if name in all_fields[0]), names[0])
    names += [
        name
        for name in (KINDS if "born" in all_fields[0] else _OF_AGREEMENT)
        if name in all_fields[0]
    ]
    rows = [[name.replace("_", " ") for name in names]]
    rows += [[_text(name, fields[name]) for name in names] for fields in all_fields]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(
            "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def show_report(report: Report, as_json: bool) -> None:
    if not as_json:
        return print(report)
    fields = fields_of(report._result, report.vertices.num_rows)
    print(json.dumps(fields | {"runs": report._findings.run_count, "summary": str(report)}))
