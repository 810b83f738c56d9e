"""Parquet: a file or a folder of parts, with the columns in its folders and pandas' index."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import Edges
from gpulamcc._io.ids import plain_array, plain_integers
from gpulamcc._io.objects.frames import Frame, from_two_sided_frame, sample_of, typed_edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as, parts_in
from gpulamcc._io.tables.biadjacency import is_biadjacency
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.tables.columns import choose_columns
from gpulamcc._io.tables.sample import SAMPLE_ROWS, Sample

_BATCH = 1 << 20
_SAMPLED_FILES = 50
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


class Piece(NamedTuple):
    """One row group, with the columns that it does not store: a value, or a range of them."""

    file: str
    group: int
    implied: dict[str, pa.Scalar | range]

    def batches(self, names: list[str], size: int = _BATCH) -> Iterator[list[pa.Array]]:
        from pyarrow import parquet

        options = {"pre_buffer": False, "buffer_size": 1 << 20, "page_checksum_verification": True}
        stored, done = [name for name in names if name not in self.implied], 0
        with parsing_as("Parquet"), parquet.ParquetFile(self.file, **options) as table:
            for batch in table.iter_batches(size, [self.group], stored or None):
                rows = slice(done, done := done + len(batch))
                yield [batch.column(n) if n in stored else self._implied(n, rows) for n in names]

    def _implied(self, name: str, rows: slice) -> pa.Array:
        if isinstance(value := self.implied[name], range):
            return pa.array(np.arange(value[rows].start, value[rows].stop, value.step))
        return pa.repeat(value, rows.stop - rows.start)


class ParquetTable(NamedTuple):
    names: list[str]
    outer: int
    pieces: list[Piece]

    @classmethod
    def open(cls, path: str) -> "ParquetTable":
        from pyarrow import parquet

        files = parts_in(path) if os.path.isdir(path) else [path]
        if not files:
            raise InputError("this folder holds no Parquet files")
        keys, pieces = _folder_keys(path, files), []
        with parsing_as("Parquet"):
            for at, file in enumerate(files):
                metadata, done = parquet.read_metadata(file), 0
                counted = _index_of(metadata.metadata, metadata.num_rows)[1]
                for group in range(metadata.num_row_groups):
                    implied = {name: values[at] for name, values in keys.items()}
                    implied |= {name: values[done:] for name, values in counted.items()}
                    pieces.append(Piece(file, group, implied))
                    done += metadata.row_group(group).num_rows
            schema = parquet.read_schema(files[0])
            stored, counted = _index_of(schema.metadata, parquet.read_metadata(files[0]).num_rows)
        outer = list(dict.fromkeys([*stored, *counted, *keys]))
        return cls([name for name in schema.names if name not in outer] + outer, len(outer), pieces)

    def sample(self) -> Sample:
        pieces = self.pieces[:: len(self.pieces) // _SAMPLED_FILES + 1]
        size = SAMPLE_ROWS // max(len(pieces), 1)
        batches = [
            batch for piece in pieces if (batch := next(piece.batches(self.names, size), None))
        ]
        samples = [sample_of(self.names, batch, self.outer) for batch in batches]
        rows = [row for sample in samples for row in sample.rows]
        is_whole = len(pieces) == len(self.pieces) and all(len(s.rows) < size for s in samples)
        return Sample(self.names, rows, len(self.names), is_whole, self.outer, scan=self.scan)

    def scan(self, columns: tuple[int, ...]) -> Iterator[list[pa.Array]]:
        for piece in self.pieces:
            for batch in piece.batches([self.names[at] for at in columns]):
                yield list(map(plain_array, batch))


def _folder_keys(folder: str, files: list[str]) -> dict[str, pa.Array]:
    """For each key of folders named key=value, each file's value."""
    found = [
        dict(
            unquote(name).split("=", 1)
            for name in Path(os.path.relpath(file, folder)).parts[:-1]
            if "=" in name
        )
        for file in files
    ]
    keys = {}
    for name in found[0]:
        texts = pa.array(
            [None if (v := each.get(name)) == _NO_KEY else v for each in found], pa.string()
        )
        numbers = None if texts.null_count else plain_integers(texts)
        keys[name] = texts if numbers is None else pa.array(numbers)
    return keys


def _index_of(
    metadata: dict[bytes, bytes] | None, row_count: int
) -> tuple[list[str], dict[str, range]]:
    """The levels of pandas' index that are stored, and the named ranges, which are not."""
    levels = json.loads((metadata or {}).get(b"pandas", b"{}")).get("index_columns", [])
    ranges = {
        str(level["name"]): range(level["start"], level["stop"], level["step"])
        for level in levels
        if isinstance(level, dict) and level.get("name") is not None
    }
    stored = [level for level in levels if isinstance(level, str)]
    return stored, {name: values for name, values in ranges.items() if len(values) == row_count}


def edges_in(
    piece: Piece, names: list[str], choice: Choice, options: ReadOptions
) -> Iterator[Edges]:
    for batch in piece.batches([names[at] for at in choice.columns]):
        yield typed_edges(batch, choice, options)


def parquet_edges(source: Source, options: ReadOptions) -> Iterator[Edges]:
    with source.plain_file() as path:
        table = ParquetTable.open(path)
        choice = choose_columns(table.sample(), options)
        for piece in table.pieces:
            yield from edges_in(piece, table.names, choice, options)


def is_matrix(source: Source, options: ReadOptions) -> bool:
    with source.plain_file() as path:
        return is_biadjacency(ParquetTable.open(path).sample(), options)


def read_biadjacency(source: Source, options: ReadOptions) -> GraphData:
    with source.plain_file() as path:
        table = ParquetTable.open(path)
        batches = list(table.scan(tuple(range(len(table.names)))))
    columns = [pa.concat_arrays(pieces) for pieces in zip(*batches, strict=True)]
    return from_two_sided_frame(Frame(table.names, columns.__getitem__, table.outer), options)
