"""`layer=`: the layers of one table, by a column."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpulamcc._core.arrays import grouped
from gpulamcc._core.errors import InputError, note
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import Edges, from_positions, joined_edges
from gpulamcc._io.by_vertex import examples
from gpulamcc._io.ids import IdIndex, joined
from gpulamcc._io.layering import check_has_edges, combined
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.table import Table, opened_table
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.tables.columns import choose_columns
from gpulamcc._io.tables.names import EDGE_ENDS, named_or_numbered, plain


def has_column(path: str, name: str) -> bool:
    with opened_table(path, EDGE_ENDS, "a graph") as table:
        return plain(name) in map(plain, table.names)


def _choice(table: Table, layer: int, options: ReadOptions) -> Choice:
    """Without a header, the other columns are the ends and then the weight."""
    others = iter(["source", "target", "weight", *[""] * table.sample.width])
    names = list(table.names) or [
        "" if at == layer else next(others) for at in range(table.sample.width)
    ]
    names[layer] = "layer"
    choice = choose_columns(replace(table.sample, names=names, are_names_sure=True), options)
    if layer in choice.columns:
        raise InputError("the layers' column cannot also hold an end or the weights")
    return choice


def _in_order(layer_weights: Any, names: list[Any]) -> Any:
    if not isinstance(layer_weights, Mapping):
        return layer_weights
    by_name = {str(name): weight for name, weight in layer_weights.items()}
    if set(by_name) != set(map(str, names)):
        raise InputError(
            f"layer_weights must name each of the {len(names)} layers: {examples(names)}"
        )
    return [by_name[str(name)] for name in names]


def layers_by_column(given: Any, layer_weights: Any, options: ReadOptions) -> GraphData:
    """The layers are in the order of their names."""
    assert options.layer is not None
    parts, kinds = [], []
    with opened_table(given, EDGE_ENDS, "a graph with a column of layers", options) as table:
        layer = named_or_numbered(options.layer, table.sample.names, table.sample.width)
        choice = _choice(table, layer, options)
        for (*columns, kind), place in table.chunks((*choice.columns, layer)):
            edges = Edges(*map(table.ids, columns[:2]))
            if choice.value is not None:
                edges = edges._replace(values=table.numbers(columns[2], place, options.strictness))
            parts.append(choice.finished(edges, columns, place, options))
            if kind.null_count:
                raise InputError("a row has no layer")
            kinds.append(table.ids(kind))
        if not sum(map(len, kinds)):
            raise InputError("the table has no rows, so it has no layers")
    (ends, values), layer_index = joined_edges(parts, options), IdIndex(kinds)
    index, names = IdIndex([ends]), layer_index.ids.tolist()
    (sources, targets), layers = np.split(index.positions(ends), 2), []
    note(f"there are {len(names):,} layers: {examples(names)}")
    for at, rows in grouped(layer_index.positions(joined(kinds)), np.arange(len(sources))).items():
        own = None if values is None else values[rows]
        layers.append(from_positions(sources[rows], targets[rows], own, index.ids, options))
        check_has_edges(layers[-1], names[at])
    return combined(layers, _in_order(layer_weights, names))
