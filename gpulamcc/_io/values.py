"""The numbers that come with edges: weights if those are asked for, and else only their signs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.weights import first_bad_weight
from gpulamcc._io.ids import plain_array
from gpulamcc._io.options import ReadOptions

NUMBER = r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"
_THOUSANDS = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
_SAMPLED_WEIGHTS = 64
_SIGNS = {
    1: r"\+|\+?1(\.0*)?|pos(itive)?",
    -1: r"[-−](1(\.0*)?)?|neg(ative)?",
    0: r"-?0(\.0*)?",
}

# From a row to the words that tell a user where it is.
Place = Callable[[int], str]


def no_weights(where: str, options: ReadOptions) -> InputError:
    if options.signed:
        return InputError(
            f"signs, a threshold and objective 'correlation' need weights, and {where} has none: "
            "give each pair one, or name their column or attribute with --weights COLUMN"
        )
    return InputError(f"weights were asked for, and {where} has none: leave out --weights")


def _without_decimal_commas(texts: pa.Array, place: Place, separator: str | None) -> pa.Array:
    has_comma = pc.match_substring(texts, ",")
    if not has_comma.true_count:
        return texts
    has_point = pc.match_substring(texts, ".")
    may_group = pc.match_substring_regex(texts, r"^-?[1-9]\d{0,2},\d{3}$")
    if has_point.true_count or (separator != ";" and may_group.true_count == has_comma.true_count):
        row = pc.index(has_comma, True).as_py()
        raise InputError(
            f"{place(row)}: the comma in the weight {texts[row].as_py()[:40]!r} may mark decimals "
            "or thousands: write the weights with a decimal point, and no other mark"
        )
    return pc.replace_substring(texts, ",", ".")


def _doubt_thousands(texts: pa.Array, place: Place, separator: str | None) -> None:
    """Where every mark has three digits behind it, and none of the bare numbers has four."""
    for some in (texts[:_SAMPLED_WEIGHTS], texts):
        is_grouped = pc.match_substring_regex(some, _THOUSANDS)
        is_bare = pc.match_substring_regex(some, r"^-?\d{1,3}$")
        if is_grouped.true_count + is_bare.true_count < len(some):
            return
    grouped = texts.filter(is_grouped)
    # A program that writes 980 without decimals does not end 1.25 in a zero.
    is_odd = separator == ";" or pc.ends_with(grouped, "0").true_count
    if len(grouped) and is_bare.true_count and is_odd:
        warn(
            f"{place(pc.index(is_grouped, True).as_py())}: the mark in the weight "
            f"{grouped[0].as_py()} is read as a decimal one; if it marks thousands, remove it"
        )


def _from_text(texts: pa.Array, place: Place, is_strict: bool, separator: str | None) -> np.ndarray:
    if is_strict:
        _doubt_thousands(texts, place, separator)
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
    values: Any, place: Place, strictness: str | None, separator: str | None = None
) -> np.ndarray:
    """Floats from an array or a list. Where they need not be weights, all else becomes NaN.
    `strictness` is as in ReadOptions, or "mass" for node weights."""
    is_strict = strictness is not None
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
    if is_strict and (bad := first_bad_weight(values, is_signed=strictness == "signed")):
        may_be_signed = strictness == "positive" and -np.inf < values[bad[0]] < 0
        way_out = ": for negative weights, set --signed (signed=True) or --objective correlation"
        raise InputError(f"{place(bad[0])}: the weight {bad[1]}{way_out * bool(may_be_signed)}")
    return values


def _as_signs(signs: Any, place: Place) -> np.ndarray:
    if not isinstance(signs, pa.Array):
        signs = pa.array(map(str, signs), pa.string())
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(signs.cast(pa.string()).fill_null("")))
    found = np.full(len(texts), np.nan)
    for sign, pattern in _SIGNS.items():
        found[pc.match_substring_regex(texts, f"^({pattern})$").to_numpy(zero_copy_only=False)] = (
            sign
        )
    if len(odd := np.flatnonzero(np.isnan(found))):
        raise InputError(
            f"{place(odd[0])}: the sign {texts[odd[0]].as_py()[:40]!r} is not 1, -1, 0, + or -: "
            "mend it, or rename that column if it holds no signs"
        )
    return found


def with_signs(values: Any, signs: Any, place: Place, options: ReadOptions) -> Any:
    """For edges whose signs stand apart from their weights, of which there may be none."""
    if not options.signed:
        with suppress(InputError):
            if (_as_signs(signs, place) < 0).any():
                warn("some edges have a negative sign, which is ignored: to use it, set --signed")
        return values
    signs = _as_signs(signs, place)
    if values is None:
        return signs
    values = as_numbers(values, place, "signed")
    if len(torn := np.flatnonzero((values < 0) & (signs > 0))):
        raise InputError(f"{place(torn[0])}: the weight is negative, and the sign is positive")
    return abs(values) * signs
