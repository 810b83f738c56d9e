"""Text formats that declare their size and count vertices from 1: PACE, Matrix Market, METIS."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import Graph
from gpulamcc._core.limits import check_size
from gpulamcc._io.building import check_square, from_entries, from_matrix, from_positions
from gpulamcc._io.columns import warn_of_weights
from gpulamcc._io.layout import Layout
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.table import Rows, parse
from gpulamcc._io.text import Block, text_blocks


class _Heading(NamedTuple):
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


def _heading(source: Source, options: ReadOptions, marks: tuple[str, ...]) -> _Heading:
    """The first line that is no comment, and what follows it."""
    blocks = text_blocks(source, options.encoding)
    for block in blocks:
        for at, line in enumerate(block.lines()):
            if (fields := line.as_py().split()) and not fields[0].startswith(marks):
                body = itertools.chain([block.after(at + 1)], blocks)
                return _Heading(block.first_line + at, fields, body)
    raise InputError("the line that gives the graph's size is missing")


def _numbers(rows: Rows, column: int, kind: pa.DataType) -> np.ndarray:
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


def _positions(rows: Rows, column: int, n: int) -> np.ndarray:
    numbers = _numbers(rows, column, pa.int64())
    if len(outside := np.flatnonzero((numbers < 1) | (numbers > n))):
        raise rows.error(outside[0], f"vertex {numbers[outside[0]]} is not between 1 and {n}")
    return (numbers - 1).astype(np.int32)


def _entries(body: Iterator[Block], layout: Layout, n: int, promised: int) -> list[np.ndarray]:
    """Two columns of positions, and any further ones as floats."""
    parts = []
    for block in body:
        rows = parse(block, layout)
        values = (_numbers(rows, at, pa.float64()) for at in range(2, len(rows.columns)))
        parts.append([_positions(rows, 0, n), _positions(rows, 1, n), *values])
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    _check_count(promised, len(columns[0]), "entries")
    return columns


def _check_count(promised: int, found: int, what: str) -> None:
    if found != promised:
        hint = ": the file may be cut short" if found < promised else ""
        raise InputError(f"{promised:,} {what} were promised and {found:,} found{hint}")


def read_pace(source: Source, options: ReadOptions) -> Graph:
    """PACE's .gr, and the DIMACS forms whose lines start with "e" or "a"."""
    marks = ("c", "#", "%")
    heading = _heading(source, options, marks)
    sizes = heading.fields[2:] if heading.fields[0] == "p" and len(heading.fields) == 4 else []
    n, m = heading.counts(sizes, "p cep VERTICES EDGES", 2)
    check_size(n, m)
    width = {"edge": 3, "col": 3, "sp": 4}.get(heading.fields[1], 2)
    layout = Layout(" ", width, (0, 1) if width == 2 else (1, 2), marks)
    sources, targets = _entries(heading.body, layout, n, m)
    if width == 4:
        warn_of_weights()
    return from_positions(sources, targets, n, range(1, n + 1), directed=width == 4)


def read_matrix_market(source: Source, options: ReadOptions) -> Graph:
    first = next(text_blocks(source, options.encoding), Block(1, b""))
    banner = first.data.lstrip().partition(b"\n")[0].decode().lower().split()
    if len(banner) < 5 or not banner[0].endswith("%matrixmarket"):
        raise InputError("line 1 must be like '%%MatrixMarket matrix coordinate real general'")
    storage, field, symmetry = banner[2:5]
    heading = _heading(source, options, ("%",))
    if storage == "array":
        return _read_dense(heading, symmetry)
    n, columns, count, *_ = heading.counts(heading.fields, "ROWS COLUMNS ENTRIES", 3)
    check_square((n, columns))
    check_size(n, count)
    width = {"pattern": 2, "complex": 4}.get(field, 3)
    layout = Layout(" ", width, tuple(range(width)), ("%",), allows_ragged=field == "pattern")
    sources, targets, *parts = _entries(heading.body, layout, n, count)
    values = np.abs(parts).sum(axis=0) if parts else None
    directed = symmetry == "general"
    return from_entries(sources, targets, values, (n, n), range(1, n + 1), directed=directed)


def _read_dense(heading: _Heading, symmetry: str) -> Graph:
    n, columns, *_ = heading.counts(heading.fields, "ROWS COLUMNS", 2)
    check_square((n, columns))
    layout = Layout(" ", 1, (0,), ("%",))
    values = np.concatenate([_numbers(parse(b, layout), 0, pa.float64()) for b in heading.body])
    if symmetry == "general":
        _check_count(n * n, len(values), "entries")
        return from_matrix(values.reshape(n, n), range(1, n + 1))
    skip = int(symmetry == "skew-symmetric")  # which leaves the diagonal out
    _check_count((n - skip) * (n - skip + 1) // 2, len(values), "entries")
    sources, targets = np.triu_indices(n, skip)
    return from_entries(sources, targets, values, (n, n), range(1, n + 1), directed=False)


def read_metis(source: Source, options: ReadOptions) -> Graph:
    """Line v lists the neighbours of vertex v, so an empty line is a vertex."""
    heading = _heading(source, options, ("%",))
    form = "VERTICES EDGES [FLAGS [WEIGHTS]]"
    n, m, flags, weight_count = [*heading.counts(heading.fields, form, 2), 0, 0][:4]
    check_size(n, m)
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or weight_count > 1 << 20:
        raise InputError(f"line {heading.line} must be '{form}', with flags such as 001")
    lead = flags // 100 + flags // 10 % 10 * max(weight_count, 1)
    step = 1 + flags % 10
    sources, targets, row_count = [], [], 0
    for block in heading.body:
        lines = pc.utf8_trim_whitespace(block.lines())
        kept = np.flatnonzero(~pc.starts_with(lines, "%").to_numpy(zero_copy_only=False))
        split = pc.utf8_split_whitespace(lines.take(kept))
        fields, rows = split.flatten(), split.value_parent_indices().to_numpy()
        place = np.arange(len(rows)) - split.offsets.to_numpy()[rows] - lead
        is_filled = pc.binary_length(fields).to_numpy() > 0
        wanted = np.flatnonzero(is_filled & (place >= 0) & (place % step == 0))
        neighbours = Rows([fields.take(wanted)], block.first_line + kept[rows[wanted]])
        sources.append(row_count + rows[wanted].astype(np.int64))
        if len(extra := np.flatnonzero(sources[-1] >= n)):
            raise neighbours.error(extra[0], f"there are more rows than the {n:,} vertices")
        targets.append(_positions(neighbours, 0, n))
        row_count += len(kept)
    ends = np.concatenate(sources), np.concatenate(targets)
    if len(ends[0]) != 2 * m:
        raise InputError(
            f"{m:,} edges were promised, so {2 * m:,} neighbours, and {len(ends[0]):,} were found; "
            "if this is a list of edges, set --format edges"
        )
    if flags:
        warn_of_weights()
    return from_positions(*ends, n, range(1, n + 1), directed=True)
