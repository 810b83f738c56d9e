"""Which character separates a table's fields, when ids may hold the others."""

import csv
from collections import Counter
from typing import NamedTuple

from gpulamcc._core.errors import InputError
from gpulamcc._io.tables.names import Roles, are_counted
from gpulamcc._io.tables.sample import Sample, filled, is_number

SEPARATORS = "\t;|, "
_NAMES = {"\t": "tab", " ": "space"}
_BY_SUFFIX = {".csv": ",;", ".tsv": "\t", ".psv": "|"}


def split_row(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        fields = line.split(separator)
    return [field.strip() for field in fields]


class _Evidence(NamedTuple):
    """For one separator, the strongest kind first."""

    gives_numbers: bool  # "1 2 0,5" has commas, but numbers come out only between the spaces
    splits: int
    leaves_no_stray_quote: bool
    gives_a_header: bool
    gives_row_numbers: bool
    is_tab: bool
    leaves_no_stray_mark: bool  # as spaces do in "a, b"
    has_recurring_ids: bool
    has_like_ends: bool  # as the comma gives in "a|1,b|2"
    splits_alike: int
    suits_the_name: bool


def _evidence(lines: list[str], separator: str, roles: Roles, suffix: str) -> _Evidence:
    rows = [split_row(line, separator) for line in lines]
    usable = [row for row in rows if len(filled(row)) > 1]
    numeric = sum(all(map(is_number, filled(row[:2]))) for row in usable)
    first, *others = Sample(None, usable, 3).columns
    marks = [mark for mark in SEPARATORS if mark != separator]
    return _Evidence(
        2 * numeric >= len(rows) and numeric > 0,
        # A title need not split, and must not decide.
        len(usable) if 10 * len(usable) < 9 * len(rows) else len(rows),
        not any(field.count('"') % 2 for row in usable for field in row),
        any(roles.find(row) for row in usable[:3]),
        len(usable) > 3 and are_counted([row[0] for row in usable if len(row) > 2][:3] or [""]),
        separator == "\t",
        not any(field[-1] in marks for row in usable for field in filled(row[:2])),
        any(first.overlap(other) for other in others),
        any(all(mark in row[0] and mark in row[1] for row in usable) for mark in marks),
        max(Counter(map(len, usable)).values(), default=0),
        separator in _BY_SUFFIX.get(suffix, ""),
    )


def _are_names_between_tabs(lines: list[str]) -> bool:
    """Rather than rows that are split at spaces here and at tabs there: then what stands between
    two tabs would not hold spaces, and come back on other lines."""
    spaced = Counter(f for line in lines for f in filled(split_row(line, "\t")) if " " in f)
    return sum(count for count in spaced.values() if count > 1) > len(lines)


def choose_separator(lines: list[str], roles: Roles, suffix: str) -> str:
    present = [mark for mark in SEPARATORS if any(mark in line for line in lines)]
    if " " not in present and any("\xa0" in line for line in lines):
        present.append(" ")
    if len(present) < 2:
        return "".join(present) or ","
    evidence = {mark: _evidence(lines, mark, roles, suffix) for mark in present}
    if "\t" in evidence and " " in evidence:
        splits_at_tabs = [len(filled(split_row(line, "\t"))) > 1 for line in lines]
        if evidence["\t"].splits == len(lines) and all(splits_at_tabs[1:]):
            # Spaces beside tabs are padding, or else part of the names.
            is_mixed = evidence[" "].gives_numbers and not evidence["\t"].gives_numbers
            last = split_row(lines[-1], "\t")
            is_mixed &= len(last) == 2 or " " in last[0]
            del evidence["\t" if is_mixed else " "]
        elif not all(splits_at_tabs) and evidence[" "].splits == len(lines):
            del evidence[" " if _are_names_between_tabs(lines) else "\t"]
    if "\t" in evidence and 3 * sum("\t" in line.strip() for line in lines) > len(lines):
        # An adjacency list has lone names, which only a mark within the names would split.
        tabbed = [line for line in lines if "\t" in line.strip()]
        for mark in set(evidence) - {"\t", " "}:
            if all(any("\t" in field for field in split_row(line, mark)) for line in tabbed):
                del evidence[mark]
    best = [mark for mark in evidence if evidence[mark] == max(evidence.values())]
    # Names hold spaces far more often than they hold the other marks.
    rivals = [mark for mark in best if mark != " "]
    if len(rivals) > 1 and evidence[rivals[0]].splits == len(lines):
        ways = " or ".join(f"--separator '{_NAMES.get(mark, mark)}'" for mark in rivals)
        raise InputError(f"{lines[-1][:60]!r} can be split in several ways: say {ways}")
    return best[0]
