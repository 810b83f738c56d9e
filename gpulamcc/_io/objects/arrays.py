"""NumPy arrays, and iterables of pairs or triples."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import from_edges
from gpulamcc._io.matrices import from_matrix
from gpulamcc._io.objects.frames import sample_of, typed_edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables.biadjacency import is_biadjacency
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.tables.columns import choose_columns
from gpulamcc._io.tables.sample import SAMPLE_ROWS, Sample
from gpulamcc._io.values import no_weights, with_signs

_SAY_WHICH = "say --format matrix or --format edges"


def _sample(columns: list[Any]) -> Sample:
    heads = [c[: SAMPLE_ROWS + 1].tolist() if isinstance(c, np.ndarray) else c for c in columns]
    return sample_of(None, heads)


def _from_columns(columns: list[Any], options: ReadOptions) -> GraphData:
    choice = choose_columns(_sample(columns), options)
    return from_edges(
        [typed_edges([columns[at] for at in choice.columns], choice, options)], options
    )


def _may_be_three_edges(array: np.ndarray) -> bool:
    """Whether a 3 × 3 array has two columns of ids, and nothing of a matrix's regularity."""
    ends = array[:, :2]
    if not np.isfinite(array).all() or (ends % 1).any() or (ends < 0).any() or ends.max() < 2:
        return False
    is_regular = (array == array.T).all() or len(set(array.diagonal().tolist())) == 1
    return not is_regular and bool((ends[:, 0] != ends[:, 1]).all())


def _is_matrix(array: np.ndarray, options: ReadOptions) -> bool:
    (height, width), is_numeric = array.shape, array.dtype.kind in "biuf"
    if options.format is not None or options.source is not None:
        return options.format == "matrix"
    if options.bipartite and is_numeric and array.size:
        is_index = height == 2 and width > 2 and array.max() > 1 and not (array % 1).any()
        if is_index and not options.wants_weights:
            return False
        if width not in (2, 3) or is_biadjacency(_sample(list(array.T)), options):
            return True
        if width == 3 and height > 1 and (height == 3 or array[:, :2].max() < height):
            warn(f"the array is read as edges, but may be a biadjacency matrix: {_SAY_WHICH}")
        return False
    if array.shape == (2, 2):
        return is_numeric and bool(
            options.wants_weights or (array % 1).any() or np.isin(array, (0, 1)).all()
        )
    if array.shape == (3, 3) and is_numeric and _may_be_three_edges(array):
        are_edges = bool((array[:, 2] % 1).any() or (array[:, 2] < 0).any())
        reading = "three edges, but may be a matrix" if are_edges else "a matrix, but may be edges"
        warn(f"the 3 × 3 array is read as {reading}: {_SAY_WHICH}")
        return not are_edges
    return height == width and (array.dtype.kind not in "US" or height > 3)


def from_array(given: np.ndarray, options: ReadOptions) -> GraphData:
    """A matrix, or edges as k × 2, k × 3 or 2 × k."""
    array = np.asarray(np.ma.filled(given, 0))
    if array.size == 0 and array.ndim == 1:
        array = np.empty((0, 2), np.int64)
    with np.errstate(invalid="ignore"):
        if array.ndim == 2 and _is_matrix(array, options):
            return from_matrix(given, options)
    if np.ma.is_masked(given):
        raise InputError("some edges are masked: pass the others, as np.ma.compress_rows gives")
    is_told = options.source is not None or options.format == "edges"
    if array.ndim == 2 and is_told:
        return _from_columns(list(array.T), options)
    are_flags = array.dtype.kind in "biuf" and array.size > 4 and np.isin(array, (0, 1)).all()
    if array.ndim == 2 and not (are_flags and array.shape[1] != 2):
        has_fractions = array.dtype.kind == "f" and (array % 1).any()
        if len(array) == 2 and array.shape[1] > 2 and not (has_fractions or options.wants_weights):
            return _from_columns(list(array), options)
        if array.shape[1] in (2, 3):
            return _from_columns(list(array.T), options)
    raise InputError(
        "an array must be a square adjacency matrix, or edges as k × 2, k × 3 or 2 × k, not "
        f"{' × '.join(map(str, array.shape))}; for two kinds of vertices, say --bipartite"
    )


def attribute_values(attributes: list[dict[Any, Any]], options: ReadOptions) -> Any:
    """The edges' weights, with any signs. NetworkX takes a missing weight for 1."""
    name = options.weight_name if isinstance(options.weights, bool | None) else options.weights
    values = None
    if any(name in each for each in attributes) or not attributes:
        values = [each.get(name, 1) for each in attributes]
    has_signs = name != "sign" and any("sign" in each for each in attributes)
    if has_signs and (values is not None or not options.names_weights):
        signs = [each.get("sign", 1) for each in attributes]
        values = with_signs(values, signs, lambda row: f"edge {row + 1}", options)
    if values is None and options.wants_weights:
        raise no_weights(f"the edges' attribute {name!r}", options)
    return values


def from_iterable(edges: Iterable[Any], options: ReadOptions) -> GraphData:
    rows = [edge.tolist() if isinstance(edge, np.ndarray) else edge for edge in edges]
    if options.format == "matrix":
        if len({len(row) if isinstance(row, list | tuple) else -1 for row in rows} - {-1}) != 1:
            raise InputError("the rows of a matrix must be lists of one length")
        return from_matrix(np.array(rows), options)
    widths = {
        len(row) if isinstance(row, list | tuple | set | frozenset) else 0 for row in rows
    } or {2}
    if (
        len(widths) > 1
        or not widths <= {2, 3}
        or (widths == {3} and isinstance(rows[0], set | frozenset))
    ):
        raise InputError(
            "a list must hold edges, each a pair of ids or each a pair with a weight; pass a "
            "matrix as an array"
        )
    columns: list[Any] = [list(column) for column in zip(*rows, strict=True)] or [[], []]
    is_square = len(rows) == len(columns) == 3 and isinstance(rows[0], list)
    if (
        is_square
        and options.format is None
        and (rows == columns or not any(row[at] for at, row in enumerate(rows)))
    ):
        raise InputError(
            "three lists of three may be a matrix or edges: pass an array for a matrix, or tuples "
            "for edges"
        )
    if len(columns) == 3 and all(isinstance(each, dict) for each in columns[2]):
        values = attribute_values(columns.pop(), options)
        columns += [] if values is None else [values]
    elif (
        len(columns) == 3
        and not all(isinstance(each, int | float | np.number) for each in columns[2])
    ) or options.source is not None:
        return _from_columns(columns, options)
    elif not rows:
        return from_edges([], options)
    choice = Choice((0, 1), 2 if len(columns) == 3 else None, is_bipartite=bool(options.bipartite))
    return from_edges([typed_edges(columns, choice, options)], options)
