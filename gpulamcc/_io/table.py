"""Any table, in a file or in memory, for the readers that pick its columns themselves."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._io.detection import binary_format
from gpulamcc._io.formats.feather import feather_table
from gpulamcc._io.formats.parquet import ParquetTable
from gpulamcc._io.ids import IdColumn, id_column, joined, text_column
from gpulamcc._io.objects.frames import Frame, arrow_column, comes_from, is_table
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.tables import unguarded
from gpulamcc._io.source import Source, is_file_like, opened
from gpulamcc._io.tables.names import MEMBERSHIP, Roles, matching
from gpulamcc._io.tables.rows import first_rows, read_rows
from gpulamcc._io.tables.sample import Sample
from gpulamcc._io.values import Place, as_numbers

_ROWS_PER_CHUNK = 1 << 20


class Chunk(NamedTuple):
    columns: list[pa.Array]
    place: Place


class Table(NamedTuple):
    sample: Sample
    chunks: Callable[[tuple[int, ...]], Iterator[Chunk]]  # of some columns
    separator: str | None = None  # if it is text

    @property
    def names(self) -> list[str]:
        return self.sample.names or []

    def ids(self, column: pa.Array) -> IdColumn:
        return id_column(column) if self.separator is None else text_column(unguarded(column))

    def numbers(self, column: pa.Array, place: Place, strictness: str | None) -> np.ndarray:
        return as_numbers(column, place, strictness, self.separator)

    def id_columns(self, columns: tuple[int, ...]) -> list[IdColumn]:
        parts = [list(map(self.ids, chunk.columns)) for chunk in self.chunks(columns)]
        return [joined([part[at] for part in parts]) for at in range(len(columns))]


def _typed(sample: Sample, scan: Callable[[tuple[int, ...]], Iterator[list[pa.Array]]]) -> Table:
    def chunks(columns: tuple[int, ...]) -> Iterator[Chunk]:
        done = 0
        for batch in scan(columns):
            for first in range(0, len(batch[0]), _ROWS_PER_CHUNK):
                own = [column[first : first + _ROWS_PER_CHUNK] for column in batch]
                yield Chunk(own, lambda row, before=done: f"row {before + row + 1}")  # type: ignore[misc]
                done += len(own[0])

    return Table(replace(sample, scan=scan), chunks)


def _of_frame(frame: Frame) -> Table:
    return _typed(frame.sample(), frame.scan)


def _of_text(source: Source, roles: Roles, options: ReadOptions) -> Table:
    head = first_rows(source, roles, options)
    # In a list of vertices, the ids may be the only column whose name tells anything.
    if roles is MEMBERSHIP and not head.has_header and matching(roles.first, head.rows[head.first]):
        head = first_rows(source, roles, options := replace(options, header=True))

    def chunks(columns: tuple[int, ...], required: int | None = None) -> Iterator[Chunk]:
        layout = head.layout(columns, options, len(columns) if required is None else required)
        for rows in read_rows(source, layout, head.lines_to_skip(layout), options):
            yield Chunk(rows.columns, rows.place)

    sample = replace(head.sample, scan=lambda at: (chunk.columns for chunk in chunks(at, 0)))
    return Table(sample, chunks, head.separator)


def _of_rows(rows: Any, what: str) -> Table:
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]
    if len({len(row) if isinstance(row, list | tuple) else 0 for row in rows}) > 1 or not all(
        isinstance(row, list | tuple) and row for row in rows
    ):
        raise InputError(f"{what} must be a table, or a list of rows of one length")
    columns = [arrow_column(list(column)) for column in zip(*rows, strict=True)]
    return _of_frame(Frame(list(range(len(columns))), columns.__getitem__))


def is_any_table(given: Any) -> bool:
    is_column = hasattr(given, "dtype") and not hasattr(given, "columns")
    return is_file_like(given) or comes_from(given, "splink") or (is_table(given) and not is_column)


@contextmanager
def opened_table(
    given: Any, roles: Roles, what: str, options: ReadOptions | None = None
) -> Iterator[Table]:
    """`roles` help to tell a text's header, and `what` names the table in an error."""
    if comes_from(given, "splink") and hasattr(given, "as_duckdbpyrelation"):
        given = given.as_duckdbpyrelation()
    if not is_file_like(given):
        if not is_table(given) and not isinstance(given, list | tuple | np.ndarray | Iterator):
            raise InputError(f"{what} must be a table or its file, not a {type(given).__name__}")
        yield _of_frame(Frame.of(given)) if is_table(given) else _of_rows(given, what)
        return
    with opened(given) as source:
        if (kind := binary_format(source)) == "parquet":
            with source.plain_file() as path:
                table = ParquetTable.open(path)
                yield _typed(table.sample(), table.scan)
        elif kind == "feather":
            yield _of_frame(Frame.of(feather_table(source)))
        elif kind is not None or os.path.isdir(source.path):
            raise InputError(f"{what} must be one text file, or Parquet or Feather")
        else:
            yield _of_text(source, roles, options or ReadOptions())
