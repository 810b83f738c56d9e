"""One graph of several layers, whose modularity is the weighted mean of theirs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gpulamcc._core.arrays import pair_keys
from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import (
    GraphData,
    from_slot_keys,
    modularity_parts,
    row_sums,
    slot_rows,
    with_given_values,
)
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._core.masses import Masses
from gpulamcc._io.ids import id_array
from gpulamcc._io.screen import merged

_LEAST_SHARE, _LEAST_TOTAL = 1e-12, 2.0**-60
_BYTES_PER_EDGE = 112


def _shares(layer_weights: Any, count: int) -> list[float]:
    if layer_weights is None:
        return [1 / count] * count
    is_list = isinstance(layer_weights, Iterable) and not isinstance(layer_weights, str | Mapping)
    given = list(layer_weights) if is_list else []
    if len(given) != count:
        raise InputError(f"layer_weights must be a list of {count} numbers, one for each layer")
    if not all(isinstance(each, Real) and 0 < abs(float(each)) < 1e300 for each in given):
        raise InputError(f"layer_weights must be numbers other than 0, not {given!r}")
    total = math.fsum(map(abs, given))
    if min(map(abs, given)) < _LEAST_SHARE * total:
        raise InputError(f"a layer weighs under {_LEAST_SHARE:g} of them all: leave it out")
    return [float(each) / total for each in given]


def _is_same(first: np.ndarray | range, second: np.ndarray | range) -> bool:
    if first is second:
        return True
    if isinstance(first, range) and isinstance(second, range):
        return first == second
    return len(first) == len(second) and np.asarray(first).tolist() == np.asarray(second).tolist()


def _matched(layers: list[GraphData]) -> tuple[np.ndarray | range, list[np.ndarray]]:
    """All ids, and each layer's positions among them."""
    if all(_is_same(layer.ids, layers[0].ids) for layer in layers[1:]):
        return layers[0].ids, [np.arange(layers[0].n, dtype=np.int32)] * len(layers)
    names = [layer.id_array.tolist() for layer in layers]
    kinds = [set(map(type, each)) for each in names]
    if {str} in kinds and all(kind in ({str}, {int}) for kind in kinds):
        # One word among a file's ids makes all of them text.
        names = [list(map(str, each)) for each in names]
    union = list(dict.fromkeys(name for each in names for name in each))
    if set(map(type, union)) in ({str}, {int}):
        union.sort()
    position = {name: at for at, name in enumerate(union)}
    places = [np.fromiter(map(position.__getitem__, each), np.int32, len(each)) for each in names]
    layer_counts = np.bincount(np.concatenate(places))
    for number, own in enumerate(places, 1):
        if not (layer_counts[own] > 1).any():
            raise InputError(
                f"layer {number} shares no id with the others, and layers are matched by id: its "
                f"first is {names[number - 1][0]!r}"
            )
    return id_array(union), places


def _weights_of(layer: GraphData) -> np.ndarray:
    if layer.given_weights is not None:
        return layer.given_weights
    return np.ones(2 * layer.m) if layer.weights is None else layer.weights.astype(np.float64)


def _loops_of(layer: GraphData) -> np.ndarray | None:
    return (layer.given or layer).loops


def _strength_parts(layer: GraphData) -> Masses:
    if (parts := modularity_parts(layer, layer.given)) is not None:
        return parts
    strengths, loops = row_sums(layer.offsets, _weights_of(layer)), _loops_of(layer)
    return Masses.single(strengths if loops is None else strengths + 2 * loops)


def check_has_edges(layer: GraphData, name: object) -> None:
    if layer.m == 0 and layer.loops is None:
        raise InputError(f"layer {name!r} has no edges, so it has no modularity: leave it out")


def combined(layers: list[GraphData], layer_weights: Any) -> GraphData:
    shares, (ids, places) = _shares(layer_weights, len(layers)), _matched(layers)
    n, edge_count = len(ids), sum(layer.m for layer in layers)
    check_size(n, edge_count)
    require_memory(_BYTES_PER_EDGE * edge_count + 40 * n * len(layers), "these layers")
    parts = list(map(_strength_parts, layers))
    totals = [float(abs(each.values).sum()) for each in parts]
    # Each layer is scaled to the lightest, unless that would take all of them below the floor.
    common_total = max(min(totals), _LEAST_TOTAL)
    keys, weights, loops, spread = [], [], np.zeros(n), []
    for layer, own, share, total, at in zip(layers, parts, shares, totals, places, strict=True):
        factor = share * (common_total / total)
        keys.append(pair_keys(at[slot_rows(layer)], at[layer.indices]))
        scaled = factor * _weights_of(layer)
        weights.append(np.copysign(np.maximum(abs(scaled), 1e-300), scaled))
        if (own_loops := _loops_of(layer)) is not None:
            loops[at] += factor * own_loops
        own = own._replace(values=abs(factor) * own.of_groups(at, n).values)
        spread.append(own if share > 0 else own.negated())
    slots, sums, _ = merged(np.concatenate(keys), np.concatenate(weights), "sum")
    masses = Masses.stacked(spread)
    graph = with_given_values(
        from_slot_keys(slots, n, ids), sums, loops if loops.any() else None, masses
    )
    return replace(graph, has_made_weights=not any(layer.has_own_weights for layer in layers))
