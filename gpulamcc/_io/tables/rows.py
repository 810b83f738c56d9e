"""Parses blocks of a text table with Arrow, keeping track of line numbers."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gpulamcc._core.errors import GraphWarning, InputError, first_line
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.layout import (
    SPREADSHEET_ERROR,
    Head,
    Layout,
    check_comment,
    comment_marks,
    gather_head,
)
from gpulamcc._io.tables.names import EDGE_ENDS, Roles
from gpulamcc._io.tables.sample import is_number
from gpulamcc._io.tables.separators import split_row
from gpulamcc._io.tables.text import Block, text_blocks

_SAMPLE_BYTES = 1 << 20


class Rows(NamedTuple):
    columns: list[pa.Array]  # of text
    lines: np.ndarray | range
    file: str | None = None  # if it is one part of the input

    def place(self, row: int) -> str:
        return f"{self.file}: " * bool(self.file) + f"line {self.lines[row]}"

    def where(self, is_kept: pa.Array) -> "Rows":
        kept = np.flatnonzero(is_kept.to_numpy(zero_copy_only=False))
        return Rows([column.take(kept) for column in self.columns], np.asarray(self.lines)[kept])

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}")


def _in_arrows_memory(data: bytes) -> pa.Buffer:
    """A thread of Arrow's may be the last to let go of its input. For memory of Python's it would
    need the interpreter, and abort the process if that is shutting down."""
    buffer = pa.allocate_buffer(len(data))
    memoryview(buffer).cast("B")[:] = data
    return buffer


def _read_csv(data: bytes, layout: Layout, on_ragged: Any = None) -> list[pa.Array]:
    names = [str(column) for column in range(layout.width)]
    wanted = [names[column] for column in layout.columns]
    table = csv.read_csv(
        pa.BufferReader(_in_arrows_memory(data)),
        csv.ReadOptions(
            column_names=names,
            use_threads=on_ragged is None,
            block_size=1 << 20 if on_ragged is None else len(data) + 1,
        ),
        csv.ParseOptions(
            delimiter=layout.separator,
            quote_char='"' if layout.has_quotes else False,
            ignore_empty_lines=False,
            newlines_in_values=on_ragged is not None,
            invalid_row_handler=on_ragged,
        ),
        csv.ConvertOptions(
            column_types=dict.fromkeys(wanted, pa.string()),
            include_columns=wanted,
            check_utf8=False,
        ),
    )
    return [column.combine_chunks() for column in table.columns]


def _parse_tidy(block: Block, layout: Layout) -> Rows | None:
    """The quick way, for a block that needs no cleaning. None if it may need some."""
    data = block.data
    spaces = [b for b in (b" ", b"\t", b"\xc2\xa0") if b != layout.separator.encode()]
    marks = [mark.encode() for mark in layout.comment_marks]
    if layout.rewrites or any(odd in data for odd in (b'"', *spaces, *marks)):
        return None
    try:
        columns = _read_csv(data, layout)
    except pa.ArrowInvalid:
        return None
    if not all(pc.min(pc.binary_length(column)).as_py() for column in columns):
        return None
    return Rows(columns, range(block.first_line, block.first_line + len(columns[0])))


def _data_lines(block: Block, layout: Layout) -> tuple[pa.Array, np.ndarray]:
    """The lines that are neither blank nor comments, tidied, and their numbers."""
    lines = block.lines()
    trimmed = pc.utf8_trim_whitespace(lines)
    skipped = pc.equal(pc.utf8_trim(trimmed, layout.separator + ' \t"'), "")
    for mark in layout.comment_marks:
        is_comment = pc.starts_with(trimmed, mark)
        _doubt_comments(block, layout, trimmed, is_comment)
        skipped = pc.or_(skipped, is_comment)
    kept = np.flatnonzero(~skipped.to_numpy(zero_copy_only=False))
    lines = (trimmed if layout.separator == " " else pc.utf8_rtrim(lines, "\n")).take(kept)
    for pattern, replacement in layout.rewrites:
        lines = pc.replace_substring_regex(lines, pattern, replacement)
    if layout.separator == " ":
        lines = pc.binary_join(pc.utf8_split_whitespace(lines), " ")
    elif layout.has_quotes and (layout.rewrites or b' "' in block.data):
        separator = re.escape(layout.separator)
        lines = pc.replace_substring_regex(lines, f'(^|{separator}) +"', r'\1"')
    return lines, kept + block.first_line


def _doubt_comments(block: Block, layout: Layout, lines: pa.Array, is_comment: pa.Array) -> None:
    for at in np.flatnonzero(is_comment.to_numpy(zero_copy_only=False)).tolist():
        check_comment(line := lines[at].as_py(), block.first_line + at)
        fields = split_row(line, layout.separator) if layout.doubts_comments else []
        is_like_a_row = len(fields) == layout.width and re.match(r"\W\w", fields[0])
        if is_like_a_row and not EDGE_ENDS.find(fields):
            raise InputError(
                f"line {block.first_line + at} may be a comment or an edge of {fields[0]!r}: "
                f"say --comments '{fields[0][0]}' for a comment, or --comments '' for an edge"
            )


def _parse_untidy(block: Block, layout: Layout) -> Rows:
    lines, numbers = _data_lines(block, layout)
    if len(lines) == 0:
        return Rows([lines] * len(layout.columns), numbers)
    ragged: list[tuple[int, str]] = []

    def set_aside(row: Any) -> str:
        ragged.append((row.number - 1, row.text))
        return "skip"

    joined = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()
    try:
        columns = _read_csv(joined.to_pybytes() + b"\n", layout, set_aside)
    except pa.ArrowInvalid as error:
        raise InputError(f"after line {numbers[0]}: {first_line(error)}") from error
    if len(columns[0]) + len(ragged) < len(lines):
        numbers = _starts_of_rows(lines, numbers, len(columns[0]) + len(ragged))
    if ragged:
        places = [place for place, _ in ragged]
        fields = [_ragged_fields(text, numbers[place], layout) for place, text in ragged]
        extra = (pa.array(values, pa.string()) for values in zip(*fields, strict=True))
        columns = [pa.concat_arrays(pair) for pair in zip(columns, extra, strict=True)]
        numbers = np.concatenate([np.delete(numbers, places), numbers[places]])
    rows = Rows([pc.utf8_trim_whitespace(column) for column in columns], numbers)
    for column, position in zip(columns, layout.columns, strict=True):
        if (row := pc.index(pc.match_substring(column, "\n"), True).as_py()) >= 0:
            raise rows.error(row, f"a quote in field {position + 1} is not closed on its line")
    for column, position in zip(rows.columns[: layout.required], layout.columns, strict=False):
        if (row := pc.index(column, "").as_py()) >= 0:
            raise rows.error(row, f"field {position + 1} is empty")
    for column in rows.columns[:2] if b"#" in block.data and layout.required else ():
        is_error = pc.match_substring_regex(column, f"^{SPREADSHEET_ERROR}$")
        if (row := pc.index(is_error, True).as_py()) >= 0:
            raise rows.error(row, f"{column[row]} is a spreadsheet's error, so a value is missing")
    return rows


def _starts_of_rows(lines: pa.Array, numbers: np.ndarray, row_count: int) -> np.ndarray:
    """The numbers of the lines that start a row, where quoted fields span lines."""
    open_after = np.cumsum(pc.count_substring(lines, '"').to_numpy()) % 2 == 1
    starts = np.append(True, ~open_after[:-1])
    if open_after[-1] or np.count_nonzero(starts) != row_count:
        raise InputError(f"line {numbers[np.argmax(open_after)]}: a quote is not closed")
    return numbers[starts]


def _ragged_fields(text: str, line: int, layout: Layout) -> list[str]:
    """The wanted fields of a row of another width, where it cannot be misread."""
    fields = split_row(text, layout.separator)
    is_short = len(fields) <= max(layout.columns[: layout.required], default=-1)
    rest = ",".join(fields[layout.width - 1 :]) if layout.separator == "," else ""
    if layout.value_column == layout.width - 1 and re.fullmatch(r"-?\d+,\d+", rest):
        raise InputError(
            f"line {line} has {len(fields)} fields, and the table has {layout.width}, so a comma "
            f"may split the number {rest[:40]}: write it with a decimal point, and no other mark"
        )
    if is_short or (any(fields[layout.width :]) and not layout.allows_ragged):
        can_be_told = not is_short and layout.has_edges
        advice = "; to read it anyway, give --source and --target" * can_be_told
        raise InputError(
            f"line {line} has {len(fields)} field{'s' * (len(fields) != 1)}, and the table has "
            f"{layout.width}: {text[:60]!r}{advice}"
        )
    return [fields[column] if column < len(fields) else "" for column in layout.columns]


def parse(block: Block, layout: Layout) -> Rows:
    rows = (_parse_tidy(block, layout) if block.data else None) or _parse_untidy(block, layout)
    if (
        layout.header is None
        or len(layout.columns) < 2
        or is_number(layout.header[layout.columns[1]])
    ):
        return rows
    # Joined files repeat their header.
    names = (layout.header[column] for column in layout.columns)
    is_header = pc.and_(
        *(pc.equal(c, name) for c, name in zip(rows.columns[:2], names, strict=False))
    )
    return rows.where(pc.invert(is_header)) if is_header.true_count else rows


def first_rows(source: Source, roles: Roles, options: ReadOptions) -> Head:
    text, has_grown = b"", False
    with warnings.catch_warnings():  # the rows are read again, with the same warnings
        warnings.simplefilter("ignore", GraphWarning)
        blocks = text_blocks(source, options.encoding)
        for block in blocks:
            text += block.data
            if has_grown := len(text) > _SAMPLE_BYTES:
                end = text.find(b"\n", _SAMPLE_BYTES) + 1 or len(text)
                # Long comments, or the long rows of a matrix, may fill a short sample.
                for part in (text[:end], text):
                    head = gather_head(part.decode(), False, roles, options, source.suffix)
                    if head is not None and (len(head.rows) > 2 or part is text):
                        return head
    if head := gather_head(text.decode(), not has_grown, roles, options, source.suffix):
        return head
    raise InputError("there are no rows: the file is empty, or all comments")


def read_rows(source: Source, layout: Layout, skipped: int, options: ReadOptions) -> Iterator[Rows]:
    """The columns of a layout, a block at a time, after some lines."""
    for block in text_blocks(source, options.encoding):
        if (left := skipped + 1 - block.first_line) <= 0:
            yield parse(block, layout)
        elif block.data.count(b"\n") >= left:
            yield parse(block.after(left), layout)


def numbered_lines(source: Source, options: ReadOptions) -> Iterator[tuple[int, str]]:
    """Those that are not blank."""
    for block in text_blocks(source, options.encoding):
        for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
            if line.strip():
                yield number, line


def split_lines(
    source: Source, separator: str, options: ReadOptions
) -> Iterator[tuple[int, list[str]]]:
    """The slow way, for tables whose rows are long or ragged."""
    marks = comment_marks(options)
    for number, line in numbered_lines(source, options):
        check_comment(line, number)
        if not line.lstrip().startswith(marks) and any(fields := split_row(line, separator)):
            yield number, fields
