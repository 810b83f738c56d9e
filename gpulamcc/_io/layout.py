"""Works out a text table's separator, header and columns from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from gpulamcc._core.errors import InputError, warn
from gpulamcc._io.columns import EDGE_ENDS, Roles, choose_columns, warn_of_weights
from gpulamcc._io.options import ReadOptions

SAMPLE_ROWS = 500
COMMENT_MARKS = ("#", "%", "//")
# NetworkX ends a line with the edge's attributes.
ATTRIBUTES = r"[\s,;|]\{.*\}\s*$"

_SEPARATORS = "\t;|, "
_MOST_TITLE_ROWS = 20
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Layout:
    separator: str  # " " stands for any run of spaces and tabs
    width: int
    columns: tuple[int, ...]
    comment_marks: tuple[str, ...]
    header: tuple[str, ...] | None = None
    has_attributes: bool = False
    allows_ragged: bool = False
    # In a table of names, "#topic" may be one.
    doubts_comments: bool = False


def split_row(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        fields = line.split(separator)
    return [field.strip() for field in fields]


def check_comment(line: str, number: int) -> None:
    """A row that starts with a spreadsheet's error would otherwise vanish as a comment."""
    if error := re.match(r"\s*(#(N/A|(REF|VALUE|DIV/0|NUM|NULL)!|NAME\?))[\s,;|]", line):
        raise InputError(f"line {number}: {error[1]} is a spreadsheet's error, not an id")


def comment_marks(options: ReadOptions) -> tuple[str, ...]:
    return COMMENT_MARKS if options.comments is None else tuple(options.comments)


def _is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def _choose_separator(lines: list[str]) -> str:
    """The one that splits the most lines alike."""

    def fit(separator: str) -> tuple[int, int, int]:
        rows = [split_row(line, separator) for line in lines]
        usable = [row for row in rows if sum(map(bool, row)) > 1]
        numeric = sum(all(map(_is_number, filter(None, row[:2]))) for row in usable)
        widths = Counter(map(len, usable))
        # "1 2 0,5" has commas, but numbers come out only between the spaces.
        return (
            numeric if 2 * numeric >= len(rows) else 0,
            len(usable),
            max(widths.values(), default=0),
        )

    return max(_SEPARATORS, key=fit)


def _find_header(rows: list[list[str]], roles: Roles, options: ReadOptions) -> tuple[int, bool]:
    """The row where the table starts, and whether that is a header. Rows above it are a title."""
    if options.header is False:
        return 0, False
    wanted = {str(name).lower() for name in (options.source, options.target) if name is not None}
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if not any(map(_is_number, wanted)) and wanted and wanted <= {f.lower() for f in row}:
            return at, True
        if columns := roles.find(row):
            # Vertices can be called u and v, but a column's name does not come back as a value.
            later = {field for other in rows[at + 1 :] if other != row for field in other}
            is_edge = any(len(row[column]) == 1 and row[column] in later for column in columns)
            if not is_edge and (at == 0 or len(row[columns[0]]) > 1 or _ends_in_numbers(rows)):
                return at, True
        if sum(map(_is_number, row)) > 1:
            break
    if options.header:
        return 0, True
    wordy = 0
    while wordy < len(rows) and not any(map(_is_number, rows[wordy][:2])):
        wordy += 1
    body = [row for row in rows[wordy:] if row not in rows[:wordy]]
    if 0 < wordy <= _MOST_TITLE_ROWS and body and _all_numbers(body):
        is_header = len(rows[wordy - 1]) == len(body[0])
        if wordy == 1 or len({len(_filled(row)) for row in rows[:wordy]}) > 1 or not is_header:
            return wordy - is_header, is_header
    first, rest = rows[0], rows[1:]
    if rest and len(first) == len(rest[0]):
        is_index = first[0] == "" and len(first) > 2
        names_numbers = any(
            name and not _is_number(name) and all(_is_number(row[at]) for row in rest if row[at:])
            for at, name in enumerate(first)
            if at > 1 or roles is not EDGE_ENDS
        )
        if is_index or names_numbers:
            return 0, True
    return 0, False


def _filled(row: list[str]) -> list[str]:
    return [field for field in row if field]


def _all_numbers(rows: list[list[str]]) -> bool:
    return all(_is_number(field) for row in rows for field in _filled(row[:2]))


def _ends_in_numbers(rows: list[list[str]]) -> bool:
    return _all_numbers(rows[-1:])


def _question_first_row(rows: list[list[str]], text: str, is_whole: bool) -> None:
    """Speak up where an edge list without a header may be something else."""
    first, rest = rows[0], rows[1:]
    if len(first) > 2 and {field for row in rows for field in row} <= {"0", "1", "0.0", "1.0"}:
        raise InputError(
            "this looks like an adjacency matrix, not a list of edges: save it as Matrix Market, "
            "or name two columns with --source and --target"
        )
    if len(rest) > 1 and not any(map(_is_number, first[:2])):
        patterns = (rf"(?<!\w){re.escape(name)}(?!\w)" for name in first[:2])
        if all(len(re.findall(pattern, text)) == 1 for pattern in patterns):
            warn(
                f"the first row ({first[0]}, {first[1]}) is read as an edge, but may be a header: "
                "say which with --header or --no-header"
            )
    elif is_whole and len(rest) > 3 and first[1] == str(len(rest)) and _all_numbers(rows):
        ids = [float(field) for row in rest for field in _filled(row[:2])]
        if max(ids, default=0) <= float(first[0] or 0):
            warn(
                f"the first row ({first[0]}, {first[1]}) is read as an edge, but may count the "
                "vertices and edges: say which with --header or --no-header"
            )


def sniff(text: str, roles: Roles, options: ReadOptions) -> tuple[Layout, int] | None:
    """The layout and the number of lines before the data, or None if there is no row at all."""
    marks = comment_marks(options)
    numbers, lines, has_attributes = [], [], False
    for number, line in enumerate(text.split("\n")):
        check_comment(line, number + 1)
        if line.strip(_SEPARATORS + '"\xa0').strip() and not line.lstrip().startswith(marks):
            bare = re.sub(ATTRIBUTES, "", line) if len(line) < 10_000 else line
            if bare != line and not has_attributes and "'weight'" in line:
                warn_of_weights()
            has_attributes |= bare != line
            numbers.append(number)
            lines.append(bare)
            if len(lines) == SAMPLE_ROWS:
                break
    if not lines:
        return None
    separator = options.separator or _choose_separator(lines)
    rows = [split_row(line, separator) for line in lines]
    start, has_header = _find_header(rows, roles, options)
    names = rows[start] if has_header else None
    body = rows[start + has_header :]
    if names and body and all(len(row) == len(names) + 1 and row[-1] for row in body):
        names = ["", *names]  # R leaves its column of row names out of the header
    width = len(names or body[0])
    if width < 2:
        raise InputError(
            f"line {numbers[start] + 1} has one field, and two are needed: "
            f"{lines[start].strip()[:60]!r}; if it has a rare separator, set --separator"
        )
    if names is None and roles is EDGE_ENDS and options.source is None and options.header is None:
        _question_first_row(body, text, len(lines) < SAMPLE_ROWS)
    used_width = len(names) if names else max(2, *(len(_filled(row)) for row in body))
    columns = choose_columns(
        names,
        width if options.source else min(width, used_width),
        roles,
        options.source,
        options.target,
    )
    has_names = not all(_is_number(row[columns[0]]) for row in body if row[columns[0] :])
    layout = Layout(
        separator,
        width,
        columns,
        marks,
        tuple(names) if names else None,
        has_attributes,
        allows_ragged=options.source is not None,
        doubts_comments=has_names and options.comments is None,
    )
    # Comments above a table without a header stay in, to be doubted like any others.
    return layout, numbers[start] + has_header if start or has_header or not has_names else 0
