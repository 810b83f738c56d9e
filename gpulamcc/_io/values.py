"""The numbers that come with edges: weights if those are asked for, and else only their signs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.arrays import run_starts
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.weights import first_bad_weight
from gpulamcc._io.ids import plain_array
from gpulamcc._io.options import ReadOptions

NUMBER = r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"
HOW_TO_WEIGH = "to use them, set --weights (weights=True)"

# From a row to the words that tell a user where it is.
Place = Callable[[int], str]


def no_weights(where: str) -> InputError:
    return InputError(f"weights were asked for, and {where} has none: leave out --weights")


def _without_decimal_commas(texts: pa.Array, place: Place, separator: str | None) -> pa.Array:
    has_comma = pc.match_substring(texts, ",")
    if not has_comma.true_count:
        return texts
    has_point = pc.match_substring(texts, ".")
    may_group = pc.match_substring_regex(texts, r"^[1-9]\d{0,2},\d{3}$")
    if has_point.true_count or (separator != ";" and may_group.true_count == has_comma.true_count):
        row = pc.index(has_comma, True).as_py()
        raise InputError(
            f"{place(row)}: the comma in the weight {texts[row].as_py()[:40]!r} may mark decimals "
            "or thousands: write the weights with a decimal point, and no other mark"
        )
    return pc.replace_substring(texts, ",", ".")


def _from_text(texts: pa.Array, place: Place, is_strict: bool, separator: str | None) -> np.ndarray:
    try:
        return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        written = pc.utf8_trim_whitespace(texts).fill_null("")
    texts = pc.replace_substring(written, "−", "-")
    if is_strict:
        texts = _without_decimal_commas(texts, place, separator)
    else:
        texts = pc.replace_substring(texts, ",", ".")
    is_number = pc.match_substring_regex(texts, f"^({NUMBER})$")
    if is_strict and is_number.false_count:
        text = written[row := pc.index(is_number, False).as_py()].as_py()[:40]
        problem = f"{text!r} is not a finite number" if text else "is missing"
        raise InputError(f"{place(row)}: the weight {problem}")
    return pc.if_else(is_number, texts, None).cast(pa.float64()).to_numpy(zero_copy_only=False)


def as_numbers(
    values: Any, place: Place, *, is_strict: bool, separator: str | None = None
) -> np.ndarray:
    """Floats from an array or a list. Where they need not be weights, all else becomes NaN."""
    if isinstance(values, list) or getattr(values, "dtype", None) == np.dtype(object):
        try:
            values = pa.array(values, pa.float64())
        except (pa.ArrowException, OverflowError, TypeError):
            as_text = (str(int(v) if isinstance(v, bool | np.bool_) else v) for v in values)
            values = pa.array(as_text, pa.string())
    if not isinstance(values, np.ndarray):
        values = plain_array(values)
        if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
            values = _from_text(values, place, is_strict, separator)
        else:
            try:
                values = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            except pa.ArrowException:
                if is_strict:
                    raise InputError(f"the weights must be numbers, not {values.type}") from None
                return np.full(len(values), np.nan)
    values = values.astype(np.float64, copy=False)
    if is_strict and (bad := first_bad_weight(values)):
        raise InputError(f"{place(bad[0])}: the weight {bad[1]}")
    return values


def merged(
    keys: np.ndarray, weights: np.ndarray, combine: str | None
) -> tuple[np.ndarray, np.ndarray, int]:
    """The distinct keys in order, a weight for each, and how many had weights that differ."""
    order = np.argsort(keys)
    keys, weights = keys[order], weights[order]
    if (is_first := run_starts(keys)).all():
        return keys, weights, 0
    heads = np.flatnonzero(is_first)
    heaviest = np.maximum.reduceat(weights, heads)
    differing = int(np.count_nonzero(heaviest != np.minimum.reduceat(weights, heads)))
    if combine in (None, "max"):
        return keys[heads], heaviest, differing
    # In one order, so that both ends of an edge, and any order of the rows, round alike.
    sums = np.add.reduceat(weights[np.lexsort((weights, keys))], heads)
    return keys[heads], sums / (np.diff(heads, append=len(keys)) if combine == "mean" else 1), 0


@dataclass
class Screen:
    """Takes out the rows that are no edges, and at the end says what was dropped or changed."""

    options: ReadOptions
    zeros: int = 0
    negatives: int = 0
    has_ignored_weights: bool = False
    rows: int = 0  # those that stay, loops included
    loops: int = 0
    differing_slots: int = 0

    def edges(
        self, sources: np.ndarray, targets: np.ndarray, values: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Without loops, and with weights only if they are asked for."""
        kept = sources != targets
        rows = len(sources)
        if values is not None:
            self.zeros += int(np.count_nonzero(values == 0))
            self.negatives += int(np.count_nonzero(values < 0))
            self.has_ignored_weights |= bool(((values > 0) & (values != 1)).any())
            is_edge = ~(values <= 0)
            rows, kept = int(np.count_nonzero(is_edge)), kept & is_edge
        proper = int(np.count_nonzero(kept))
        self.rows, self.loops = self.rows + rows, self.loops + rows - proper
        values = values if self.options.wants_weights else None
        if proper == len(sources):
            return sources, targets, values
        return sources[kept], targets[kept], None if values is None else values[kept]

    def add(self, other: "Screen") -> None:
        for name in ("zeros", "negatives", "rows", "loops", "differing_slots"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.has_ignored_weights |= other.has_ignored_weights

    def report(self, m: int, *, expects_repeats: bool = False) -> None:
        """A list that gives every edge in both directions is ordinary, and gets no word."""
        options, proper = self.options, self.rows - self.loops
        if self.has_ignored_weights and options.weights is None:
            warn(f"edge weights are ignored: {HOW_TO_WEIGH}")
        zeros = 0 if options.wants_weights else self.zeros
        if signs := _counted((self.negatives, "negative value"), (zeros, "zero value")):
            warn(f"left out {signs}: only a positive value is an edge")
        if self.differing_slots and options.combine is None:
            warn(
                f"kept the largest weight of {_counted((self.differing_slots // 2, 'pair'))} with "
                "several: choose with --combine max, sum or mean"
            )
        is_expected = expects_repeats or options.wants_weights or proper == 2 * m
        repeats = 0 if is_expected else proper - m
        if dropped := _counted((self.loops, "self-loop"), (repeats, "repeated edge")):
            warn(f"dropped {dropped}")


def _counted(*counts: tuple[int, str]) -> str:
    return " and ".join(f"{count:,} {what}{'s' * (count > 1)}" for count, what in counts if count)
