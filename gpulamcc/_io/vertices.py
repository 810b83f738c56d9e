"""`vertices=`: a list of all vertices, so that those without edges are kept."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._core.arrays import running_sums
from gpulamcc._core.errors import InputError, advising, warn
from gpulamcc._core.graph import GraphData, from_csr
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._core.masses import Masses
from gpulamcc._io.by_vertex import examples, find_objects, find_written
from gpulamcc._io.ids import IdColumn, IdIndex, as_text, id_array, id_column, in_datasets
from gpulamcc._io.objects.frames import arrow_column, comes_from
from gpulamcc._io.table import Table, is_any_table, opened_table
from gpulamcc._io.tables.names import DISPLAY_NAME, MEMBERSHIP, UNNAMED, matching
from gpulamcc._io.tables.sample import is_number

TOP_LINES = 20


def column_of_ids(table: Table) -> int:
    """By its name, or else the index, or else the first."""
    names, width = table.names, table.sample.width
    usual, shown = matching(MEMBERSHIP.first, names), matching(DISPLAY_NAME, names)
    for found in (matching("uniqueid", names), [at for at in usual if at not in shown], usual):
        if len(found) > 1:
            listed = " or ".join(names[at] for at in found)
            raise InputError(f"the ids may be in {listed}: name their column unique_id")
        if found:
            return found[0]
    if table.sample.outer == 1:
        return width - 1
    return int(
        width > 1 and matching(UNNAMED, names) == [0] and table.sample.columns[0].counts_rows
    )


def _plain(column: IdColumn) -> pa.Array:
    return pa.array(column) if isinstance(column, np.ndarray) else as_text(column)


def refuse_a_late_header(first_ids: list[str], header: str, what: str) -> None:
    """Under a title, a file's header is read as an id. `header` is the pattern of its name."""
    if found := matching(header, first_ids):
        raise InputError(
            f"the {what} have other lines above their header {first_ids[found[0]]!r}: remove those"
        )


def _doubt_first_lines(first: pa.Array, graph: GraphData, *, has_header: bool) -> None:
    """Any word can be a vertex without edges, so a title or a header would pass for one."""
    is_lone = (find_written(graph.ids, _plain(first)) < 0).tolist()
    lines = zip(first.to_pylist(), is_lone, strict=True)
    words = [word for word, _ in takewhile(lambda line: line[1] and not is_number(line[0]), lines)]
    refuse_a_late_header(words, MEMBERSHIP.first, "vertices")
    if words and (not has_header or graph.id_array.dtype != object):
        warn(f"{words[0]!r} is taken for a vertex: if it is a header, rename it to vertex")


def _from_table(given: Any, graph: GraphData) -> IdColumn:
    advice = "save the vertices as UTF-8 CSV, with a column vertex"
    with advising(advice), opened_table(given, MEMBERSHIP, "vertices") as table:
        datasets = matching("sourcedataset", table.names)[:1]
        ids, *sources = table.id_columns((column_of_ids(table), *datasets))
        if sources and graph.n and (find_written(graph.ids, _plain(ids)) < 0).all():
            return in_datasets(as_text(sources[0]), ids)
        if table.separator is not None and isinstance(ids, pa.Array):
            _doubt_first_lines(ids[:TOP_LINES], graph, has_header=bool(table.names))
        return ids


def _listed(given: Any, graph: GraphData) -> np.ndarray:
    """The distinct ids, as numbers or objects."""
    if is_any_table(given):
        return IdIndex([_from_table(given, graph)]).ids
    if not isinstance(given, Iterable) and not comes_from(given, "cudf"):
        raise InputError(f"vertices must be a list of ids, a table or a path, not {given!r}")
    values = given if hasattr(given, "dtype") or hasattr(given, "type") else list(given)
    if getattr(values, "ndim", 1) != 1:
        raise InputError("vertices must be a flat list of ids")
    if isinstance(values, list) and not all(
        isinstance(each, str | int | float | np.generic | None) for each in values
    ):
        return id_array(list(dict.fromkeys(values)))
    if (
        isinstance(values, list)
        and graph.id_array.dtype == object
        and len(set(map(type, values))) > 1
    ):
        return id_array(list(dict.fromkeys(values)))
    return IdIndex([id_column(arrow_column(values))]).ids


def _positions(graph: GraphData, listed: np.ndarray) -> np.ndarray:
    """Ids that are written alike are one, since a file keeps no types."""
    if listed.dtype != object:
        return find_written(graph.ids, pa.array(listed))
    positions = find_objects(graph.ids, listed.tolist())
    if (positions < 0).any() and graph.id_array.dtype != object:
        written = pa.array(map(str, listed), pa.large_string())
        positions = np.where(positions < 0, find_written(graph.ids, written), positions)
    return positions


def _all_ids(own: np.ndarray, lone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """And the places of the graph's own among them. They stay sorted if they were."""
    kinds = [set(map(type, each)) if each.dtype == object else {int} for each in (own, lone)]
    if kinds == [{str}, {int}]:
        lone = np.array(list(map(str, lone)), object)
    elif kinds == [{int}, {str}]:
        own = np.array(list(map(str, own)), object)
    ids = np.concatenate([own, lone], dtype=own.dtype if own.dtype == lone.dtype else object)
    if all(kind in ({str}, {int}) for kind in kinds) and (own[1:] > own[:-1]).all():
        ids.sort()
        return ids, np.searchsorted(ids, own).astype(np.int32)
    return ids, np.arange(len(own), dtype=np.int32)


def with_vertices(graph: GraphData, given: Any) -> GraphData:
    listed = _listed(given, graph)
    positions, is_listed = _positions(graph, listed), np.zeros(graph.n, bool)
    is_listed[positions[positions >= 0]] = True
    if len(missing := np.flatnonzero(~is_listed)):
        raise InputError(
            f"vertices must name all vertices, and lacks {len(missing):,} of the graph's: "
            f"{examples(graph.id_array[missing[:4]])}"
        )
    if (positions >= 0).all():
        return graph
    ids, places = _all_ids(graph.id_array, listed[positions < 0])
    check_size(n := len(ids))
    require_memory(graph.indices.nbytes + 24 * n, "the graph with these vertices")

    def spread(values: Any) -> Any:
        if isinstance(values, Masses):
            return values.of_groups(places, n)
        return None if values is None else np.bincount(places, values, n)

    def widened(values: Any) -> Any:
        parts = spread(values.strength_parts)
        return replace(values, loops=spread(values.loops), strength_parts=parts)

    rows = from_csr(
        running_sums(spread(np.diff(graph.offsets)).astype(np.int64)), places[graph.indices]
    )
    return replace(
        widened(graph),
        offsets=rows.offsets,
        indices=rows.indices,
        ids=ids,
        given=graph.given and widened(graph.given),
        is_mapped=False,
        former_reading=None,
    )
