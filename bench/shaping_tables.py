"""The rows of the suites about entities, limits and signed modularity."""

from statistics import geometric_mean, mean

from bench.markdown import fixed
from bench.records import Record, graph_name


def real_records(records: list[Record]) -> list[Record]:
    return [
        {
            "Records": graph_name(each).removesuffix("-pairs"),
            "Pairwise F1": fixed(each["f1"], 3),
            "Components at 0.9": fixed(each.get("components"), 3),
            "At 0.3": fixed(each.get("components_low"), 3),
            "Cost above the best matching's, %": fixed(
                (x := each.get("above_matching")) and 100 * x, 2
            ),
            "Ratio": fixed(each["ratio"], 4),
            "Seconds": fixed(each["seconds"], 2),
            "Verified": each["verified"],
        }
        for each in records
        if "f1" in each
    ]


def generated_pairs(records: list[Record]) -> list[Record]:
    return [
        {
            "Generated pairs": each["m"],
            "Seconds, Parquet to Parquet": fixed(each["seconds"], 1),
            "µs a pair": fixed(1e6 * each["seconds"] / each["m"], 2),
            "Bytes a pair": round(each["bytes_per_pair"]),
            "Ratio": fixed(each["ratio"], 4),
        }
        for each in records
        if "bytes_per_pair" in each
    ]


def balanced(records: list[Record]) -> list[Record]:
    requests = [request for each in records for request in each.get("requests", [])]
    times = [each["searches"] for each in requests if "searches" in each]
    row = {
        "Requests": len(requests),
        "Met": len(times),
        "Refused, and impossible": sum(each.get("impossible", False) for each in requests),
        "Time / a free search's": times and f"{geometric_mean(times):.1f} ({max(times):.0f})",
    }
    return [row]


def tiny(records: list[Record]) -> list[Record]:
    return [
        {
            "Tiny graphs": each["graphs"],
            "Not optimal, %": fixed(100 * each["worse"], 1),
            "Below min_size, %": fixed(100 * each["missed"], 1),
        }
        for each in records
        if "worse" in each
    ]


def correlations(records: list[Record]) -> list[Record]:
    rows = []
    for each in records:
        values = {name: [row[name] for row in each["matrices"]] for name in each["matrices"][0]}
        above, count = values["above"], len(each["matrices"])
        rows.append(
            {
                "Vertices": each["options"]["n"],
                "Reaches the best of ten": f"{sum(x > -1e-9 for x in above)} of {count}",
                "Modularity above it (least)": f"{fixed(mean(above), 4)} ({fixed(min(above), 4)})",
                "Time / one run's": fixed(geometric_mean(values["time"]), 2),
                "With the proof": fixed(geometric_mean(values["time_with_proof"]), 1),
                "Gap": fixed(mean(values["gap"]), 3),
            }
        )
    return rows
