"""Writes result tables as CSV or Parquet."""

import bz2
import lzma
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gpulamcc._io.output.atomic import PathLike, replacing
from gpulamcc._io.output.names import FEATHER, PARQUET, SEPARATORS, check_table_name, endings_of

FORMAT_VERSION = 1

# A spreadsheet runs a cell that starts with = + - or @, unless an apostrophe comes first.
# Ids that a reader would trim or take for missing get one too.
_FORMULA = r"'*(?:[=+\-@\s]|$)"
_COMPRESSORS: dict[str, Callable[[Any], Any]] = {
    ".gz": partial(pa.compress, codec="gzip"),
    ".zst": partial(pa.compress, codec="zstd"),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}


def id_values(ids: np.ndarray) -> pa.Array:
    """Ids as a column: integers as they are, and anything else as text."""
    if ids.dtype.kind in "iu":
        return pa.array(ids)
    return pa.array([str(name) for name in ids], pa.large_string())


def name_values(names: pa.Array) -> pa.Array:
    """Clusters' names as a column: numbers and truth values as they are, and the rest as text."""
    if pa.types.is_dictionary(names.type):
        names = names.dictionary_decode()
    if pa.types.is_integer(names.type) or pa.types.is_floating(names.type):
        return names
    if pa.types.is_string(names.type) or pa.types.is_large_string(names.type):
        return names.cast(pa.large_string())
    return (
        names if pa.types.is_boolean(names.type) else id_values(np.array(names.to_pylist(), object))
    )


def guarded(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, f"^({_FORMULA})", r"'\1", max_replacements=1)


def unguarded(texts: pa.Array) -> pa.Array:
    if not pc.starts_with(texts, "'").true_count:
        return texts
    return pc.replace_substring_regex(texts, f"^'({_FORMULA})", r"\1", max_replacements=1)


def write_table(table: pa.Table, path: PathLike) -> None:
    """In the format that the name promises, or else as CSV."""
    check_table_name(path)
    ending, compression = endings_of(path)
    version = {"gpulamcc_format_version": str(FORMAT_VERSION)}
    with replacing(path) as file:
        if ending in PARQUET:
            from pyarrow import parquet

            return parquet.write_table(table.replace_schema_metadata(version), file)
        if ending in FEATHER:
            with pa.ipc.new_file(file, table.schema.with_metadata(version)) as writer:
                return writer.write_table(table)
        columns = [
            guarded(column) if pa.types.is_large_string(column.type) else column
            for column in table.columns
        ]
        separator = SEPARATORS.get(ending, ",")
        header = (separator.join(table.column_names) + "\n").encode()
        options = csv.WriteOptions(include_header=False, delimiter=separator)
        pieces = pa.table(columns, table.column_names).to_batches(1 << 20)
        for piece in [header, *pieces]:
            if not isinstance(piece, bytes):
                csv.write_csv(piece, text := pa.BufferOutputStream(), options)
                piece = text.getvalue()
            # Each of these formats allows its streams to be joined.
            file.write(_COMPRESSORS[compression](piece) if compression else piece)
