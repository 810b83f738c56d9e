"""What the tables and plots read from a record."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

Record = dict[str, Any]

_UNLABELLED = ("certificate", "cells", "shards", "workers", "binary", "program")


def grouped(records: Iterable[Record], *names: str) -> dict[tuple[Any, ...], list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[tuple(record[name] for name in names)].append(record)
    return groups


def graph_name(record: Record) -> str:
    return str(record["graph"]).removeprefix("data:")


def objective_name(record: Record) -> str:
    return {None: "modularity", 0: "correlation"}.get(record["lam"], f"λ = {record['lam']}")


def label(record: Record) -> str:
    """The tool and its options."""
    options = (
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in record.get("options", {}).items()
        if name not in _UNLABELLED
    )
    return " ".join([record["tool"], *options, *["(release)"] * bool(record.get("released"))])


def ratio(record: Record) -> float | None:
    return record["cost"] / record["lower_bound"] if record.get("lower_bound") else None


def gap(record: Record) -> float | None:
    if record.get("lower_bound") and record.get("modularity") is not None:
        return record["modularity_bound"] - record["modularity"]
    return None
