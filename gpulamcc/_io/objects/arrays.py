"""NumPy arrays, and iterables of pairs or triples."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import Graph
from gpulamcc._io.building import from_edges, from_matrix
from gpulamcc._io.objects.frames import sample_of, typed_edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables.columns import Choice, choose_columns
from gpulamcc._io.tables.sample import SAMPLE_ROWS
from gpulamcc._io.values import no_weights


def _from_columns(columns: list[Any], options: ReadOptions) -> Graph:
    heads = [c[: SAMPLE_ROWS + 1].tolist() if isinstance(c, np.ndarray) else c for c in columns]
    choice = choose_columns(sample_of(None, heads), options)
    return from_edges(
        [typed_edges([columns[at] for at in choice.columns], choice, options)], options
    )


def from_array(array: np.ndarray, options: ReadOptions) -> Graph:
    """An adjacency matrix, or edges as k × 2, k × 3 or 2 × k. A 2 × 2 array is a matrix if it
    could be one."""
    array = np.asarray(array)
    if array.size == 0 and array.ndim == 1:
        array = np.empty((0, 2), np.int64)
    if array.ndim == 2 and options.source is not None:
        return _from_columns(list(array.T), options)
    if array.shape == (2, 2) and array.dtype.kind in "biuf":
        is_weighted_pair = options.wants_weights or (array % 1).any()
        if is_weighted_pair or np.isin(array, (0, 1)).all():
            return from_matrix(array, options)
    if array.ndim == 2 and array.shape[0] == array.shape[1] != 2:
        return from_matrix(array, options)
    if array.ndim == 2 and not (
        array.dtype.kind in "biuf"
        and array.size > 4
        and np.isin(array, (0, 1)).all()
        and array.shape[1] != 2
    ):
        has_fractions = array.dtype.kind == "f" and (array % 1).any()
        if len(array) == 2 and array.shape[1] > 2 and not (has_fractions or options.wants_weights):
            return _from_columns(list(array), options)
        if array.shape[1] in (2, 3):
            return _from_columns(list(array.T), options)
    raise InputError(
        "an array must be a square adjacency matrix, or edges as k × 2, k × 3 or 2 × k, not "
        f"{' × '.join(map(str, array.shape))}"
    )


def attribute_values(attributes: list[dict[Any, Any]], options: ReadOptions) -> list[Any] | None:
    """The edges' weights. NetworkX takes a missing one for 1."""
    name = options.weight_name if isinstance(options.weights, bool | None) else options.weights
    if any(name in each for each in attributes) or not attributes:
        return [each.get(name, 1) for each in attributes]
    if options.wants_weights:
        raise no_weights(f"the edges' attribute {name!r}")
    return None


def from_iterable(edges: Iterable[Any], options: ReadOptions) -> Graph:
    rows = [edge.tolist() if isinstance(edge, np.ndarray) else edge for edge in edges]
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
    if is_square and (rows == columns or not any(row[at] for at, row in enumerate(rows))):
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
    choice = Choice(tuple(range(len(columns))), bool(options.bipartite))
    return from_edges([typed_edges(columns, choice, options)], options)
