"""Anybody's clustering as one label per vertex position, and anybody's node weights."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.errors import InputError, warn
from gpulamcc._io.by_vertex import (
    Listed,
    Subject,
    by_ids,
    by_names,
    by_objects,
    from_file,
    from_object,
    in_order,
)
from gpulamcc._io.ids import as_it_looks, whole_numbers
from gpulamcc._io.objects.frames import comes_from
from gpulamcc._io.source import is_file_like, opened
from gpulamcc._io.tables.layout import SPREADSHEET_ERROR
from gpulamcc._io.tables.names import GROUPS, MEMBERSHIP, NODE_WEIGHTS
from gpulamcc._io.values import as_numbers

_LABELS = Subject(MEMBERSHIP, "cluster", "labels")
_SOME_LABELS = _LABELS._replace(skips_unknown=True, allows_gaps=True)
_NODE_WEIGHTS = Subject(NODE_WEIGHTS, "weight", "node weights")
_GROUPS = Subject(GROUPS, "group", "groups of one_per", allows_gaps=True)
_COLLECTIONS = (set, frozenset, list, tuple, np.ndarray, range)
_GAP = rf"^(|nan|NaN|<NA>|NaT|{SPREADSHEET_ERROR})$"
# Among words, these may be names: NA is North America too.
_LIKELY_GAP = r"(?i)^(n/?a|nan|null|none|\\N|\?|-)$"


class Named(NamedTuple):
    """A clustering, and what its owner calls each label."""

    labels: np.ndarray
    names: pa.Array


def _is_gap(value: Any) -> bool:
    return value is None or type(value).__name__ in ("NAType", "NaTType") or value != value


def _names_and_codes(values: Any) -> tuple[pa.Array, np.ndarray]:
    """The distinct names, with null for a gap, and the place of each value among them."""
    try:
        column = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
        if pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_finite(column), pc.add(column, 0.0), None)
        encoded = column.dictionary_encode("encode")
        return encoded.dictionary, encoded.indices.to_numpy()
    except (pa.ArrowException, OverflowError, TypeError):
        seen: dict[Any, int] = {}
        try:
            codes = np.array([seen.setdefault(name, len(seen)) for name in values], np.int32)
        except TypeError as error:
            raise InputError(f"a cluster's name must be a number or text: {error}") from error
        return pa.array([None if _is_gap(name) else str(name) for name in seen], pa.string()), codes


def _with_one_spelling(
    names: pa.Array, is_gap: pa.Array, is_from_file: bool
) -> tuple[pa.Array, np.ndarray]:
    """The distinct names, and each given one's place among them. An accent may be encoded in two
    ways, and in a file 1 and 1.0 are one cluster."""
    filled = pc.if_else(is_gap, pc.drop_null(pc.if_else(is_gap, None, names))[0], names)
    if is_from_file and (numbers := whole_numbers(filled)) is not None:
        distinct, places = np.unique(numbers, return_inverse=True)
        return pa.array(distinct), places
    places = pc.utf8_normalize(filled, "NFD").dictionary_encode().indices.to_numpy()
    kept = filled.take(np.unique(places, return_index=True)[1])
    if len(as_it_looks(kept).unique()) < len(kept):
        warn("two labels look alike but for a space or a letter's form, and are two clusters")
    return kept, places


def _named(listed: Listed, ids: np.ndarray | range, subject: Subject) -> Named:
    """In the order of the listed values."""
    values = listed.values
    is_integers = isinstance(values, np.ndarray) and values.dtype.kind in "iu"
    if len(values) == 0 or (is_integers and values.min() >= 0 and values.max() < len(ids)):
        codes = np.array(values, np.int32)
        return Named(codes, pa.array(np.arange(codes.max(initial=-1) + 1)))
    names, codes = _names_and_codes(values)
    is_gap = names.is_null()
    is_text = pa.types.is_string(names.type) or pa.types.is_large_string(names.type)
    if is_text:
        is_gap = pc.match_substring_regex(names, _GAP).fill_null(True)
        is_likely = pc.match_substring_regex(names, _LIKELY_GAP).fill_null(False)
        if pc.match_substring_regex(names, r"^-?[\d.]+$").true_count:
            is_gap = pc.or_(is_gap, is_likely)
        elif is_likely.true_count and (subject.allows_gaps or not is_gap.true_count):
            warn(f"{names.filter(is_likely)[0].as_py()!r} is taken for a cluster, not a gap")
    are_gaps = is_gap.to_numpy(zero_copy_only=False)[codes]
    if is_gap.true_count and not subject.allows_gaps:
        row = int(np.argmax(are_gaps))
        shown = names[int(codes[row])].as_py()
        found = "None or NaN" if shown is None else repr(shown)
        raise InputError(f"{listed.place(row, ids)}: the cluster is missing ({found})")
    # Names of several types are distinct even if they are written alike.
    if is_text and is_gap.false_count and len(names.unique()) == len(names):
        names, places = _with_one_spelling(names, is_gap, listed.lines is not None)
        codes = places[codes]
    is_numeric = pa.types.is_signed_integer(names.type) or pa.types.is_floating(names.type)
    if (is_text or is_numeric) and pc.index(names, -1 if is_numeric else "-1").as_py() >= 0:
        advice = "leave those blank" if subject.allows_gaps else "give each such vertex its own"
        warn(f"the label -1 counts as one cluster; if it marks noise, {advice}")
    return Named(np.where(are_gaps, -1, codes).astype(np.int32), names)


def _from_igraph(clustering: Any, ids: np.ndarray | range, subject: Subject) -> Listed:
    """By its vertices' names, if they have any."""
    vertices: Any = clustering.graph.vs if hasattr(clustering, "graph") else []
    attributes = vertices.attributes() if len(vertices) else []
    namings = [vertices[name] for name in ("_nx_name", "name") if name in attributes]
    namings = [names for names in namings if len(set(names)) == len(names)]
    for names in namings:
        try:
            return by_names(ids, names, clustering.membership, subject)
        except InputError:
            if names is namings[-1] and not isinstance(ids, range):  # a matrix has no names
                raise
    return Listed(clustering.membership)


def _from_result(result: Any, ids: np.ndarray | range, subject: Subject) -> Listed:
    values, own = result._named_labels, result._ids
    if own is ids or (
        own == ids
        if isinstance(own, range) and isinstance(ids, range)
        else np.array_equal(own, ids)
    ):
        return Listed(values)
    return by_ids(ids, result.ids, values, subject)


def _listed_labels(given: Any, ids: np.ndarray | range, subject: Subject = _LABELS) -> Listed:
    if comes_from(given, "igraph") and hasattr(given, "membership"):
        return _from_igraph(given, ids, subject)
    if comes_from(given, "gpulamcc") and hasattr(given, "labels"):
        return _from_result(given, ids, subject)
    given = list(given) if isinstance(given, Iterator) else given
    listed = from_object(given, ids, subject)
    items = listed.values if listed.positions is None and isinstance(listed.values, list) else []
    if items and all(isinstance(item, _COLLECTIONS) for item in items):
        clusters = np.repeat(np.arange(len(items)), [len(members) for members in items])
        vertices = [vertex for members in items for vertex in members]
        return by_objects(ids, vertices, pa.array(clusters), subject)
    return listed


@contextmanager
def _listed(
    given: Any, ids: np.ndarray | range, subject: Subject, list_object: Callable[..., Listed]
) -> Iterator[Listed]:
    """Errors in the block get the file's name, if there is one."""
    if is_file_like(given):
        with opened(given) as source:
            yield from_file(source, ids, subject)
        return
    listed = list_object(given, ids, subject)
    if listed.positions is None:  # a wrong length is the first thing to hear of
        in_order(listed, np.empty(len(listed.values), bool), ids, subject)
    yield listed


def _load_named(given: Any, ids: np.ndarray | range, subject: Subject) -> Named:
    with _listed(given, ids, subject, _listed_labels) as listed:
        labels, names = _named(listed, ids, subject)
        labels = in_order(listed, labels, ids, subject, -1 if subject.allows_gaps else None)
    is_used = np.bincount(labels + 1, minlength=len(names) + 1)[1:] > 0
    numbers = np.append(np.cumsum(is_used, dtype=np.int32) - 1, np.int32(-1))
    return Named(numbers[labels], names.filter(is_used))


def load_some_labels(given: Any, ids: np.ndarray | range, *, skips_unknown: bool) -> Named:
    """A vertex that has no label gets −1."""
    return _load_named(given, ids, _LABELS._replace(skips_unknown=skips_unknown, allows_gaps=True))


class Listing(NamedTuple):
    """Labels as they were listed, also for vertices that the graph lacks."""

    codes: np.ndarray  # places among the names, or −1 for a gap
    positions: np.ndarray | None
    names: pa.Array
    ids: np.ndarray | range

    def in_order(self) -> np.ndarray:
        """A vertex that has no label gets −1."""
        return in_order(Listed(None, self.positions), self.codes, self.ids, _SOME_LABELS, -1)


def list_labels(given: Any, ids: np.ndarray | range, column: str | int | None) -> Listing:
    subject = _SOME_LABELS._replace(column=column, can_name_column=True)
    with _listed(given, ids, subject, _listed_labels) as listed:
        codes, names = _named(listed, ids, subject)
        return Listing(codes, listed.positions, names, ids)


def load_partial_labels(given: Any, ids: np.ndarray | range) -> np.ndarray:
    """A vertex that has no label is alone."""
    labels = load_some_labels(given, ids, skips_unknown=True).labels
    labels[labels < 0] = labels.max(initial=-1) + 1 + np.arange(np.count_nonzero(labels < 0))
    return labels


def load_initial(given: Any, ids: np.ndarray | range, partial: bool) -> np.ndarray | None:
    if given is not None:
        return (load_partial_labels if partial else load_labels)(given, ids)
    if partial:
        raise InputError("partial goes only with initial")
    return None


def load_fixed(given: Any, ids: np.ndarray | range, initial: np.ndarray | None) -> np.ndarray:
    """Each vertex's fixed label, or −1. A mask fixes the vertices' labels in `initial`."""
    labels, names = load_some_labels(given, ids, skips_unknown=False)
    words = [str(name).lower() for name in names[:3].to_pylist()]
    is_full = bool(len(labels)) and labels.min() >= 0
    if words and set(words) <= {"true", "false"}:
        if not is_full:
            warn("fixed has True and False as two labels: a mask must cover every vertex")
            return labels
        if initial is None:
            raise InputError("fixed is a mask, so it needs the labels to keep: give initial too")
        is_fixed = np.array([word == "true" for word in words])[labels]
        return np.where(is_fixed, initial, -1).astype(np.int32)
    if is_full and len(names) <= 2 < len(labels):
        warn(
            "fixed gives every vertex a label, so none can move: leave the free ones blank, or "
            "give a mask of True and False beside initial"
        )
    return labels


def load_groups(given: Any, ids: np.ndarray | range) -> np.ndarray:
    """Each vertex's group, or −1."""
    return _load_named(given, ids, _GROUPS).labels


def load_named_labels(given: Any, ids: np.ndarray | range, column: str | int | None) -> Named:
    """For a call in which the user can pick a table's `column`."""
    return _load_named(given, ids, _LABELS._replace(column=column, can_name_column=True))


def load_labels(given: Any, ids: np.ndarray | range) -> np.ndarray:
    """Labels from 0 on, from any of the forms that docs/formats.md lists."""
    return _load_named(given, ids, _LABELS).labels


def load_node_weights(given: Any, ids: np.ndarray | range) -> np.ndarray | None:
    if given is None:
        return None
    with _listed(given, ids, _NODE_WEIGHTS, from_object) as listed:
        values = listed.values
        is_wordy = isinstance(values, np.ndarray) and values.dtype.kind not in "biuf"
        numbers = as_numbers(
            values.tolist() if is_wordy else values,
            lambda row: listed.place(row, ids),
            "mass",
            separator=listed.separator,
        )
        return in_order(listed, numbers, ids, _NODE_WEIGHTS).copy()
