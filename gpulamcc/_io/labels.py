"""Anybody's clustering as one label per vertex position, and anybody's node weights."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.errors import InputError, warn
from gpulamcc._io.by_vertex import (
    Listed,
    Subject,
    by_names,
    by_objects,
    from_file,
    from_object,
    in_order,
)
from gpulamcc._io.ids import whole_numbers
from gpulamcc._io.objects.frames import comes_from
from gpulamcc._io.source import is_file_like, opened
from gpulamcc._io.tables.layout import SPREADSHEET_ERROR
from gpulamcc._io.tables.names import MEMBERSHIP, NODE_WEIGHTS
from gpulamcc._io.values import as_numbers

_LABELS = Subject(MEMBERSHIP, "cluster", "labels")
_NODE_WEIGHTS = Subject(NODE_WEIGHTS, "weight", "node weights")
_COLLECTIONS = (set, frozenset, list, tuple, np.ndarray, range)
_GAP = rf"^(|nan|NaN|<NA>|NaT|{SPREADSHEET_ERROR})$"
# Among words, these may be names: NA is North America too.
_LIKELY_GAP = r"(?i)^(n/?a|nan|null|none|\\N|\?|-)$"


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


def _codes(listed: Listed, ids: np.ndarray | range, *, allows_gaps: bool = False) -> np.ndarray:
    """Cluster names of any kind, as integers below their count. A gap is −1."""
    values = listed.values
    is_integers = isinstance(values, np.ndarray) and values.dtype.kind in "iu"
    if len(values) == 0 or (is_integers and values.min() >= 0 and values.max() < len(ids)):
        return np.array(values, np.int32)
    names, codes = _names_and_codes(values)
    is_gap = names.is_null()
    is_text = pa.types.is_string(names.type) or pa.types.is_large_string(names.type)
    if is_text:
        is_gap = pc.match_substring_regex(names, _GAP).fill_null(True)
        is_likely = pc.match_substring_regex(names, _LIKELY_GAP).fill_null(False)
        if pc.match_substring_regex(names, r"^-?[\d.]+$").true_count:
            is_gap = pc.or_(is_gap, is_likely)
        elif is_likely.true_count and not is_gap.true_count:
            warn(f"{names.filter(is_likely)[0].as_py()!r} is taken for a cluster, not a gap")
    are_gaps = is_gap.to_numpy(zero_copy_only=False)[codes]
    if is_gap.true_count and not allows_gaps:
        row = int(np.argmax(are_gaps))
        shown = names[int(codes[row])].as_py()
        found = "None or NaN" if shown is None else repr(shown)
        raise InputError(f"{listed.place(row, ids)}: the cluster is missing ({found})")
    if is_text and listed.lines is not None and (numbers := whole_numbers(names)) is not None:
        distinct, places = np.unique(numbers, return_inverse=True)  # 1 and 1.0 are one cluster
        names, codes = pa.array(distinct), places[codes]
    is_numeric = pa.types.is_signed_integer(names.type) or pa.types.is_floating(names.type)
    if (is_text or is_numeric) and pc.index(names, -1 if is_numeric else "-1").as_py() >= 0:
        warn("the label -1 counts as one cluster; if it marks noise, give each such vertex its own")
    return np.where(are_gaps, -1, codes).astype(np.int32)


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


def _listed_labels(given: Any, ids: np.ndarray | range, subject: Subject = _LABELS) -> Listed:
    if comes_from(given, "igraph") and hasattr(given, "membership"):
        return _from_igraph(given, ids, subject)
    if comes_from(given, "gpulamcc") and hasattr(given, "labels"):
        given = given.labels if np.array_equal(given.ids, ids) else given.to_dict()
    given = list(given) if isinstance(given, Iterator) else given
    listed = from_object(given, ids, subject)
    items = listed.values if listed.positions is None and isinstance(listed.values, list) else []
    if items and all(isinstance(item, _COLLECTIONS) for item in items):
        clusters = np.repeat(np.arange(len(items)), [len(members) for members in items])
        vertices = [vertex for members in items for vertex in members]
        return by_objects(ids, vertices, pa.array(clusters), subject)
    return listed


def _load(
    given: Any,
    ids: np.ndarray | range,
    subject: Subject,
    list_object: Callable[[], Listed],
    convert: Callable[[Listed], np.ndarray],
    gap: int | None = None,
) -> np.ndarray:
    if not is_file_like(given):
        listed = list_object()
        if listed.positions is None:  # a wrong length is the first thing to hear of
            in_order(listed, np.empty(len(listed.values), bool), ids, subject)
        return in_order(listed, convert(listed), ids, subject, gap)
    with opened(given) as source:
        listed = from_file(source, ids, subject)
        return in_order(listed, convert(listed), ids, subject, gap)


def load_some_labels(given: Any, ids: np.ndarray | range, *, skips_unknown: bool) -> np.ndarray:
    """Labels from 0 on, and −1 for a vertex that has none."""
    subject = _LABELS._replace(skips_unknown=skips_unknown)
    labels = _load(
        given,
        ids,
        subject,
        lambda: _listed_labels(given, ids, subject),
        lambda listed: _codes(listed, ids, allows_gaps=True),
        gap=-1,
    )
    labels[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)[1]
    return labels


def load_partial_labels(given: Any, ids: np.ndarray | range) -> np.ndarray:
    """A vertex that has no label is alone."""
    labels = load_some_labels(given, ids, skips_unknown=True)
    labels[labels < 0] = labels.max(initial=-1) + 1 + np.arange(np.count_nonzero(labels < 0))
    return labels


def load_labels(given: Any, ids: np.ndarray | range) -> np.ndarray:
    """Labels below n, from any of the forms that docs/api.md lists."""
    return _load(
        given, ids, _LABELS, lambda: _listed_labels(given, ids), lambda listed: _codes(listed, ids)
    )


def load_node_weights(given: Any, ids: np.ndarray | range) -> np.ndarray | None:
    def numbers(listed: Listed) -> np.ndarray:
        values = listed.values
        is_wordy = isinstance(values, np.ndarray) and values.dtype.kind not in "biuf"
        return as_numbers(
            values.tolist() if is_wordy else values,
            lambda row: listed.place(row, ids),
            "mass",
            separator=listed.separator,
        )

    if given is None:
        return None
    return _load(
        given, ids, _NODE_WEIGHTS, lambda: from_object(given, ids, _NODE_WEIGHTS), numbers
    ).copy()
