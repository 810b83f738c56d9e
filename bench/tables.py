"""Markdown tables, made from a suite's JSON alone."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from statistics import geometric_mean, mean
from typing import Any

from bench.harness import Record
from bench.launches import WARP_STEPS

_LAUNCH_SECONDS, _READ_BACK_SECONDS = 10e-6, 20e-6  # usual for a GPU, and not measured here


def markdown(rows: list[Record]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        names,
        ["---"] * len(names),
        *([_cell(row.get(name)) for name in names] for row in rows),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.1f}" if value >= 100 else f"{value:.5g}"
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)


def grouped(records: Iterable[Record], *names: str) -> dict[tuple[Any, ...], list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[tuple(record[name] for name in names)].append(record)
    return groups


def ratio(record: Record) -> float | None:
    return record["cost"] / record["lower_bound"] if record.get("lower_bound") else None


def label(record: Record) -> str:
    options = record.get("options", {}).items()
    return " ".join(
        [record["tool"], *(f"{k}={_cell(v)}" for k, v in options if k != "certificate")]
        + ["(release)"] * bool(record.get("released"))
    )


def _runs(records: list[Record]) -> list[Record]:
    return [
        {
            "graph": record["graph"],
            "tool": label(record),
            "λ": "modularity" if record["lam"] is None else record["lam"],
            "seconds": round(record["seconds"], 2),
            "ns per edge": round(1e9 * record["seconds"] / record["m"])
            if record.get("m")
            else None,
            "peak MiB": record["peak_bytes"] >> 20,
            "cost": record.get("cost"),
            "bound": record.get("lower_bound"),
            "ratio": ratio(record),
        }
        | {
            name.replace("_", " "): record[name]
            for name in ("modularity", "modularity_bound", "verified", "verify_seconds", "capped")
            if record.get(name) is not None
        }
        | {
            f"{name} seconds": round(record["phases"][name], 2)
            for name in ("search", "bound")
            if name in record.get("phases", ())
        }
        for record in records
    ]


def _quality(records: list[Record]) -> list[Record]:
    def against(group: list[Record], name: str) -> list[float]:
        return [
            each["cost"] / each["reference"][name] for each in group if name in each["reference"]
        ]

    return [
        {
            "λ": lam,
            "cost / Leiden's": geometric_mean(against(group, "leiden_cost")),
            "worst": max(against(group, "leiden_cost")),
            "worst cost / best known": max(against(group, "best_known_cost"), default=None),
            "ratio": geometric_mean(each["cost"] / each["lower_bound"] for each in group),
            "worst ratio": max(each["cost"] / each["lower_bound"] for each in group),
            "verified": f"{sum(each['verified'] for each in group)} of {len(group)}",
            "most seconds": round(max(each["seconds"] for each in group), 1),
        }
        for (lam,), group in sorted(grouped(records, "lam").items())
    ]


def _name(record: Record) -> str:
    return str(record["graph"]).removeprefix("data:")


def gap(record: Record) -> float | None:
    return (
        record["modularity_bound"] - record["modularity"]
        if record.get("lower_bound") and record.get("modularity") is not None
        else None
    )


def _modularity(records: list[Record]) -> list[Record]:
    def above(record: Record, name: str) -> float | None:
        known = record["reference"].get(name)
        return known and round(record["modularity"] - known, 6)

    return [
        {
            "graph": _name(record),
            "tool": label(record),
            "modularity": record["modularity"],
            **{
                f"above {name}": above(record, name)
                for name in ("leiden_2", "leiden_20", "best_known")
            },
            "gap": gap(record),
            "optimal": record["optimal"],
            "verified": record.get("verified"),
            "seconds": round(record["seconds"], 2),
        }
        for record in records
    ]


def _bounds(records: list[Record]) -> list[Record]:
    rows = []
    for (lam,), group in grouped(records, "lam").items():
        worst = max(group, key=lambda each: ratio(each) or math.inf)
        rows.append(
            {
                "λ": lam,
                "ratio": geometric_mean(ratio(each) or math.inf for each in group),
                "worst": ratio(worst),
                "on": _name(worst),
                "graphs": len(group),
                "spectral": sum(each["bound_source"] == "spectral" for each in group),
                "verified": sum(each["verified"] for each in group),
                "most seconds": round(max(each["seconds"] for each in group), 1),
            }
        )
    return rows


def _speed(records: list[Record]) -> list[Record]:
    """Each tool beside each peer."""
    rows = []
    for (lam, name), group in grouped(
        ({**r, "label": label(r)} for r in records), "lam", "label"
    ).items():
        row = {
            "λ": lam or "modularity",
            "tool": name,
            "seconds": round(geometric_mean(r["seconds"] for r in group), 3),
        }
        for peer in ("igraph", "libreville", "networkit"):
            theirs = {r["graph"]: r for r in records if (r["tool"], r["lam"]) == (peer, lam)}
            if theirs and group[0]["tool"] != peer:
                shares = {_name(r): r["seconds"] / theirs[r["graph"]]["seconds"] for r in group}
                worst = max(shares, key=shares.__getitem__)
                row[f"time / {peer}'s (worst)"] = (
                    f"{geometric_mean(shares.values()):.2f} ({shares[worst]:.2f}, {worst})"
                )
                row[f"cost / {peer}'s"] = geometric_mean(
                    r["cost"] / theirs[r["graph"]]["cost"] for r in group
                )
        rows.append(
            row
            | {
                "ratio": geometric_mean(ratios)
                if all(ratios := [ratio(r) or 0 for r in group])
                else None
            }
        )
    return rows


def _signed(records: list[Record]) -> list[Record]:
    greedy = {r["graph"]: r["seconds"] for r in records if r["tool"] == "gaec"}

    def row(record: Record) -> Record:
        best, theirs = record["reference"].get("best_known"), greedy.get(record["graph"])
        search = record.get("phases", {}).get("search")
        return {
            "graph": _name(record),
            "tool": label(record),
            "cost": record["cost"],
            "cost / best known": best and record["cost"] / best,
            "ratio": ratio(record),
            "seconds": round(record["seconds"], 3),
            "time / GAEC's": theirs and round(record["seconds"] / theirs, 2),
            "the search's": theirs and search and round(search / theirs, 2),
            "components proven": record.get("proven_components"),
            "verified": record.get("verified"),
        }

    return list(map(row, records))


def _shapes(records: list[Record]) -> list[Record]:
    return [
        {
            "task": r["tool"],
            "graph": _name(r),
            "seconds": round(r["seconds"], 2),
            "of the baseline's": round(r["seconds"] / r["baseline_seconds"], 2),
            "modularity above it": r.get("modularity")
            and round(r["modularity"] - r["baseline_modularity"], 4),
            "gap": r.get("gap") and round(r["gap"], 4),
            "as one undirected layer": r.get("gap") and round(r["baseline_gap"], 4),
            "holds": r.get("verified", r.get("holds")),
            "levels": r.get("levels"),
        }
        for r in records
    ]


def _launches(records: list[Record]) -> list[Record]:
    def row(record: Record) -> Record:
        by_warps, walks = record["seconds_by_warps"], record["longest_walks"]
        calls = record["launches"] + record["fills"]
        return {
            "graph": record["graph"],
            "tool": label(record),
            "λ": record["lam"] or "modularity",
            "launches": record["launches"],
            "read-backs": record["read_backs"],
            "MiB to the device": record["bytes_to_device"] >> 20,
            "and back": record["bytes_to_host"] >> 20,
            f"% of kernel time by warps, cut at {' '.join(map(str, WARP_STEPS))}": " ".join(
                f"{100 * each / sum(by_warps):.1f}" for each in by_warps
            ),
            "longest walk": max(walks.values(), default=None),
            "% host only": round(100 * record["host_seconds"] / record["seconds"], 1),
            "seconds": round(record["seconds"], 1),
            "a GPU's overhead, estimated seconds": round(
                calls * _LAUNCH_SECONDS + record["read_backs"] * _READ_BACK_SECONDS, 2
            ),
        }

    return list(map(row, records))


def _cells(records: list[Record]) -> list[Record]:
    return [
        {
            "cells": record["n"],
            "call": name,
            "seconds": round(seconds, 3),
            "of scanpy's": round(seconds / record["seconds_by_call"]["scanpy"], 3),
            "modularity": record["modularities"][name],
            "bound": record["modularity_bound"] if name == "ours" else None,
        }
        for record in records
        for name, seconds in record["seconds_by_call"].items()
    ]


def _pace(records: list[Record]) -> list[Record]:
    optima = [(record, record["reference"]["edits"] / 2) for record in records]
    return [
        {
            "instances": len(records),
            "optimum found": sum(record["cost"] == optimum for record, optimum in optima),
            "proven optimal": sum(record["optimal"] for record in records),
            "bound above optimum": sum(
                record["lower_bound"] > optimum for record, optimum in optima
            ),
            "verified": sum(record["verified"] for record in records),
        }
    ]


def _paper(records: list[Record]) -> list[Record]:
    def beside(ours: float, theirs: float) -> str:
        return f"{ours:,.0f} ({theirs:,.0f})"

    rows = []
    for (graph, lam), (cfp, lp) in grouped(
        (r for r in records if r.get("reference")), "graph", "lam"
    ).items():
        published, star = lp["reference"], "*" * bool(lp["solves_canonical_lp"])
        rows.append(
            {
                "graph": graph.removeprefix("data:"),
                "λ": lam,
                "CFP bound (paper)": beside(cfp["lower_bound"], published["paper_cfp_bound"]),
                "CFP cost (paper)": beside(cfp["cost"], published["paper_cfp_cost"]),
                "LP (paper)": f"{lp['lower_bound']:,.3f}{star} ({published['lp_optimum']:,})",
                "LP cost": round(lp["cost"]),
                "CFP s": round(cfp["seconds"], 2),
                "LP s (paper)": f"{lp['seconds']:.1f} ({published['paper_lp_seconds']:,.0f})",
                "LP MiB": lp["peak_bytes"] >> 20,
            }
        )
    return rows


def _reading(records: list[Record]) -> list[Record]:
    return [
        {
            "edges": r["m"],
            "read_graph, s": round(r["seconds"], 4),
            "beside": "a matrix-vector product" if r["from_matrix"] else "pyarrow and SciPy",
            "its seconds": round(r["baseline_seconds"], 4),
            "ratio": round(r["seconds"] / r["baseline_seconds"], 2),
        }
        for r in records
    ]


def _shards(records: list[Record]) -> list[Record]:
    return [
        {
            "graph": graph,
            "λ": lam or "modularity",
            "cost / one process": spread["cost"] / alone["cost"],
            "modularity − one process's": None
            if lam
            else spread["modularity"] - alone["modularity"],
            "gap": gap(spread),
            "one process's": gap(alone),
            "verified": spread.get("verified"),
            "products": len(spread["step_bytes"]),
            "KiB each": round(mean(spread["step_bytes"] or [0]) / 1024),
            "ratio": ratio(spread),
            "seconds": round(spread["seconds"], 1),
            "worker MiB": spread["peak_bytes"] >> 20,
            "client MiB": spread["client_peak_bytes"] >> 20,
            "one process MiB": alone["peak_bytes"] >> 20,
            "rounds": len(spread["move_bytes_by_round"]),
            "moves per round, KiB": round(mean(spread["move_bytes_by_round"]) / 1024),
            "in the largest round, KiB": max(spread["move_bytes_by_round"]) >> 10,
            "all traffic, MiB": spread["sent_bytes"] >> 20,
        }
        for (graph, lam), (alone, spread) in grouped(records, "graph", "lam").items()
    ]


_TABLES: dict[str, Callable[[list[Record]], list[Record]]] = {
    "quality": _quality,
    "modularity": _modularity,
    "classics": _modularity,
    "bounds": _bounds,
    "speed": _speed,
    "signed": _signed,
    "shapes": _shapes,
    "cells": _cells,
    "launches": _launches,
    "pace": _pace,
    "paper": _paper,
    "reading": _reading,
    "shards": _shards,
}


def report(document: Record) -> str:
    machine, records = document["hardware"], document["records"]
    heading = (
        f"{document['suite']} on {machine['cpu']}, {machine['cores']} cores, "
        f"{machine['memory_bytes'] / 2**30:.0f} GiB, GPU: {machine['gpu'] or 'none'}"
    )
    failed = [record for record in records if "error" in record]
    # A summary of only the runs that worked would flatter.
    make_rows = _runs if failed else _TABLES.get(document["suite"], _runs)
    table = markdown(
        make_rows([r for r in records if "error" not in r and ("peak_bytes" in r or not failed)])
    )
    return "\n\n".join(
        [heading, table, *(f"FAILED: {label(r)} on {r['graph']}: {r['error']}" for r in failed)]
    )
