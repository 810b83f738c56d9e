"""What a table's first rows cannot settle, and a pass over all of them does."""

import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.errors import InputError, warn
from gpulamcc._io.building import refuse_direction
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables.names import SPLINK_DATASETS, matching
from gpulamcc._io.tables.sample import Sample


def check_direction(sample: Sample, options: ReadOptions) -> None:
    """Gephi's Type, and others' column named directed, say it for each edge."""
    if not options.directed or sample.scan is None:
        return
    for name, denial in (("(edge)?type|direction", "undirected"), ("(is)?directed", "false|0|no")):
        for at in matching(name, sample.names or []):
            for [column] in sample.scan((at,)):
                words = column.cast(pa.string())
                if pc.match_substring_regex(words, f"(?i)^({denial})$").true_count:
                    refuse_direction(options, f"some edges, in column {sample.describe(at)},")


def _records(chunks: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(chunks).group_by(["side", "dataset", "id"]).aggregate([])


def _count(table: pa.Table, *names: str) -> int:
    return len(table.group_by(list(names)).aggregate([]))


def datasets_to_keep_apart(
    sample: Sample, ends: tuple[int, ...], options: ReadOptions
) -> tuple[int, ...]:
    """When Splink links datasets, a record is known by its dataset and its id together. Returns
    the datasets' columns if the ids alone, or the two sides, would merge records."""
    datasets = SPLINK_DATASETS.find(sample.names or [])
    if not datasets or options.bipartite is False or sample.scan is None:
        return ()
    chunks: list[pa.Table] = []
    for chunk in sample.scan((*datasets, *ends)):
        texts = [column.cast(pa.large_string()) for column in chunk]
        if texts[0].null_count or texts[1].null_count:
            raise InputError("a row has no source_dataset")
        for side in (0, 1):
            sides = pa.repeat(side, len(texts[0]))
            chunks.append(pa.table({"side": sides, "dataset": texts[side], "id": texts[2 + side]}))
        if sum(map(len, chunks)) > 4 * len(chunks[0]) + (1 << 22):
            chunks = [_records(chunks)]
    if not chunks:
        return ()
    records = _records(chunks)
    names = records["dataset"].unique().to_pylist()
    if options.bipartite and (_count(records, "side", "dataset") == 2 or len(names) == 1):
        return ()
    if not options.bipartite and _count(records, "id") == _count(records, "dataset", "id"):
        return ()
    if any(other.startswith(f"{name}:") for name in names for other in names):
        raise InputError("one dataset's name starts with another's and a colon: rename it")
    warn(
        "an id alone does not tell a record's dataset, so the ids are DATASET:ID; if an id is "
        "one record in all datasets, say --no-bipartite"
    )
    return datasets
