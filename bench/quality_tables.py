"""The rows of the suites that measure costs and bounds."""

import math
from statistics import geometric_mean, mean

from bench.markdown import fixed
from bench.records import Record, gap, graph_name, grouped, label, ratio


def _verified(records: list[Record]) -> str:
    return f"{sum(bool(each.get('verified')) for each in records)} of {len(records)}"


def _ratios(records: list[Record]) -> Record:
    ratios = {graph_name(each): ratio(each) or math.inf for each in records}
    worst = max(ratios, key=ratios.__getitem__)
    return {
        "Ratio": fixed(geometric_mean(ratios.values()), 3),
        "Worst ratio": f"{ratios[worst]:.3f}, {worst}",
        "Verified": _verified(records),
        "Most seconds": fixed(max(each["seconds"] for each in records), 1),
    }


def quality(records: list[Record]) -> list[Record]:
    def against(group: list[Record], name: str) -> list[float]:
        return [r["cost"] / r["reference"][name] for r in group if name in r["reference"]]

    return [
        {
            "λ": lam,
            "Cost / Leiden's": fixed(geometric_mean(against(group, "leiden_cost")), 4),
            "Worst": fixed(max(against(group, "leiden_cost")), 4),
            "Worst / best published": fixed(
                max(against(group, "best_known_cost"), default=None), 4
            ),
        }
        | _ratios(group)
        for (lam,), group in sorted(grouped(records, "lam").items())
    ]


def bounds(records: list[Record]) -> list[Record]:
    return [{"λ": lam} | _ratios(group) for (lam,), group in grouped(records, "lam").items()]


def modularity(records: list[Record]) -> list[Record]:
    def above(record: Record, name: str) -> float | None:
        known = record["reference"].get(name)
        return known and record["modularity"] - known

    figures = {
        graph_name(record): {
            "Above Leiden, 2 iterations": above(record, "leiden_2"),
            "Above Leiden, 20": above(record, "leiden_20"),
            "Gap": gap(record),
        }
        for record in records
    }
    rows = [
        {"Graph": graph_name(record), "Modularity": fixed(record["modularity"], 4)}
        | {name: fixed(value, 4) for name, value in figures[graph_name(record)].items()}
        | {"Seconds": fixed(record["seconds"], 2), "Verified": record.get("verified")}
        for record in records
    ]
    means: Record = {"Graph": f"**Mean of these {len(rows)}**"}
    for name in next(iter(figures.values()), ()):
        values = [value for each in figures.values() if (value := each[name]) is not None]
        means[name] = fixed(mean(values), 4) if len(values) == len(rows) else None
    if not (effort := records[0]["options"].get("effort")):
        return [*rows, means]
    worst: Record = {"Graph": "**The worst**"}
    for name in next(iter(figures.values())):
        if values := [value for each in figures.values() if (value := each[name]) is not None]:
            worst[name] = fixed((max if name == "Gap" else min)(values), 4)
    worst["Seconds"] = fixed(max(each["seconds"] for each in records), 2)
    means["Seconds"] = fixed(geometric_mean(each["seconds"] for each in records), 2)
    means["Verified"] = all(each.get("verified") for each in records)
    return [{"Effort": effort} | means, worst]


def classics(records: list[Record]) -> list[Record]:
    rows = []
    for (tool,), group in grouped(({**r, "label": label(r)} for r in records), "label").items():
        short = {
            graph_name(r): max(round(r["reference"]["best_known"] - r["modularity"], 6), 0)
            for r in group
        }
        worst = max(short, key=short.__getitem__)
        rows.append(
            {
                "Call": f"`{tool}`",
                "Reaches the best known": f"{sum(x == 0 for x in short.values())} of {len(short)}",
                "Below it, on average": fixed(mean(short.values()), 5),
                "At worst": f"{short[worst]:.5f}, {worst}" if short[worst] else "0",
                "Most seconds": fixed(max(r["seconds"] for r in group), 2),
            }
        )
    return rows


def pace(records: list[Record]) -> list[Record]:
    optima = [(record, record["reference"]["edits"] / 2) for record in records]
    return [
        {
            "Instances": len(records),
            "Optimum found": sum(record["cost"] == optimum for record, optimum in optima),
            "Proven optimal": sum(record["optimal"] for record in records),
            "Bound above the optimum": sum(r["lower_bound"] > optimum for r, optimum in optima),
            "Verified": _verified(records),
        }
    ]


def signed(records: list[Record]) -> list[Record]:
    rows = []
    for group in grouped(records, "graph").values():
        *peers, ours = group
        least = ours["reference"].get("best_known") or min(each["cost"] for each in group)
        rows.append(
            {"Graph": graph_name(ours), "Edges": ours["m"]}
            | {
                "Ours" if each is ours else each["tool"]: (
                    f"{each['cost'] / least if least else 1:.3f} in {each['seconds']:.2g} s"
                )
                for each in (ours, *peers)
            }
            | {
                "Our search alone, seconds": fixed(ours["phases"].get("search"), 2),
                "Ratio": fixed(ratio(ours), 4),
                "Components proven optimal": fixed(ours.get("proven_components"), 3),
                "Verified": ours.get("verified"),
            }
        )
    return rows


def paper(records: list[Record]) -> list[Record]:
    def beside(ours: float, theirs: float) -> str:
        return f"{ours:,.0f} ({theirs:,.0f})"

    rows, compared = [], (record for record in records if record.get("reference"))
    for cfp, lp in grouped(compared, "graph", "lam").values():
        published, star = lp["reference"], "*" * bool(lp["solves_canonical_lp"])
        rows.append(
            {
                "Graph": graph_name(lp),
                "λ": lp["lam"],
                "CFP bound": beside(cfp["lower_bound"], published["paper_cfp_bound"]),
                "CFP cost": beside(cfp["cost"], published["paper_cfp_cost"]),
                "CFP seconds": fixed(cfp["seconds"], 2),
                "LP bound": f"{lp['lower_bound']:,.3f}{star} ({published['lp_optimum']:,})",
                "LP cost": round(lp["cost"]),
                "LP seconds": f"{lp['seconds']:.1f} ({published['paper_lp_seconds']:,.0f})",
            }
        )
    return rows
