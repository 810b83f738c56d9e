"""A suite's Markdown tables, made from its JSON alone."""

from collections.abc import Callable

from bench import proof_tables, quality_tables, shaping_tables, speed_tables, trust_tables
from bench.markdown import markdown
from bench.records import Record, label

_TABLES: dict[str, list[Callable[[list[Record]], list[Record]]]] = {
    "quality": [quality_tables.quality],
    "modularity": [quality_tables.modularity],
    "classics": [quality_tables.classics],
    "bounds": [quality_tables.bounds],
    "proofs": [proof_tables.gaps],
    "choices": [proof_tables.choices],
    "memory": [proof_tables.memory],
    "dense": [proof_tables.dense_signed],
    "pace": [quality_tables.pace],
    "signed": [quality_tables.signed],
    "paper": [quality_tables.paper],
    "speed": [speed_tables.speed],
    "search": [speed_tables.search, speed_tables.large_searches],
    "trust": [trust_tables.consensus, trust_tables.labelled, trust_tables.scored_pairs],
    "updates": [trust_tables.updates],
    "entities": [shaping_tables.real_records, shaping_tables.generated_pairs],
    "limits": [shaping_tables.balanced, shaping_tables.tiny],
    "correlations": [shaping_tables.correlations],
    "shapes": [speed_tables.shapes],
    "cells": [speed_tables.cells],
    "reading": [speed_tables.reading],
    "launches": [speed_tables.launches, speed_tables.occupancies],
    "shards": [speed_tables.shards],
}


def machine_of(document: Record) -> str:
    machine = document["hardware"]
    return (
        f"{machine['cpu']}, {machine['cores']} cores, "
        f"{machine['memory_bytes'] / 2**30:.0f} GiB, GPU: {machine['gpu'] or 'none'}"
    )


def tables(document: Record) -> str:
    records = document["records"]
    failed = [record for record in records if "error" in record]
    makers = _TABLES.get(document["suite"], [speed_tables.runs])
    if failed:  # a summary of only the runs that worked would flatter
        records, makers = [each for each in records if "peak_bytes" in each], [speed_tables.runs]
    return "\n\n".join(
        [markdown(rows) for make_rows in makers if (rows := make_rows(records))]
        + [f"FAILED: {label(each)} on {each['graph']}: {each['error']}" for each in failed]
    )


def report(document: Record) -> str:
    return f"{document['suite']} on {machine_of(document)}\n\n{tables(document)}"
