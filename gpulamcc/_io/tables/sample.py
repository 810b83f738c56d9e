"""A table's first rows as text, and what they show about its columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

from gpulamcc._io.tables.names import are_counted
from gpulamcc._io.values import NUMBER

SAMPLE_ROWS = 500
_NUMBER = re.compile(NUMBER)


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def filled(row: Sequence[str]) -> list[str]:
    return [field for field in row if field]


@dataclass(frozen=True)
class Column:
    fields: list[str]

    @cached_property
    def numbers(self) -> list[float] | None:
        """If all fields are numbers, with a decimal point or comma."""
        texts = [field.replace(",", ".") for field in self.fields]
        return list(map(float, texts)) if all(map(is_number, texts)) else None

    @cached_property
    def kind(self) -> str:
        if self.numbers is None:
            return "words"
        return "whole" if all(number.is_integer() for number in self.numbers) else "fractions"

    @cached_property
    def values(self) -> set[str] | set[float]:
        return set(self.fields) if self.numbers is None else set(self.numbers)

    @property
    def is_distinct(self) -> bool:
        return len(self.values) == len(self.fields)

    @property
    def is_sorted(self) -> bool:
        return self.numbers is not None and all(a <= b for a, b in pairwise(self.numbers))

    @property
    def may_count_rows(self) -> bool:
        """Row numbers rise, though a filter may have left gaps."""
        return self.kind == "whole" and self.is_distinct and self.is_sorted

    @property
    def counts_rows(self) -> bool:
        return are_counted(self.fields)

    def overlap(self, other: "Column") -> float:
        """The two ends of edges draw on the same ids, so theirs is large."""
        return len(self.values & other.values) / max(len(self.values | other.values), 1)

    def meets(self, other: "Column") -> bool:
        """Whether the two would make a self-loop."""
        return any(a == b for a, b in zip(self.fields, other.fields, strict=False))


@dataclass(frozen=True)
class Sample:
    """The last `outer` columns lie outside the table proper, in its index or its folders."""

    names: list[str] | None
    rows: list[list[str]]
    width: int
    is_whole: bool = True
    outer: int = 0
    are_names_sure: bool = True  # a comment above the table may be a header, or not
    has_quoted_row_names: bool = False
    # Reads some columns of all rows, in chunks, to check what the first rows suggest.
    scan: Callable[[tuple[int, ...]], Iterable[list[Any]]] | None = None

    @cached_property
    def columns(self) -> list[Column]:
        return [
            Column([row[at] for row in self.rows if at < len(row) and row[at]])
            for at in range(self.width)
        ]

    @property
    def has_pairs_as_index(self) -> bool:
        """Whether two outer columns draw on the same ids."""
        return self.outer == 2 and self.columns[-2].overlap(self.columns[-1]) > 0

    def describe(self, at: int) -> str:
        is_named = self.names and self.names[at] and self.are_names_sure
        return repr(self.names[at]) if self.names and is_named else str(at + 1)
