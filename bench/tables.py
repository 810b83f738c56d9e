"""Markdown tables, made from a suite's JSON alone."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from statistics import geometric_mean, mean
from typing import Any

from bench.harness import Record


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
    )


def _runs(records: list[Record]) -> list[Record]:
    return [
        {
            "graph": record["graph"],
            "tool": label(record),
            "λ": record["lam"],
            "seconds": round(record["seconds"], 2),
            "ns per edge": round(1e9 * record["seconds"] / record["m"])
            if record.get("m")
            else None,
            "peak MiB": record["peak_bytes"] >> 20,
            "cost": record.get("cost"),
            "bound": record.get("lower_bound"),
            "ratio": ratio(record),
        }
        | {name: record[name] for name in ("verified", "capped") if name in record}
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


def _speed(records: list[Record]) -> list[Record]:
    rows = []
    for (lam,), group in sorted(grouped(records, "lam").items()):
        leiden = {each["graph"]: each["seconds"] for each in group if each["tool"] == "igraph"}
        shares = defaultdict(list)
        for each in group:
            if each["tool"] != "igraph":
                shares[label(each)].append(each["seconds"] / leiden[each["graph"]])
        row = {"λ": lam, "igraph, seconds": round(geometric_mean(leiden.values()), 2)}
        rows.append(
            row
            | {f"{name} / igraph": round(geometric_mean(each), 2) for name, each in shares.items()}
        )
    return rows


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
            "read_graph, s": round(r["seconds"], 2),
            "pyarrow + SciPy, s": round(r["baseline_seconds"], 2),
            "ratio": round(r["seconds"] / r["baseline_seconds"], 2),
        }
        for r in records
    ]


def _shards(records: list[Record]) -> list[Record]:
    return [
        {
            "graph": graph,
            "cost / one process": spread["cost"] / alone["cost"],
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
        for (graph,), (alone, spread) in grouped(records, "graph").items()
    ]


_TABLES: dict[str, Callable[[list[Record]], list[Record]]] = {
    "quality": _quality,
    "speed": _speed,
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
