"""The rows of the suites about what users do with clusters."""

from collections.abc import Callable
from statistics import mean

from bench.markdown import fixed
from bench.records import Record, graph_name


def _of(records: list[Record], task: str) -> list[Record]:
    return [each for each in records if each["tool"] == task]


def _summary(
    records: list[Record], measures: list[tuple[str, str, int, Callable[..., Record]]]
) -> list[Record]:
    """Each measure has a title, a field, its digits, and min or max to pick the worst."""
    return [
        {
            "Measure": title,
            "Mean": fixed(mean(each[field] for each in records), digits),
            "Worst": fixed((worst := pick(records, key=lambda r, f=field: r[f]))[field], digits),
            "On": graph_name(worst),
        }
        for title, field, digits, pick in measures * bool(records)
    ]


def consensus(records: list[Record]) -> list[Record]:
    return _summary(
        _of(records, "consensus"),
        [
            ("Agreement between seeds, one run", "single_agreement", 2, min),
            ("The same, `runs=8`", "agreement", 2, min),
            ("Modularity above one run's", "gain", 4, min),
            ("Time / one search's", "searches", 1, max),
            ("Time / ECG's, of eight too", "of_ecg", 2, max),
            ("Vertices of stability 1 that stay in a fresh run", "firm_stay", 3, min),
            ("Those of 0.5 or less", "loose_stay", 3, max),
            ("AUC of stability for staying", "auc", 2, min),
        ],
    ) + _summary(
        _of(records, "explaining"),
        [
            ("`explain(runs=0)` without a bound / one search's time", "searches", 2, max),
            ("Its peak memory / the search's", "peak", 2, max),
        ],
    )


def labelled(records: list[Record]) -> list[Record]:
    return [
        {"Adjusted mutual information": graph_name(each)}
        | {name: fixed(value, 3) for name, value in each["information"].items()}
        for each in _of(records, "labelled")
    ]


def scored_pairs(records: list[Record]) -> list[Record]:
    return [
        {
            "Records": graph_name(each),
            "AUC of the margin: records away from most of their entity": fixed(each["astray"], 2),
            "Records in another entity's cluster": fixed(each["foreign"], 2),
            "Clusters with a gap of 0": f"{each['proven']:,} of {each['clusters']:,}",
            "`explain(runs=0)`, seconds": each["seconds"],
        }
        for each in _of(records, "records")
    ]


def updates(records: list[Record]) -> list[Record]:
    large = [each for each in _of(records, "growing") if "updates" in each["options"]]
    measures: list[tuple[str, str, int, Callable[..., Record]]] = [
        ("Vertices whose cluster's name changes in an update, %", "renamed", 2, max),
        ("Modularity after the last, above a fresh run's", "gain", 4, min),
        ("Time / a fresh search's", "searches", 2, max),
    ]
    kept = "that nothing new touches, and that keep name and members"
    return [
        *_summary([each for each in _of(records, "growing") if each not in large], measures),
        *_summary(large, [("The same on large graphs, in two updates", "searches", 2, max)]),
        *_summary(_of(records, "entities"), [(f"Entities {kept}", "kept", 4, min)]),
        *_summary(_of(records, "hierarchy"), [(f"Communities {kept}", "kept", 4, min)]),
        *_summary(
            _of(records, "drop-in"),
            [("`hierarchical_leiden` / graspologic-native's time", "of_native", 2, max)],
        ),
    ]
