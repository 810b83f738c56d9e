"""An earlier clustering or hierarchy, with its names, on the vertices of today's graph."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._algorithms.search.updating import News
from gpulamcc._core.errors import InputError, warn
from gpulamcc._io.by_vertex import column_names
from gpulamcc._io.ids import whole_numbers
from gpulamcc._io.labels import Listing, list_labels
from gpulamcc._io.objects.frames import comes_from, is_table
from gpulamcc._io.output.tables import name_values
from gpulamcc._io.source import is_file_like
from gpulamcc._io.tables.names import plain

_PLAIN_NUMBER, _NEW_TEXT = r"^(0|[1-9]\d{0,17})$", "c"
_COMMUNITY = r"^L(?P<level>\d+)_(?P<name>(?s:.+))$"
_LARGEST = 2**63 - 1


class Previous(NamedTuple):
    labels: np.ndarray  # −1 for a vertex that it did not have
    names: pa.Array  # int64 or text, also of the clusters whose vertices have all gone
    sizes: np.ndarray  # as they were

    @classmethod
    def of(cls, listing: Listing) -> "Previous":
        sizes = np.bincount(listing.codes[listing.codes >= 0], minlength=len(listing.names))
        numbers = np.append(np.cumsum(sizes > 0, dtype=np.int32) - 1, np.int32(-1))
        names = _lasting(listing.names.filter(sizes > 0))
        return cls(numbers[listing.in_order()], names, sizes[sizes > 0])

    @property
    def start(self) -> np.ndarray:
        """Numbered from 0 on, with each new vertex alone."""
        is_new, is_used = self.labels < 0, self._remaining > 0
        labels = np.append(np.cumsum(is_used, dtype=np.int32) - 1, np.int32(0))[self.labels]
        labels[is_new] = is_used.sum() + np.arange(is_new.sum())
        return labels

    @property
    def _remaining(self) -> np.ndarray:
        return np.bincount(self.labels + 1, minlength=len(self.sizes) + 1)[1:]

    @property
    def news(self) -> News:
        return News(self.labels < 0, self._losses)

    @property
    def _losses(self) -> np.ndarray:
        """By vertex: its share of those that have gone from its cluster."""
        remaining = self._remaining
        return np.append((self.sizes - remaining) / np.maximum(remaining, 1), 0)[self.labels]

    def fresh_names(self, count: int) -> pa.Array:
        """Of the same kind as the old ones, and beyond them."""
        names = self.names
        if pa.types.is_integer(names.type):
            first = max(pc.max(names).as_py() if len(names) else -1, -1) + 1
            if first + count <= _LARGEST:
                return pa.array(np.arange(first, first + count))
            return pa.array(np.setdiff1d(np.arange(len(names) + count), names)[:count])
        are_numbers = pc.all(pc.match_substring_regex(names, _PLAIN_NUMBER)).as_py()
        prefix = "" if are_numbers else _NEW_TEXT
        alike = names.filter(pc.match_substring_regex(names, f"^{prefix}{_PLAIN_NUMBER[1:]}"))
        first = max((int(name[len(prefix) :]) for name in alike.to_pylist()), default=-1) + 1
        return pa.array([f"{prefix}{at}" for at in range(first, first + count)], pa.large_string())


def _lasting(names: pa.Array) -> pa.Array:
    """In a form that a file keeps."""
    names = name_values(names)
    if not pa.types.is_boolean(names.type) and not pa.types.is_large_string(names.type):
        try:
            return names.cast(pa.int64())
        except pa.ArrowInvalid:  # fractions, or too large
            pass
    texts = names.cast(pa.large_string())
    are_plain = pc.all(pc.match_substring_regex(texts, _PLAIN_NUMBER), min_count=0).as_py()
    numbers = None if are_plain else whole_numbers(texts)
    if len(texts.unique() if numbers is None else np.unique(numbers)) < len(texts):
        raise InputError(
            "two of the previous clusters have names that a file could not tell apart, such as 1 "
            "and '1', or '1' and '1.0': rename them"
        )
    return texts


def load_previous(given: Any, ids: np.ndarray | range, column: str | int | None) -> Previous:
    previous = Previous.of(list_labels(given, ids, column))
    if len(ids) and not len(previous.sizes):
        warn("previous has no labels, so all clusters are new")
    return previous


def community_ids(level: int, names: pa.Array) -> pa.Array:
    """Unique over all levels."""
    prefix, nothing = (pa.scalar(each, pa.large_string()) for each in (f"L{level}_", ""))
    return pc.binary_join_element_wise(prefix, names.cast(pa.large_string()), nothing)


def _from_communities(listing: Listing) -> list[Previous]:
    """From a row for each vertex and community. A vertex stays in its last one on deeper levels."""
    if not len(listing.codes):
        raise InputError("the table of previous communities has no rows")
    parts = pc.extract_regex(listing.names.cast(pa.large_string()), _COMMUNITY)
    if parts.null_count or (listing.codes < 0).any() or listing.positions is None:
        raise InputError("the communities' ids are not those that hierarchy writes, such as L0_17")
    levels, names = parts.field("level").cast(pa.int64()).to_numpy(), parts.field("name")
    if pc.all(pc.match_substring_regex(names, _PLAIN_NUMBER)).as_py():
        names = names.cast(pa.int64())
    found: list[Previous] = []
    for level in range(min(levels.max(initial=0), len(levels)) + 1):
        rows = np.flatnonzero(levels[listing.codes] == level)
        own = Previous.of(
            listing._replace(
                codes=listing.codes[rows], positions=listing.positions[rows], names=names
            )
        )
        if found:
            is_final = (own.labels < 0) & (found[-1].labels >= 0)
            kept, places, sizes = np.unique(found[-1].labels[is_final], False, True, True)
            own.labels[is_final] = len(own.sizes) + places
            all_names = pa.concat_arrays([own.names, own.fresh_names(len(kept))])
            own = Previous(own.labels, all_names, np.append(own.sizes, sizes))
        found.append(own)
    return found


def load_levels(given: Any, ids: np.ndarray | range) -> list[Previous]:
    """From results, or from either table that the command writes. One clustering is one level."""
    if is_file_like(given) or is_table(given):
        if is_file_like(given) and str(given) == "-":
            raise InputError("previous cannot come from standard input: name a file")
        columns = {plain(name): name for name in column_names(given)}
        if "community" in columns and "parent" in columns:
            return _from_communities(list_labels(given, ids, columns["community"]))
        levels = list(
            itertools.takewhile(columns.__contains__, map("level{}".format, itertools.count()))
        )
        return [load_previous(given, ids, columns[column]) for column in levels] or [
            load_previous(given, ids, None)
        ]
    is_a_list = isinstance(given, Sequence) and len(given) > 0
    if is_a_list and all(comes_from(each, "gpulamcc") or isinstance(each, dict) for each in given):
        return [load_previous(each, ids, None) for each in given]
    return [load_previous(given, ids, None)]
