"""What the text formats share that declare their size and count vertices from 1."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.layout import Layout
from gpulamcc._io.tables.rows import Rows, parse
from gpulamcc._io.tables.text import Block, text_blocks


class Heading(NamedTuple):
    line: int
    fields: list[str]
    body: Iterator[Block]

    def counts(self, fields: list[str], form: str, least: int) -> list[int]:
        if len(fields) < least or not all(
            f.isascii() and f.isdigit() and len(f) < 40 for f in fields
        ):
            raise InputError(
                f"line {self.line} must be '{form}', not {' '.join(self.fields)[:60]!r}"
            )
        return [int(field) for field in fields]


def heading_of(source: Source, options: ReadOptions, marks: tuple[str, ...]) -> Heading:
    """The first line that is no comment, and what follows it."""
    blocks = text_blocks(source, options.encoding)
    for block in blocks:
        for at, line in enumerate(block.lines()):
            if (fields := line.as_py().split()) and not fields[0].startswith(marks):
                body = itertools.chain([block.after(at + 1)], blocks)
                return Heading(block.first_line + at, fields, body)
    raise InputError("the line that gives the graph's size is missing")


def numbers_in(rows: Rows, column: int, kind: pa.DataType) -> np.ndarray:
    texts = rows.columns[column]
    try:
        return texts.cast(kind).to_numpy()
    except pa.ArrowInvalid:
        low, high = 0, len(texts)
        while high - low > 1:  # Arrow does not say which value it was
            middle = (low + high) // 2
            try:
                texts[low:middle].cast(kind)
                low = middle
            except pa.ArrowInvalid:
                high = middle
        what = "a number" if pa.types.is_floating(kind) else "a vertex number"
        raise rows.error(low, f"{texts[low].as_py()[:40]!r} is not {what}") from None


def positions_in(rows: Rows, column: int, n: int) -> np.ndarray:
    numbers = numbers_in(rows, column, pa.int64())
    if len(outside := np.flatnonzero((numbers < 1) | (numbers > n))):
        raise rows.error(outside[0], f"vertex {numbers[outside[0]]} is not between 1 and {n}")
    return (numbers - 1).astype(np.int32)


def entries_in(
    body: Iterator[Block], layout: Layout, n: int, promised: int, column_count: int | None = None
) -> list[np.ndarray]:
    """Two columns of positions, and any further ones as floats."""
    parts = []
    for block in body:
        rows = parse(block, layout)
        values = (numbers_in(rows, at, pa.float64()) for at in range(2, len(rows.columns)))
        parts.append([positions_in(rows, 0, n), positions_in(rows, 1, column_count or n), *values])
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    check_count(promised, len(columns[0]), "entries")
    return columns


def check_count(promised: int, found: int, what: str) -> None:
    if found != promised:
        hint = ": the file may be cut short" if found < promised else ""
        raise InputError(f"{promised:,} {what} were promised and {found:,} found{hint}")
