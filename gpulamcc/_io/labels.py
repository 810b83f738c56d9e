"""Anybody's clustering, as one label per vertex position."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.errors import InputError
from gpulamcc._io.columns import MEMBERSHIP
from gpulamcc._io.containers import read_parquet
from gpulamcc._io.graphs import detect_format
from gpulamcc._io.ids import as_it_looks, as_text, joined, text_column, whole_numbers
from gpulamcc._io.objects import arrow_column, comes_from, is_table, table_columns
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import is_file_like, opened
from gpulamcc._io.table import Rows, read_table
from gpulamcc._io.tables_out import id_values, unguarded

_COLLECTIONS = (set, frozenset, list, tuple, np.ndarray, range)


def _examples(values: Any) -> str:
    shown = ", ".join(repr(getattr(value, "item", lambda v=value: v)()) for value in values[:3])
    return shown + ", ..." * (len(values) > 3)


def _codes(clusters: Any) -> np.ndarray:
    """Cluster names of any kind, as integers below their count."""
    try:
        column = arrow_column(clusters)
        column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        if column.is_null(nan_is_null=True).true_count == 0:
            if pa.types.is_dictionary(column.type):
                column = column.dictionary_decode()
            return column.dictionary_encode().indices.to_numpy().astype(np.int32)
    except (InputError, pa.ArrowNotImplementedError):
        seen: dict[Any, int] = {}
        try:
            if None not in clusters:
                return np.array([seen.setdefault(name, len(seen)) for name in clusters], np.int32)
        except TypeError as error:
            raise InputError(f"a cluster's name must be a number or text: {error}") from error
    raise InputError("a vertex has None or NaN for its cluster")


def _placed(ids: np.ndarray, positions: np.ndarray, vertices: Any, codes: np.ndarray) -> np.ndarray:
    """`positions` has -1 for each of `vertices` that the graph lacks."""
    if len(unknown := np.flatnonzero(positions < 0)):
        examples = _examples([vertices[int(at)] for at in unknown[:4]])
        raise InputError(f"the labels have {len(unknown):,} unknown vertices: {examples}")
    labels = np.full(len(ids), -1, np.int32)
    labels[positions] = codes
    if len(torn := np.flatnonzero(labels[positions] != codes)):
        raise InputError(f"vertex {_examples(ids[positions[torn[:1]]])} is in two clusters")
    if len(missing := np.flatnonzero(labels < 0)):
        examples = _examples(ids[missing[:4]])
        raise InputError(f"the labels are missing {len(missing):,} vertices: {examples}")
    return labels


def _from_pairs(ids: np.ndarray, vertices: list[Any], clusters: list[Any]) -> np.ndarray:
    position = {vertex: at for at, vertex in enumerate(ids.tolist())}
    try:
        positions = np.array([position.get(vertex, -1) for vertex in vertices], np.int64)
    except TypeError as error:
        raise InputError(f"the labels hold something that is no vertex: {error}") from error
    return _placed(ids, positions, vertices, _codes(clusters))


def _from_columns(ids: np.ndarray, vertices: Any, clusters: Any) -> np.ndarray:
    """Vertices are matched by how they are written, since a file keeps no types."""
    known = id_values(ids)
    if isinstance(vertices, pa.ChunkedArray):
        vertices = vertices.combine_chunks()
    if vertices.null_count:
        raise InputError("a row of the labels has no vertex")
    if vertices.type == known.type:
        found = pc.index_in(vertices, known)
    else:
        known, written = known.cast(pa.large_string()), vertices.cast(pa.large_string())
        found = pc.index_in(written, known)
        may_be_floats = found.null_count and ids.dtype.kind in "iu"
        if may_be_floats and (numbers := whole_numbers(written)) is not None:
            found = pc.index_in(as_text(numbers), known)
    if found.null_count and not pa.types.is_integer(known.type):
        # Reading a table trims its fields, and some programs recode accents.
        alike = pc.index_in(as_it_looks(vertices.cast(known.type)), as_it_looks(known))
        found = pc.coalesce(found, alike)
    shown = vertices.to_numpy(zero_copy_only=False) if found.null_count else ()
    return _placed(ids, found.fill_null(-1).to_numpy(), shown, _codes(clusters))


def _check_for_gaps(rows: Rows) -> None:
    """Among numbered clusters, NA is a gap and not a name."""
    names = rows.columns[1]
    is_gap = pc.match_substring_regex(names, r"^(#?n/?a|nan|null|none)$", ignore_case=True)
    if is_gap.true_count and pc.match_substring_regex(names, r"^-?[\d.]+$").true_count:
        raise rows.error(pc.index(is_gap, True).as_py(), "the cluster is missing")


def _from_file(ids: np.ndarray, given: Any) -> np.ndarray:
    options = ReadOptions(comments="#" if ids.dtype.kind in "iu" else "")
    with opened(given) as source:
        if detect_format(source, options) == "parquet":
            batches = list(read_parquet(source, MEMBERSHIP, options))
            columns = [pa.concat_arrays(column) for column in zip(*batches, strict=True)]
            return _from_columns(ids, *(columns or [pa.array([], pa.int64())] * 2))
        vertices, clusters = [], []
        for rows in read_table(source, MEMBERSHIP, options):
            vertices.append(text_column(unguarded(rows.columns[0])))
            clusters.append(text_column(rows.columns[1]))
            if isinstance(clusters[-1], pa.Array):
                _check_for_gaps(rows)
        return _from_columns(ids, arrow_column(joined(vertices)), joined(clusters))


def load_labels(given: Any, ids: np.ndarray | range) -> np.ndarray:
    """Labels below n, from any of the forms that docs/api.md lists."""
    if comes_from(given, "igraph") and hasattr(given, "membership"):
        given = given.membership
    elif comes_from(given, "cupy"):
        given = given.get()
    elif comes_from(given, "gpulamcc") and hasattr(given, "labels"):
        given = given.labels if np.array_equal(given.ids, ids) else given.to_dict()
    if isinstance(given, np.ndarray) and given.dtype != object:
        return _from_sequence(len(ids), given)
    ids = np.arange(ids.start, ids.stop) if isinstance(ids, range) else ids
    if is_file_like(given):
        return _from_file(ids, given)
    if is_table(given):
        return _from_columns(ids, *table_columns(given, MEMBERSHIP, ReadOptions()))
    if comes_from(given, "pandas") and list(given.index) != list(range(len(given))):
        return _from_pairs(ids, given.index.tolist(), given.tolist())
    if isinstance(given, Mapping):
        return _from_pairs(ids, list(given), list(given.values()))
    if not isinstance(given, Iterable):
        raise InputError(
            f"cannot read labels from a {type(given).__name__}: pass an array, a dict, a list of "
            "sets, a table or a path"
        )
    items = list(given)
    if items and all(isinstance(item, _COLLECTIONS) for item in items):
        clusters = [number for number, members in enumerate(items) for _ in members]
        return _from_pairs(ids, [vertex for members in items for vertex in members], clusters)
    return _from_sequence(len(ids), items)


def _from_sequence(n: int, labels: Any) -> np.ndarray:
    shape = getattr(labels, "shape", None)
    if (shape := (len(labels),) if shape is None else shape) != (n,):
        raise InputError(
            f"there are {' × '.join(map(str, shape))} labels for {n:,} vertices: give one for "
            "each, in the order of graph.ids"
        )
    is_integers = isinstance(labels, np.ndarray) and labels.dtype.kind in "iu"
    if n == 0 or (is_integers and labels.min() >= 0 and labels.max() < n):
        return np.array(labels, np.int32)
    return _codes(labels)
