"""The rows of the suites that measure time and memory."""

from collections import Counter
from collections.abc import Iterator
from statistics import geometric_mean, mean

from bench.launches import WARPS_OF_AN_A100
from bench.markdown import fixed
from bench.records import Record, gap, graph_name, grouped, label, objective_name, ratio

_PEERS = ("igraph", "networkit", "libreville")
_HOT_SHARE, _LARGE = 0.9, 5_000_000
_LAUNCH_SECONDS, _READ_BACK_SECONDS = 10e-6, 20e-6  # usual for a GPU, and not measured here


def runs(records: list[Record]) -> list[Record]:
    """With `spmv` among the tools, times are also given in its products."""
    floors = grouped((each for each in records if each["tool"] == "spmv"), "graph")

    def row(record: Record) -> Record:
        phases, m = record.get("phases", {}), record.get("m")
        products = [record["seconds"] / r["seconds"] for r in floors.get((record["graph"],), ())]
        counts = dict.fromkeys(f"{extreme(products):.0f}" for extreme in (min, max) if products)
        return {
            "Graph": graph_name(record),
            "Objective": objective_name(record),
            "Call": f"`{label(record)}`",
            "Seconds": record["seconds"],
            "Search": phases.get("search"),
            "Bound": phases.get("bound"),
            "Passes": record.get("passes") and round(record["passes"]),
            "Products": " to ".join(counts) if counts and record["tool"] != "spmv" else None,
            "Peak, GiB": fixed(record["peak_bytes"] / 2**30, 2),
            "Bytes per edge": m and round(record["peak_bytes"] / m),
            "Cost": fixed(record.get("cost"), 1) if record["lam"] is not None else None,
            "Ratio": fixed(ratio(record), 4) if record["lam"] is not None else None,
            "Modularity": fixed(record.get("modularity"), 4),
            "Gap": fixed(gap(record), 4),
            "Verified": record.get("verified"),
            "`verify`, seconds": record.get("verify_seconds"),
            "Stopped early": record.get("capped"),
        }

    return list(map(row, records))


def _beside(ours: list[Record], theirs: list[Record], name: str) -> list[float]:
    others = {each["graph"]: each[name] for each in theirs}
    return [each[name] / others[each["graph"]] for each in ours]


def _mean_and_worst(shares: list[float], records: list[Record]) -> str:
    worst = graph_name(records[shares.index(max(shares))])
    return f"{geometric_mean(shares):.2f} ({max(shares):.2f}, {worst})"


def _mean_ratio(records: list[Record]) -> str | None:
    ratios = [ratio(each) or 0 for each in records]
    return fixed(geometric_mean(ratios), 3) if records and all(ratios) else None


def speed(records: list[Record]) -> list[Record]:
    """Each call beside each peer, and beside the same call of the release."""
    rows = []
    calls = grouped(({**each, "label": label(each)} for each in records), "lam", "label")
    for (lam, name), group in calls.items():
        if (first := group[0])["released"]:
            continue
        row: Record = {"Objective": objective_name(first), "Call": f"`{name}`"}
        row["Seconds"] = fixed(geometric_mean(each["seconds"] for each in group), 2)
        others = {
            peer: [each for each in records if (each["tool"], each["lam"]) == (peer, lam)]
            for peer in _PEERS
        }
        others["release"] = calls.get((lam, f"{name} (release)"), [])
        for other, theirs in others.items():
            is_shown = theirs and first["tool"] not in _PEERS
            shares = _beside(group, theirs, "seconds") if is_shown else None
            row[f"Time / {other}'s"] = shares and _mean_and_worst(shares, group)
        for other in ("igraph", "release"):
            shares = _beside(group, others[other], "cost") if others[other] else None
            row[f"Cost / {other}'s"] = shares and fixed(geometric_mean(shares), 4)
        if lam is not None:
            row |= {"Ratio": _mean_ratio(group), "Release's": _mean_ratio(others["release"])}
        rows.append(row)
    return rows


def search(records: list[Record]) -> list[Record]:
    """The graphs of under and of over five million edges, and then all."""
    small, large = ([r for r in records if (r["m"] >= _LARGE) == side] for side in (False, True))
    sets = [small, large, records] if small and large else [records]
    return [
        {"Graphs": _sizes(each) if at == 0 else None} | row
        for each in sets
        for at, row in enumerate(_searches(each))
    ]


def _sizes(records: list[Record]) -> str:
    edges = {each["graph"]: each["m"] / 1e6 for each in records}.values()
    return f"{len(edges)}, of {min(edges):.2g} to {max(edges):.2g} million edges"


def large_searches(records: list[Record]) -> list[Record]:
    """Each large graph's seconds and modularity, beside its fastest peer's."""

    def shown(record: Record) -> str:
        return f"{record['seconds']:.3g} s, {record['modularity']:.4f}"

    rows = []
    for group in grouped((r for r in records if r["m"] >= _LARGE), "graph").values():
        ours = (each for each in group if each["tool"] == "auto" and not each["released"])
        peer = min((each for each in group if each["tool"] != "auto"), key=lambda r: r["seconds"])
        rows.append(
            {"Graph": graph_name(peer), "Edges": peer["m"]}
            | {each["options"].get("effort", "normal").title(): shown(each) for each in ours}
            | {"The fastest peer": f"{shown(peer)}, `{peer['tool']}`"}
        )
    return rows


def _searches(records: list[Record]) -> list[Record]:
    """Each call beside normal effort, and beside GVE-Leiden if that has run."""
    calls = grouped(({**each, "label": label(each)} for each in records), "label")
    normal, rows = next(iter(calls.values())), []
    gve = next((group for group in calls.values() if group[0]["tool"] == "gve"), None)
    for (name,), group in calls.items():
        gains = [a["modularity"] - b["modularity"] for a, b in zip(group, normal, strict=True)]
        least, passes = (
            group[gains.index(min(gains))],
            [r["passes"] for r in group if "passes" in r],
        )
        row: Record = {"Call": f"`{name}`"}
        row["Seconds"] = fixed(geometric_mean(each["seconds"] for each in group), 2)
        for other, theirs in (("normal", normal), ("GVE-Leiden", gve)):
            if theirs and theirs is not group:
                row[f"Time / {other}'s"] = _mean_and_worst(_beside(group, theirs, "seconds"), group)
        if group is not normal:
            worst = f"({fixed(min(gains), 4)}, {graph_name(least)})"
            row["Modularity above normal's"] = f"{fixed(mean(gains), 4)} {worst}"
        row["Passes over the edges"] = f"{mean(passes):.0f} ({max(passes):.0f})" if passes else None
        rows.append(row)
    return rows


def cells(records: list[Record]) -> list[Record]:
    return [
        {
            "Cells": record["n"],
            "Call": name,
            "Seconds": seconds,
            "Time / scanpy's": fixed(seconds / record["seconds_by_call"]["scanpy"], 2),
            "Modularity": fixed(record["modularities"][name], 4),
            "Proven ceiling": fixed(record["modularity_bound"], 4) if name == "ours" else None,
        }
        for record in records
        for name, seconds in record["seconds_by_call"].items()
    ]


def shapes(records: list[Record]) -> list[Record]:
    rows = []
    for (task,), group in grouped(records, "tool").items():
        shares = [each["seconds"] / each["baseline_seconds"] for each in group]
        gains = [r["modularity"] - r["baseline_modularity"] for r in group if "modularity" in r]
        widenings = [each["gap"] - each["baseline_gap"] for each in group if "gap" in each]
        checks = [x for r in group if (x := r.get("verified", r.get("holds"))) is not None]
        rows.append(
            {
                "Task": f"`{task}`",
                "Graphs": len(group),
                "Time / the baseline's": _mean_and_worst(shares, group),
                "Modularity above it (least)": (
                    f"{fixed(mean(gains), 4)} ({fixed(min(gains), 4)})" if gains else None
                ),
                "Gap, most above a plain graph's": fixed(max(widenings, default=None), 4),
                "Checks passed": f"{sum(checks)} of {len(checks)}" if checks else None,
            }
        )
    return rows


def reading(records: list[Record]) -> list[Record]:
    return [
        {
            "Input": "A SciPy CSR matrix" if each["from_matrix"] else "A CSV file",
            "Edges": each["m"],
            "Seconds": each["seconds"],
            "Beside": "a product with a vector" if each["from_matrix"] else "pyarrow and SciPy",
            "Time / that": fixed(each["seconds"] / each["baseline_seconds"], 2),
        }
        for each in records
    ]


def launches(records: list[Record]) -> list[Record]:
    def row(record: Record) -> Record:
        by_warps, calls = record["seconds_by_warps"], record["launches"] + record["fills"]
        return {
            "Graph": graph_name(record),
            "Call": f"`{label(record)}`, {objective_name(record)}",
            "Launches": record["launches"],
            "Read-backs": record["read_backs"],
            "MiB to the device, and back": (
                f"{record['bytes_to_device'] >> 20:,}; {record['bytes_to_host'] >> 20:,}"
            ),
            f"Kernel time in launches of ≥ {WARPS_OF_AN_A100:,} warps": (
                f"{by_warps[-1] / sum(by_warps):.1%}"
            ),
            "Longest walk of a warp": max(record["longest_walks"].values(), default=None),
            "Warps with work": record.get("warps")
            and f"{record['busy_warps'] / record['warps']:.0%}",
            "Host-only time": f"{record['host_seconds'] / record['seconds']:.1%}",
            "One CPU thread, seconds": record["seconds"],
            "A GPU's overhead, estimated": fixed(
                calls * _LAUNCH_SECONDS + record["read_backs"] * _READ_BACK_SECONDS, 2
            ),
        }

    return list(map(row, records))


def _hot_kernels(record: Record) -> Iterator[tuple[str, float]]:
    seconds, seen = record["seconds_by_kernel"], 0.0
    for name in sorted(seconds, key=seconds.__getitem__, reverse=True):
        if seen < _HOT_SHARE:
            yield name, (share := seconds[name] / sum(seconds.values()))
            seen += share


def occupancies(records: list[Record]) -> list[Record]:
    """Of the kernels that take 90% of any run's kernel time. Host-only loops have none."""
    shares: Counter[str] = Counter()
    for record in records:
        shares |= Counter(dict(_hot_kernels(record)))
    by_architecture = records[0]["occupancy"] if records else {}
    return [
        {"Kernel": f"`{name}`", "Share of a run's kernel time, at most": f"{share:.0%}"}
        | {where: f"{of[name]:.0%}" for where, of in by_architecture.items() if name in of}
        for name, share in shares.most_common()
    ]


def shards(records: list[Record]) -> list[Record]:
    def row(alone: Record, spread: Record) -> Record:
        is_cpm = spread["lam"] is not None
        measure, digits = (ratio, 3) if is_cpm else (gap, 4)
        return {
            "Graph": graph_name(spread),
            "Objective": objective_name(spread),
            "Shards": spread["options"]["shards"],
            "Seconds": spread["seconds"],
            "Time / one process's": fixed(spread["seconds"] / alone["seconds"], 2),
            "Cost / one process's": fixed(spread["cost"] / alone["cost"], 4) if is_cpm else None,
            "Modularity": fixed(spread["modularity"], 4),
            "One process's": fixed(alone["modularity"], 4),
            "Gap or ratio": fixed(measure(spread), digits),
            "In one process": fixed(measure(alone), digits),
            "Verified": spread.get("verified"),
            "Workers' CPU seconds": spread["cpu_seconds"],
            "A worker's MiB": spread["worker_bytes"] >> 20,
            "The client's bytes per vertex": round(spread["client_bytes"] / spread["n"]),
            "Bytes sent per edge": round(spread["sent_bytes"] / spread["m"]),
            "Rounds": spread["rounds"],
        }

    groups = grouped(records, "graph", "lam").values()
    return [row(alone, spread) for alone, *others in groups for spread in others]
