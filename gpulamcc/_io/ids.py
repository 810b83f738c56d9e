"""From the ids in a user's columns to vertex positions.

Ids are sorted, so that the order of rows does not matter. They are integers if all of them are
written as such, and otherwise text: 007 and 7 are different vertices.
"""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.arrays import sorted_distinct
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.limits import check_size

# Ids as int64 where all of a column's fit. Otherwise as Arrow text: large_string if it may still
# turn out to be numbers, and large_binary if a typed table has said that it is text.
IdColumn: TypeAlias = np.ndarray | pa.Array

_INTEGER = r"^(0|-?[1-9]\d{0,19})$"
# How NumPy, pandas and spreadsheets write an integer that has passed through a float.
_WHOLE_FLOAT = r"^((0|-?[1-9]\d{0,19})(\.0+)?|-?\d(\.\d{1,30})?[eE]\+\d\d)$"
_EXACT_IN_A_FLOAT = 2**53


def plain_integers(text: pa.Array) -> np.ndarray | None:
    """The values, if each text is exactly how Python would write one."""
    try:
        values = text.cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if len(values) and values.min() < 0:
        return values if pa.array(values).cast(text.type).equals(text) else None
    # Whatever else Arrow takes (007, 0x1F, -0) starts below "1", and so does only 0 itself.
    odd = text.filter(pc.less(text, "1"))
    return values if pc.all(pc.equal(odd, "0"), min_count=0).as_py() else None


def plain_array(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """In one piece, and without the encodings that many of Arrow's functions lack."""
    if isinstance(values, pa.ChunkedArray):
        pieces = [plain_array(chunk) for chunk in values.chunks]
        return pa.concat_arrays(pieces) if pieces else plain_array(pa.array([], values.type))
    if pa.types.is_dictionary(values.type):
        return plain_array(values.dictionary).take(values.indices)
    return values.cast(pa.large_string()) if pa.types.is_string_view(values.type) else values


def _check_digits(ids: np.ndarray) -> None:
    """From 2^53 on, two ids can round to one float64, and far sooner to a shorter float."""
    largest = float(abs(ids).max(initial=0))
    if np.inf > largest >= 2.0 ** (np.finfo(ids.dtype).nmant + 1):
        raise InputError(
            f"the id {largest:.0f} may have lost digits as a {ids.dtype}: keep the ids as "
            "integers, in a table beside the weights"
        )


def id_column(values: pa.Array | pa.ChunkedArray) -> IdColumn:
    """A column of a typed table."""
    values = plain_array(values)
    missing = values.is_null(nan_is_null=True)
    if missing.true_count:
        raise InputError(f"an id is missing in row {pc.index(missing, True).as_py() + 1}")
    if pa.types.is_floating(values.type):
        _check_digits(values.to_numpy())
    try:
        if pa.types.is_floating(values.type) or pa.types.is_null(values.type):
            values = values.cast(pa.int64())
        if pa.types.is_integer(values.type) and values.type != pa.uint64():
            return values.cast(pa.int64()).to_numpy()
        text = values.cast(pa.large_string())
        return text if values.type == pa.uint64() else text.cast(pa.large_binary())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(f"ids must be whole numbers or text, not {values.type}") from error


def text_column(text: pa.Array) -> IdColumn:
    """A column of a text file."""
    values = plain_integers(text)
    return text.cast(pa.large_string()) if values is None else values


def as_text(column: IdColumn) -> pa.Array:
    return (pa.array(column) if isinstance(column, np.ndarray) else column).cast(pa.large_string())


def _is_typed_text(column: IdColumn) -> bool:
    return isinstance(column, pa.Array) and column.type == pa.large_binary()


def _is_dense(low: int, high: int, count: int) -> bool:
    return high - low < 4 * count + 1024


def distinct(values: IdColumn) -> IdColumn:
    if isinstance(values, pa.Array):
        return values.unique()
    if len(values) and _is_dense(low := int(values.min()), high := int(values.max()), len(values)):
        present = np.zeros(high - low + 1, bool)
        present[values - low] = True
        return np.flatnonzero(present) + low
    return sorted_distinct(values.copy())


def whole_numbers(texts: pa.Array) -> np.ndarray | None:
    """The integers behind texts such as 1.0, 1.000e+00 or 2**63 written out, if all are such."""
    if not pc.all(pc.match_substring_regex(texts, _WHOLE_FLOAT), min_count=0).as_py():
        return None
    numbers = []
    for text in texts.to_pylist():
        number = Decimal(text)
        if number != int(number):
            return None
        _, _, exponent = number.as_tuple()
        if not re.match(_INTEGER, text) and (abs(number) > _EXACT_IN_A_FLOAT or int(exponent) > 5):
            raise InputError(f"the id {text} has lost digits as a float: save the ids as text")
        numbers.append(int(number))
    for dtype in (np.int64, np.uint64):
        limits = np.iinfo(dtype)
        if all(limits.min <= number <= limits.max for number in numbers):
            return np.array(numbers, dtype)
    return None


def as_it_looks(texts: pa.Array) -> pa.Array:
    """Without the differences that a reader cannot see, such as how an accent is encoded."""
    return pc.utf8_trim_whitespace(pc.utf8_normalize(texts, "NFKD"))


def _question_names(names: pa.Array) -> None:
    words = names.filter(pc.invert(pc.ascii_is_decimal(names)))
    if 0 < len(words) <= 2 < len(names) - len(words):
        warn(f"all ids are numbers except {' and '.join(map(repr, words.to_pylist()))}")
    elif pc.string_is_ascii(names).false_count:
        counts = as_it_looks(names).value_counts()
        twins = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
        if len(twins):
            warn(f"{twins[0].as_py()!r} is written in two ways that look alike, which are two ids")


class IdIndex:
    """The distinct ids of some columns, gathered in memory that follows their number."""

    def __init__(self, columns: Iterable[IdColumn]) -> None:
        numbers, texts = [np.empty(0, np.int64)], [pa.array([], pa.large_string())]
        keep_text = False
        for column in columns:
            if isinstance(column, np.ndarray):
                numbers.append(distinct(column))
                if sum(map(len, numbers)) > 4 * len(numbers[0]) + (1 << 22):
                    numbers = [distinct(np.concatenate(numbers))]
            else:
                keep_text |= _is_typed_text(column)
                texts.append(as_text(column).unique())
                if sum(map(len, texts)) > 4 * len(texts[0]) + (1 << 22):
                    texts = [pa.concat_arrays(texts).unique()]
        self.ids = distinct(np.concatenate(numbers))
        self._spellings: pa.Array | None = None
        self._table: np.ndarray | None = None  # by spelling, or by id less the least
        if any(map(len, texts)):
            self._index_text(pa.concat_arrays([*texts, as_text(self.ids)]).unique(), keep_text)
        elif len(ids := self.ids) and _is_dense(int(ids[0]), int(ids[-1]), 2 * len(ids)):
            self._table = np.empty(ids[-1] - ids[0] + 1, np.int32)
            self._table[ids - ids[0]] = np.arange(len(ids))
        check_size(len(self.ids))

    def _index_text(self, spellings: pa.Array, keep_text: bool) -> None:
        self._spellings = spellings = spellings.sort()
        if not keep_text and (numbers := whole_numbers(spellings)) is not None:
            self.ids, positions = np.unique(numbers, return_inverse=True)
            self._table = positions.astype(np.int32)
            return
        self.ids = spellings.to_numpy(zero_copy_only=False)
        self._table = np.arange(len(spellings), dtype=np.int32)
        if not keep_text:
            _question_names(spellings)

    def positions(self, column: IdColumn) -> np.ndarray:
        if len(column) == 0:
            return np.empty(0, np.int32)
        if self._table is None:
            return np.searchsorted(self.ids, column).astype(np.int32)
        if self._spellings is None:
            return self._table[column - self.ids[0]]
        return self._table[pc.index_in(as_text(column), self._spellings).to_numpy()]


def id_array(names: list[Any]) -> np.ndarray:
    """Another library's ids, in its order."""
    if all(type(name) is int and -(2**63) <= name < 2**63 for name in names):
        return np.array(names, np.int64)
    return np.fromiter(names, object, len(names))  # which keeps tuples whole


def on_side(side: str, column: IdColumn) -> IdColumn:
    """The ids of one side of a bipartite graph, told apart from the other's."""
    return in_datasets(pa.scalar(side), column)


def in_datasets(names: Any, column: IdColumn) -> IdColumn:
    """Each id behind the name of its dataset, and a colon."""
    names, colon = names.cast(pa.large_string()), pa.scalar(":", pa.large_string())
    return pc.binary_join_element_wise(names, as_text(column), colon).cast(pa.large_binary())


def joined(columns: list[IdColumn]) -> IdColumn:
    if all(isinstance(column, np.ndarray) for column in columns):
        return np.concatenate([np.empty(0, np.int64), *columns])
    text = pa.concat_arrays([as_text(column) for column in columns])
    return text.cast(pa.large_binary()) if any(map(_is_typed_text, columns)) else text
