"""Where a table starts, and whether its first row holds names."""

from typing import NamedTuple

from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables.names import (
    EDGE_ENDS,
    Roles,
    are_counted,
    are_default_names,
    is_default_name,
)
from gpulamcc._io.tables.sample import Column, filled, is_number

_MOST_TITLE_ROWS = 20
_SAY_WHICH = "say which with --header or --no-header"


class Start(NamedTuple):
    row: int  # those above it are a title
    is_header: bool


def _all_numbers(rows: list[list[str]]) -> bool:
    return all(is_number(field) for row in rows for field in filled(row[:2]))


def _column(rows: list[list[str]], at: int) -> Column:
    return Column([row[at] for row in rows if row[at:] and row[at]])


def lacks_a_name(header: list[str], body: list[list[str]]) -> bool:
    """R leaves its column of row names out of the header."""
    return bool(body) and all(len(row) == len(header) + 1 and row[-1] for row in body)


def has_row_names(
    header: list[str], body: list[list[str]], is_quoted: bool, separator: str, roles: Roles
) -> bool:
    """Whether the evidence says that the spare field of such rows is their first. The last may be
    a weight without a name, or the decimals after a comma."""
    columns = [_column(body, at) for at in range(len(header) + 1)]
    if not (names := columns[0]).is_distinct:
        return False
    if len(header) == 1:
        return is_quoted or separator != "," or columns[1].kind != "whole" or names.kind == "words"
    first, second = roles.find(header) or (0, 1)
    if roles is not EDGE_ENDS:
        may_be_decimals = separator == "," and all(each.kind == "whole" for each in columns[-2:])
        return columns[first + 1].is_distinct and (
            is_quoted or (names.counts_rows and not may_be_decimals)
        )
    plain, shifted = ((columns[first + step], columns[second + step]) for step in (0, 1))
    if shifted[0].kind != shifted[1].kind or shifted[0].kind == "fractions":
        return plain[0].kind != plain[1].kind
    if plain[0].kind != plain[1].kind or (is_quoted and names.kind == "whole"):
        return True
    is_closer = shifted[0].overlap(shifted[1]) > plain[0].overlap(plain[1])
    return is_closer or (names.counts_rows and plain[0].meets(plain[1]))


def _by_usual_names(rows: list[list[str]], roles: Roles, options: ReadOptions) -> int | None:
    asked = (options.source, options.target)
    wanted = {str(name).lower() for name in asked if name is not None and not is_number(str(name))}
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if wanted and wanted <= {field.lower() for field in row}:
            return at
        if columns := roles.find(row):
            # Vertices can be called u and v, but a column's name does not come back as a value.
            later = {field for other in rows[at + 1 :] if other != row for field in other}
            is_edge = any(row[column] in later for column in columns)
            is_plausible = at == 0 or len(row[columns[0]]) > 1 or _all_numbers(rows[-1:])
            is_like_an_id = any(len(row[c]) == 1 or row[c][-1].isdigit() for c in columns)
            if is_plausible and not (is_edge and is_like_an_id):
                return at
        if sum(map(is_number, row)) > 1:
            break
    return None


def _above_numbers(rows: list[list[str]]) -> Start | None:
    wordy = 0
    while wordy < len(rows) and not any(map(is_number, rows[wordy][:2])):
        wordy += 1
    body = [row for row in rows[wordy:] if row not in rows[:wordy]]
    if 0 < wordy <= _MOST_TITLE_ROWS and body and _all_numbers(body):
        is_header = len(rows[wordy - 1]) == len(body[0])
        if wordy == 1 or len({len(filled(row)) for row in rows[:wordy]}) > 1 or not is_header:
            return Start(wordy - is_header, is_header)
    return None


def _is_made_up(first: list[str], rest: list[list[str]]) -> bool:
    """Whether the first row holds the names that a program gives to columns without any."""
    rest = [row for row in rest if row != first]
    if are_default_names(first):
        return not any(is_default_name(field) for row in rest for field in row[:2])
    if not rest or first[0] != "0" or not are_counted(first):
        return False
    # Above numbers, pandas' 0,1 is told from an edge only if the other ids are far from those.
    columns = [_column(rest, at) for at in range(len(first))]
    is_unlike = [
        column.numbers is None and not any(map(is_number, column.fields)) for column in columns
    ]
    is_unlike += [
        "." in column.fields[0]
        for column in columns[2:]
        if column.kind == "fractions" and all("." in f for f in column.fields)
    ]
    return any(is_unlike[:2]) or any(is_unlike[len(columns) :])


def find_start(rows: list[list[str]], is_quoted: bool, roles: Roles, options: ReadOptions) -> Start:
    """`is_quoted` says that every line starts with a quote."""
    if options.header is False:
        return Start(0, False)
    if (at := _by_usual_names(rows, roles, options)) is not None:
        return Start(at, True)
    first, rest = rows[0], rows[1:]
    if options.header or _is_made_up(first, rest):
        return Start(0, True)
    if lacks_a_name(first, rest) and (len(first) > 1 or roles is not EDGE_ENDS):
        row_names = _column(rest, 0)
        is_worded = not any(map(is_number, first))
        if row_names.is_distinct and (
            is_quoted or (row_names.counts_rows and is_worded and len(rest) > 2)
        ):
            return Start(0, True)
    if start := _above_numbers(rows):
        return start
    if rest and len(first) == len(rest[0]):
        is_index = first[0] == "" and (len(first) > 2 or roles is not EDGE_ENDS)
        names_numbers = any(
            name and not is_number(name.replace(",", ".")) and _column(rest, at).numbers
            for at, name in enumerate(first)
            if at > 1
            or roles is not EDGE_ENDS
            or (len(rest) > 1 and (len(first) > 2 or not any(map(is_number, first))))
        )
        return Start(
            0, is_index or (names_numbers and (roles is not EDGE_ENDS or not _all_numbers([first])))
        )
    return Start(0, False)


def doubt_of_first_row(rows: list[list[str]], separator: str, is_whole: bool) -> str | None:
    """Why the first row of an edge list without a header may be something else."""
    first, rest = rows[0], rows[1:]
    later = {field for row in rest for field in row[:2]}
    is_read = f"the first row ({first[0]}, {first[1]}) is read as an edge, but may"
    if len(rest) > 1 and not any(map(is_number, first[:2])):
        return None if later & set(first[:2]) else f"{is_read} be a header: {_SAY_WHICH}"
    # A sorted list of ids from 0 starts so by itself.
    is_odd = "0" not in later or (
        len(rest) > 8 and (first in rest or not _column(rest, 0).is_sorted)
    )
    if first[0] == "0" and are_counted(first) and separator != " " and rest and is_odd:
        return f"{is_read} be pandas' header: {_SAY_WHICH}"
    counts_edges = is_whole and len(rest) > 3 and first[1] == str(len(rest)) and _all_numbers(rows)
    if counts_edges and max(map(float, filled(list(later))), default=0) <= float(first[0] or 0):
        return f"{is_read} count the vertices and edges: {_SAY_WHICH}"
    return None
