"""Writes result tables as CSV or Parquet."""

import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gpulamcc._io.output.atomic import PathLike, replacing

FORMAT_VERSION = 1

# A spreadsheet runs a cell that starts with = + - or @, unless an apostrophe comes first.
# Ids that a reader would trim or take for missing get one too.
_FORMULA = r"'*(?:[=+\-@\s]|$)"
_COMPRESSIONS = {".gz": "gzip", ".zst": "zstd"}


def id_values(ids: np.ndarray) -> pa.Array:
    """Ids as a column: integers as they are, and anything else as text."""
    if ids.dtype.kind in "iu":
        return pa.array(ids)
    return pa.array([str(name) for name in ids], pa.large_string())


def guarded(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, f"^({_FORMULA})", r"'\1", max_replacements=1)


def unguarded(texts: pa.Array) -> pa.Array:
    if not pc.starts_with(texts, "'").true_count:
        return texts
    return pc.replace_substring_regex(texts, f"^'({_FORMULA})", r"\1", max_replacements=1)


def write_table(table: pa.Table, path: PathLike) -> None:
    """Parquet if the name ends in .parquet, and otherwise CSV."""
    suffix = Path(os.fspath(path)).suffix.lower()
    with replacing(path) as file:
        if suffix in (".parquet", ".pq"):
            from pyarrow import parquet

            version = {"gpulamcc_format_version": str(FORMAT_VERSION)}
            return parquet.write_table(table.replace_schema_metadata(version), file)
        columns = [
            guarded(column) if pa.types.is_large_string(column.type) else column
            for column in table.columns
        ]
        separator = "\t" if suffix == ".tsv" else ","
        header = (separator.join(table.column_names) + "\n").encode()
        options = csv.WriteOptions(include_header=False, delimiter=separator)
        pieces = pa.table(columns, table.column_names).to_batches(1 << 20)
        for piece in [header, *pieces]:
            if not isinstance(piece, bytes):
                csv.write_csv(piece, text := pa.BufferOutputStream(), options)
                piece = text.getvalue()
            # Each of these formats allows its streams to be joined.
            file.write(
                pa.compress(piece, _COMPRESSIONS[suffix]) if suffix in _COMPRESSIONS else piece
            )
