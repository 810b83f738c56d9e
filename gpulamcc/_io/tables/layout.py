"""Gathers what a text table's first lines show: its separator, its header and a sample."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from gpulamcc._core.errors import InputError
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables.headers import find_start, has_row_names, lacks_a_name
from gpulamcc._io.tables.names import EDGE_ENDS, VALUE, Roles, are_default_names, matching, plain
from gpulamcc._io.tables.sample import SAMPLE_ROWS, Sample, filled, is_number
from gpulamcc._io.tables.separators import SEPARATORS, choose_separator, split_row
from gpulamcc._io.values import no_weights

COMMENT_MARKS = ("#", "%", "//")
SPREADSHEET_ERROR = r"#(N/A|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!|NAME\?)"

# A pattern and its replacement, which Python's and Arrow's regular expressions read alike.
Rewrite = tuple[str, str]

# NetworkX ends a line with the edge's attributes.
_ATTRIBUTES = r"([\s,;|])\{.*\}\s*$"
_LONGEST_REWRITTEN = 10_000
_TUPLE = r"\([^()]*\)"
_WRAPPED = r"^\s*[(\[]([^()\[\]]*,[^()\[\]]*)[)\]],?\s*$"


@dataclass(frozen=True)
class Layout:
    separator: str  # " " stands for any run of spaces and tabs
    width: int
    columns: tuple[int, ...]
    comment_marks: tuple[str, ...]
    header: tuple[str, ...] | None = None
    rewrites: tuple[Rewrite, ...] = ()
    allows_ragged: bool = False
    # In a table of names, "#topic" may be one.
    doubts_comments: bool = False
    required: int | None = None  # how many of the columns may not be empty, if not all
    has_quotes: bool = True
    value_column: int | None = None
    has_edges: bool = False  # whose ends a user can name


class Head(NamedTuple):
    """The start of a text table."""

    separator: str
    rewrites: tuple[Rewrite, ...]
    comments: list[str]  # above the first row
    rows: list[list[str]]  # all of the sample's, with any title and header
    lines: list[int]  # their numbers
    first: int  # the first that holds data
    sample: Sample
    has_header: bool
    attribute_columns: int | None  # that NetworkX's attributes have become, if there were any

    def layout(self, columns: tuple[int, ...], options: ReadOptions, required: int = 2) -> Layout:
        names, has_names = self.sample.names, self.sample.columns[columns[0]].kind == "words"
        return Layout(
            self.separator,
            self.sample.width,
            columns,
            comment_marks(options),
            tuple(names) if names and self.has_header else None,
            self.rewrites,
            allows_ragged=options.source is not None,
            doubts_comments=has_names and options.comments is None,
            required=required,
        )

    def lines_to_skip(self, layout: Layout) -> int:
        if self.first:
            return self.lines[self.first - 1]
        # Comments above a table of names stay in, to be doubted like any others.
        return 0 if layout.doubts_comments and self.sample.names is None else self.lines[0] - 1


def check_comment(line: str, number: int) -> None:
    """A row that starts with a spreadsheet's error would otherwise vanish as a comment."""
    if error := re.match(rf"\s*({SPREADSHEET_ERROR})([\s,;|]|$)", line):
        raise InputError(f"line {number}: {error[1]} is a spreadsheet's error, not an id")


def comment_marks(options: ReadOptions) -> tuple[str, ...]:
    return COMMENT_MARKS if options.comments is None else tuple(options.comments)


def _attribute_rewrites(lines: list[str], options: ReadOptions) -> list[Rewrite]:
    """The weight becomes a third column. NetworkX takes a missing one for 1."""
    key = rf"""['"]{re.escape(options.weight_name)}['"]: """
    if not any(re.search(key, line) for line in lines):
        if options.wants_weights:
            raise no_weights(f"the edges' attribute {options.weight_name!r}", options)
        return [(_ATTRIBUTES, "")]
    value = r"(?:np\.\w+\()?'?([^,})']*)"
    return [(rf"([\s,;|])\{{.*{key}{value}.*$", r"\1\2"), (_ATTRIBUTES, r"\1 1")]


def _rewritten(lines: list[str], rewrites: list[Rewrite]) -> list[str]:
    for pattern, replacement in rewrites:
        lines = [re.sub(pattern, replacement, line) for line in lines]
    return lines


def _rewrites(lines: list[str], options: ReadOptions) -> tuple[list[Rewrite], int | None]:
    """What turns printed Python or Scala into plain rows, and Head.attribute_columns."""
    if max(map(len, lines)) > _LONGEST_REWRITTEN:
        return [], None
    has_attributes = any(re.search(_ATTRIBUTES, line) for line in lines)
    rewrites = _attribute_rewrites(lines, options) if has_attributes else []
    attribute_columns = len(rewrites) - 1 if has_attributes else None
    lines = _rewritten(lines, rewrites)
    if all(re.match(_WRAPPED, line) for line in lines):
        rewrites += [(_WRAPPED, r"\1"), (r"(^|, ?)u?'([^']*)'", r'\1"\2"')]
    elif all(re.match(rf"\s*{_TUPLE}[ ,;]+{_TUPLE}", line) for line in lines):
        rewrites.append((f"({_TUPLE})", r'"\1"'))
    return rewrites, attribute_columns


def _names_in_comment(
    comments: list[str], separator: str, width: int, roles: Roles, options: ReadOptions
) -> list[str] | None:
    wanted = {
        plain(n) for n in (options.source, options.target, options.weights) if isinstance(n, str)
    }
    for comment in reversed(comments if options.header is not False else []):
        names = split_row(comment.strip().lstrip("#%/ "), separator)
        if len(names) != width or any(map(is_number, names)):
            continue
        is_asked_for = wanted & set(map(plain, names))
        if is_asked_for or roles.find(names) or (separator != " " and width > 2):
            return names
    return None


def _with_spare_name(
    names: list[str], body: list[list[str]], separator: str, roles: Roles, options: ReadOptions
) -> list[str]:
    """For rows that are one field longer than their header, and show no row names."""
    cause = f"the rows have {len(names) + 1} fields, and the header has {len(names)}"
    may_be_decimals = separator == "," and all(
        re.fullmatch(r"-?\d+,\d+", ",".join(row[-2:])) for row in body
    )
    if may_be_decimals and (roles is not EDGE_ENDS or matching(VALUE, names[-1:])):
        raise InputError(
            f"{cause}, so a decimal comma may split {names[-1]!r}: write it with a decimal point, "
            "or give each column a name"
        )
    if roles is not EDGE_ENDS:
        raise InputError(f"{cause}: give each column a name")
    told = [str(each) for each in (options.source, options.target)]
    if all(map(str.isdecimal, told)):
        return [*names, "value"] if "1" in told else ["", *names]
    first, second = (at + 1 for at in roles.find(names) or (0, 1))
    raise InputError(
        f"{cause}: say --source {first} --target {second} if the last column has no name, or "
        f"--source {first + 1} --target {second + 1} if the first holds row names"
    )


def gather_head(
    text: str, is_all: bool, roles: Roles, options: ReadOptions, suffix: str = ""
) -> Head | None:
    """None if the text has no row at all. `is_all` says that it is the whole file."""
    marks = comment_marks(options)
    numbers: list[int] = []
    lines: list[str] = []
    comments: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        check_comment(line, number)
        if line.lstrip().startswith(marks):
            comments += [line] * (not lines)
        elif line.strip(SEPARATORS + '"\xa0').strip():
            if len(lines) == SAMPLE_ROWS:
                is_all = False
                break
            numbers.append(number)
            lines.append(line)
    if not lines:
        return None
    rewrites, attribute_columns = _rewrites(lines, options)
    lines = _rewritten(lines, rewrites)
    separator = options.separator or choose_separator(lines, roles, suffix)
    rows = [split_row(line, separator) for line in lines]
    is_quoted = all(line.startswith('"') for line in lines)
    start, has_header = find_start(rows, is_quoted, roles, options)
    names, body = rows[start] if has_header else None, rows[start + has_header :]
    body = [row for row in body if row != names]  # joined files repeat their header
    is_made_up = names is not None and (are_default_names(names) or names[:2] == ["0", "1"])
    if names and lacks_a_name(names, body):
        # The names above a matrix come back beside it.
        is_matrix = {row[0] for row in body} <= set(names) or options.format == "matrix"
        is_quoted = all(line.startswith('"') for line in lines[start + 1 :])
        if is_matrix or has_row_names(names, body, is_quoted, separator, roles):
            names = ["", *names]
        else:
            names = _with_spare_name(names, body, separator, roles, options)
    width = len(names or body[0])
    if names is None:
        if options.source is None:
            width = min(width, max(2, *(len(filled(row)) for row in body)))
        names = _names_in_comment(comments, separator, width, roles, options)
    # Only R quotes its row numbers and not the numbers beside them.
    are_rows_numbered = all(
        re.match(r'"\d+"[ ,;\t][-\d]', line) for line in lines[start + has_header :]
    )
    are_names_sure = has_header and not (is_made_up and width > 2 and names and names[0])
    if names and not are_names_sure and not has_header:
        are_names_sure = roles.find(names) is not None
    sample = Sample(names, body, width, is_all, 0, are_names_sure, are_rows_numbered and width > 2)
    first = start + has_header
    return Head(
        separator,
        tuple(rewrites),
        comments,
        rows,
        numbers,
        first,
        sample,
        has_header,
        attribute_columns,
    )
