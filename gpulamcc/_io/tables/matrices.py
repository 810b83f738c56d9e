"""Adjacency matrices as text, with or without names above and beside them."""

from dataclasses import replace
from statistics import mean
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError, note
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import UNDIRECTED
from gpulamcc._io.ids import IdColumn, IdIndex, text_column
from gpulamcc._io.matrices import MATRIX, check_square, from_biadjacency, from_entries
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.layout import Head
from gpulamcc._io.tables.names import EDGE_ENDS, are_counted, are_default_names, plain
from gpulamcc._io.tables.rows import Rows, first_rows, split_lines
from gpulamcc._io.tables.sample import Column, is_number
from gpulamcc._io.values import as_numbers

_WAYS = "say --format matrix, or name two columns of edges with --source and --target"
_GAPS = ("NA", "NaN", "nan", "NAN", "N/A", "n/a", "na", "<NA>", "null", "NULL", "None", "-")
_INFINITE = tuple(sign + word for sign in ("", "-", "+") for word in ("inf", "Inf", "Infinity"))
_MOST_ROWS_ABOVE = 4
_WIDEST_LIST = 5  # a square table of numbers that is wider is hardly a list of edges


class Margins(NamedTuple):
    has_header: bool
    has_row_names: bool


def _numbers(rows: list[list[str]]) -> np.ndarray | None:
    if len(set(map(len, rows))) != 1:
        return None
    # Some programs leave the cells without an edge empty.
    fields = [field for row in rows for field in row]
    numbers = Column(
        ["0" if field in ("", *_GAPS, *_INFINITE) else field for field in fields]
    ).numbers
    return None if numbers is None else np.reshape(numbers, (len(rows), -1))


def _square_readings(rows: list[list[str]], is_whole: bool) -> dict[Margins, np.ndarray]:
    """The margins that leave a square of numbers, and as much of that as the sample has."""
    readings = {}
    for has_header in (True, False):
        for has_row_names in (True, False):
            body = rows[has_header:]
            cells = _numbers([row[has_row_names:] for row in body]) if body else None
            if cells is None or (size := cells.shape[1]) < 2:
                continue
            if len(cells) == size if is_whole else len(cells) <= size:
                fits = len(rows[0]) in (size, size + has_row_names)
                if fits and (not has_row_names or len({row[0] for row in body}) == len(body)):
                    readings[Margins(has_header, has_row_names)] = cells[:, : len(cells)]
    return readings


def _has_matching_names(rows: list[list[str]], is_whole: bool) -> bool:
    above, beside = rows[0][1 - len(rows[1]) :], [row[0] for row in rows[1:]]
    if len(set(above)) < len(above):
        return False
    is_made_up = are_default_names(above) and are_counted(beside)
    return is_made_up or (set(beside) == set(above) if is_whole else set(beside) <= set(above))


def _is_surely_matrix(margins: Margins, cells: np.ndarray, head: Head) -> bool:
    rows, size = head.rows, len(head.rows[-1]) - margins.has_row_names
    if margins == (True, True):
        has_numeric_corner = len(rows[0]) > size and is_number(rows[0][0])
        if has_numeric_corner and not are_counted(rows[0][1:]):
            return False  # any symmetric matrix has its first row beside it too
        return _has_matching_names(rows, head.sample.is_whole) and (
            size > 2 or not is_number(rows[0][0])
        )
    if size < 3:
        return False
    if margins.has_header and any(map(is_number, rows[0])) and not are_counted(rows[0]):
        return False
    beside = [row[0] for row in rows]
    if margins.has_row_names and any(map(is_number, beside)) and not are_counted(beside):
        return False
    has_even_diagonal = len(set(cells.diagonal())) == 1
    if (cells == cells.T).all():
        return has_even_diagonal or size > 3 or bool(np.isin(cells, (0, 1)).all())
    return not cells.diagonal().any() or (size > _WIDEST_LIST and not margins.has_row_names)


def _without_trailing_separators(head: Head) -> Head:
    is_whole, rows = head.sample.is_whole, head.rows
    if any(row[-1] for row in rows) or _square_readings(rows, is_whole):
        return head
    return head._replace(rows=[row[:-1] for row in rows])


def _as_lower_triangle(head: Head) -> Head | None:
    """Rows that each end at the diagonal, padded to a square. Whole numbers in such rows may be an
    adjacency list, so it takes fractions."""
    first = max(head.first, len(head.rows) > 1 and len(head.rows[0]) > len(head.rows[1]))
    body, last = head.rows[first:], len(head.rows[-1])
    if len(body) < 3 or not head.sample.is_whole or any(np.diff(list(map(len, body))) != 1):
        return None
    if Column([field for row in body for field in row[1:]]).kind != "fractions":
        return None
    width = len(body) + (not is_number(body[-1][0]))
    if not width - 1 <= last <= width:
        return None
    padded = [row + [_GAPS[0]] * (width - len(row)) for row in body]
    sample = replace(head.sample, rows=padded, width=width)
    return head._replace(rows=head.rows[:first] + padded, sample=sample)


def _is_spoilt_matrix(rows: list[list[str]]) -> bool:
    """Whether the names in one of the first rows come back beside rows of numbers."""
    for at, above in enumerate(rows[:_MOST_ROWS_ABOVE]):
        names = {plain(name) for name in above[1:] if name and not is_number(name)}
        named = [row for row in rows[at + 1 :] if plain(row[0]) in names]
        cells = [is_number(field or "0") for row in named for field in row[1:]]
        if len({row[0] for row in named}) > max(1, len(named) - 1) and mean(cells or [0]) > 0.7:
            return True
    return False


def margins_of_matrix(head: Head, *, is_bipartite: bool) -> Margins | None:
    """None for a table that is no matrix. One that may be is refused."""
    head = _as_lower_triangle(head) or _without_trailing_separators(head)
    rows, sample = head.rows, head.sample
    if len(rows[-1]) < 3 or EDGE_ENDS.find(sample.names or []):
        return None
    readings = _square_readings(rows, sample.is_whole).items()
    sure = [margins for margins, cells in readings if _is_surely_matrix(margins, cells, head)]
    if Margins(True, True) in sure and Margins(False, False) in sure:
        raise InputError(
            "the matrix's first row and column may be ids or weights: say --format matrix, with "
            "--header or --no-header"
        )
    if sure:
        return sure[0]
    if _is_spoilt_matrix(rows):
        raise InputError(
            "this looks like an adjacency matrix with other names above than beside it, a spare "
            f"row or column, or a cell that is no number: mend it, or {_WAYS}"
        )
    has_row_names = sample.columns[0].kind == "words" or (sample.names or [])[:1] == [""]
    cells = _numbers([row[has_row_names:] for row in sample.rows])
    if cells is None or cells.shape[1] < 3 - has_row_names or len(cells) < 2:
        return None
    is_zero_or_one = np.isin(cells, (0, 1)).all()
    has_no_ids = (cells[:, :2] % 1).any() and (not has_row_names or cells.shape[1] > 2)
    is_wide = cells.shape[1] > max(_WIDEST_LIST, len(cells)) or (cells[:, :2] == 0).mean() > 0.6
    if has_row_names and sample.columns[0].kind == "words" and not sample.columns[0].is_distinct:
        return None
    if is_zero_or_one or (has_no_ids and not has_row_names) or (is_wide and len(cells) > 2):
        if is_bipartite:
            return Margins(head.has_header, has_row_names)
        raise InputError(
            "this looks like a matrix, but not like a square adjacency matrix: for one with two "
            f"kinds of vertices add --bipartite and {_WAYS}"
        )
    return None


def _margins_when_told(head: Head, options: ReadOptions) -> Margins:
    readings = {} if options.bipartite else _square_readings(head.rows, head.sample.is_whole)
    allowed = [each for each in readings if options.header in (None, each.has_header)]
    sure = [each for each in allowed if _is_surely_matrix(each, readings[each], head)]
    if allowed:
        return (sure or allowed[::-1])[0]
    first, last = head.rows[0], head.rows[-1]
    is_offset = not first[0] or len(first) < len(last)
    # A cross table of numbered things has a word in its corner alone.
    has_corner = not is_number(first[0]) and first[0] not in _GAPS and is_number(last[0])
    has_header = not all(map(is_number, first[1:])) or is_offset or has_corner
    numbered = Column(first[1:])
    may_be_ids = not is_number(last[0]) and numbered.may_count_rows and len(first) > 3
    if options.header is None and not has_header and may_be_ids:
        raise InputError("the first row may name the columns: say --header or --no-header")
    has_header = has_header if options.header is None else options.header
    is_cross_table = has_corner and all(map(is_number, first[1:]))
    return Margins(has_header, not is_number(last[0]) or is_offset or is_cross_table)


def read_matrix(source: Source, options: ReadOptions) -> GraphData:
    written = first_rows(source, EDGE_ENDS, options)
    is_ragged = (padded := _as_lower_triangle(written)) is not None
    head = padded or _without_trailing_separators(written)
    margins = _margins_when_told(head, options)
    size = len(head.rows[-1]) - margins.has_row_names
    lines = split_lines(source, head.separator, options)
    if head is not written and not is_ragged:
        lines = ((number, fields if fields[-1] else fields[:-1]) for number, fields in lines)
    above = next(lines)[1][-size:] if margins.has_header else None
    beside, columns, values, gaps = [], [], [], []
    unlisted = {"", *_GAPS} | ({"0"} if options.threshold is None else set())
    for number, fields in lines:
        if is_ragged:
            fields += [_GAPS[0]] * (size + margins.has_row_names - len(fields))
        if len(fields) != size + margins.has_row_names:
            raise InputError(
                f"line {number} has {len(fields)} fields, and the matrix has {size} columns"
            )
        beside.append(fields[0])
        cells = list(enumerate(fields[margins.has_row_names :]))
        if not options.bipartite:
            cells = [(at, f) for at, f in cells if not (f in _INFINITE and at == len(beside) - 1)]
        stored = [(at, field) for at, field in cells if field not in unlisted]
        gaps.append((number, np.array([at for at, field in cells if field in _GAPS], np.int32)))
        texts = pa.array([field for _, field in stored], pa.string())
        columns.append(np.array([at for at, _ in stored], np.int32))
        values.append(
            as_numbers(
                texts,
                Rows([], np.full(len(texts), number)).place,
                options.strictness,
                separator=head.separator,
            )
        )
        if np.isnan(values[-1]).any():
            raise InputError(
                f"line {number} has a field that is no number, so neither an edge nor none"
            )
    is_triangle = _is_a_triangle(gaps, size, bool(options.bipartite))
    rows = np.arange(len(beside)).repeat([len(each) for each in columns])
    names, shape = (beside if margins.has_row_names else None, above), (len(beside), size)
    note(f"it is a matrix of {len(beside):,} rows, from line {head.lines[margins.has_header]}")
    if options.bipartite:
        left, right = map(_id_column, names, shape)
        entries = rows, np.concatenate(columns), np.concatenate(values)
        return from_biadjacency(*entries, (left, right), options)
    ids, row_positions, column_positions = _vertices(*names, shape)
    return from_entries(
        row_positions[rows],
        column_positions[np.concatenate(columns)],
        np.concatenate(values),
        ids,
        options,
        UNDIRECTED if is_triangle else MATRIX,
    )


def _is_a_triangle(gaps: list[tuple[int, np.ndarray]], size: int, is_bipartite: bool) -> bool:
    """From each row's line and its columns with NA, which may fill one side and the diagonal."""
    below, above = (
        sum(int(side(columns, row).sum()) for row, (_, columns) in enumerate(gaps))
        for side in (np.less, np.greater)
    )
    is_triangle = sorted((below, above)) == [0, size * (size - 1) // 2]
    for row, (number, columns) in enumerate(gaps):
        if len(columns) and (is_bipartite or not (is_triangle or (columns == row).all())):
            raise InputError(
                f"line {number} of the matrix has 'NA' or the like, which is no number, so neither "
                "an edge nor none: write 0 where there is no edge"
            )
    return is_triangle


def _id_column(texts: list[str] | None, length: int) -> IdColumn:
    return np.arange(length) if texts is None else text_column(pa.array(texts, pa.string()))


def _vertices(
    beside: list[str] | None, above: list[str] | None, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ids, and the position of each row and of each column."""
    check_square(shape)
    is_made_up = above is not None and beside is not None and are_default_names(above)
    above = beside if above is None or (is_made_up and set(above) != set(beside or ())) else above
    names = list(map(_id_column, (beside or above, above), shape))
    index = IdIndex(names)
    rows, columns = map(index.positions, names)
    if (len(set(rows)), len(set(columns))) != shape or len(index.ids) != shape[0]:
        raise InputError(
            "the matrix's rows and columns must name the same vertices, each once; if they are "
            "two kinds of vertices, add --bipartite"
        )
    return index.ids, rows, columns
