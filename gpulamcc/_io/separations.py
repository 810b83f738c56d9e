"""`one_per` and `apart`, from the user's ids to positions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gpulamcc._core.arrays import sorted_distinct, unordered_keys
from gpulamcc._core.errors import InputError, advising
from gpulamcc._core.separations import Separations
from gpulamcc._io.by_vertex import examples, find_objects, find_records
from gpulamcc._io.ids import as_text
from gpulamcc._io.labels import load_groups
from gpulamcc._io.table import is_any_table, opened_table
from gpulamcc._io.tables.names import EDGE_ENDS, SPLINK_DATASETS, edge_ends_in


def _unknown(count: int, shown: Any) -> InputError:
    return InputError(f"apart has {count:,} unknown vertices: {examples(shown)}")


def _from_table(given: Any, ids: np.ndarray | range) -> np.ndarray:
    advice = "save the pairs as UTF-8 CSV, with the columns source and target"
    with advising(advice), opened_table(given, EDGE_ENDS, "apart") as table:
        ends = edge_ends_in(table.names)
        if ends is None and table.sample.width != 2:
            raise InputError("apart needs two columns, or two that are named source and target")
        datasets = SPLINK_DATASETS.find(table.names) or ()
        columns = list(map(as_text, table.id_columns((*(ends or (0, 1)), *datasets))))
        sides = [find_records(ids, columns[side], columns[2 + side :: 2]) for side in (0, 1)]
        for side, column in zip(sides, columns, strict=False):
            if len(unknown := np.flatnonzero(side < 0)):
                raise _unknown(len(unknown), column.take(unknown[:4]).to_pylist())
    return np.stack(sides, axis=1)


def _from_list(given: Any, ids: np.ndarray | range) -> np.ndarray:
    is_list = isinstance(given, Iterable) and not isinstance(given, Mapping)
    pairs = (given.tolist() if isinstance(given, np.ndarray) else list(given)) if is_list else []
    kinds = list | tuple | set | frozenset
    if not is_list or not all(isinstance(pair, kinds) and len(pair) == 2 for pair in pairs):
        raise InputError("apart must be a list of pairs of ids, a table of them, or its file")
    vertices = [vertex for pair in pairs for vertex in pair]
    positions = find_objects(ids, vertices)
    if len(unknown := np.flatnonzero(positions < 0)):
        # A record may be given as its source and id.
        named = [":".join(map(str, v)) if isinstance(v, tuple) else v for v in vertices]
        positions[unknown] = find_objects(ids, named)[unknown]
    if len(unknown := np.flatnonzero(positions < 0)):
        raise _unknown(len(unknown), [vertices[at] for at in unknown[:4]])
    return positions.reshape(-1, 2)


def load_apart(given: Any, ids: np.ndarray | range) -> np.ndarray:
    """As sorted pair keys."""
    if given is None:
        return np.empty(0, np.int64)
    ends = (_from_table if is_any_table(given) else _from_list)(given, ids).astype(np.int32)
    if len(same := ends[ends[:, 0] == ends[:, 1], 0]):
        raise InputError(f"apart pairs the vertex {examples([ids[same[0]]])} with itself")
    return sorted_distinct(unordered_keys(*ends.T))


def load_separations(one_per: Any, apart: Any, ids: np.ndarray | range) -> Separations | None:
    if one_per is None and apart is None:
        return None
    return Separations(
        None if one_per is None else load_groups(one_per, ids), load_apart(apart, ids)
    )


def check_keeps_apart(
    name: str, labels: np.ndarray, separations: Separations, ids: np.ndarray | range
) -> None:
    """The label −1 stands for none."""
    own = np.where(labels < 0, labels.max(initial=0) + 1 + np.arange(len(labels)), labels)
    if len(surplus := separations.holdings.surplus(own)):
        fellows = np.flatnonzero(own == own[vertex := surplus[0]])
        fellows = fellows[fellows != vertex]
        other = fellows[separations.forbid(fellows, np.full(len(fellows), vertex))][0]
        raise InputError(
            f"{name} puts {examples([ids[other]])} with {examples([ids[vertex]])}, which one_per "
            "or apart forbids"
        )
