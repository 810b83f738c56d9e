"""Other libraries' graphs, matrices and tables. None is imported here, and none is changed."""

from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError, first_line
from gpulamcc._core.graph import Graph
from gpulamcc._io.building import from_id_columns, from_matrix, from_positions
from gpulamcc._io.columns import EDGE_ENDS, Roles, choose_columns, warn_of_weights
from gpulamcc._io.ids import id_column
from gpulamcc._io.options import ReadOptions


def comes_from(thing: object, *packages: str) -> bool:
    """Whether its class, or a base of that, is defined in one of these packages."""
    modules = (f"{kind.__module__}." for kind in type(thing).__mro__)
    return any(module.startswith(f"{name}.") for module in modules for name in packages)


def is_table(thing: object) -> bool:
    is_frame = comes_from(thing, "pandas", "cudf", "dask_cudf") and hasattr(thing, "columns")
    return is_frame or isinstance(thing, pa.Table | pa.RecordBatch)


def arrow_column(values: Any) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if comes_from(values, "dask_cudf"):
        values = values.compute()
    try:
        return values.to_arrow() if comes_from(values, "cudf") else pa.array(values)
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise InputError(f"ids must be all numbers or all text: {first_line(error)}") from error


def choose_labels(labels: list[Any], roles: Roles, options: ReadOptions) -> list[Any]:
    """Two of a frame's column labels. Those can be numbers, and then a number means the label."""
    wanted = [str(name) if name in labels else name for name in (options.source, options.target)]
    is_unnamed = labels == list(range(len(labels))) and options.source is None
    names = None if is_unnamed else list(map(str, labels))
    chosen = [labels[at] for at in choose_columns(names, len(labels), roles, *wanted)]
    for label in chosen:
        if labels.count(label) > 1:
            raise InputError(f"two columns are both named {label!r}")
    return chosen


def table_columns(table: Any, roles: Roles, options: ReadOptions) -> list[Any]:
    labels = table.column_names if isinstance(table, pa.Table | pa.RecordBatch) else table.columns
    return [arrow_column(table[label]) for label in choose_labels(list(labels), roles, options)]


def _from_columns(
    sources: Any, targets: Any, vertices: Any = None, *, directed: bool = False
) -> Graph:
    columns = [id_column(arrow_column(c)) for c in (sources, targets, vertices) if c is not None]
    listed = columns[2] if vertices is not None else None
    return from_id_columns([(columns[0], columns[1])], vertices=listed, directed=directed)


def from_array(array: np.ndarray, options: ReadOptions) -> Graph:
    """Edges as (k, 2), or an adjacency matrix. A 2 × 2 array is a matrix if it could be one."""
    array = np.asarray(array)
    if array.size == 0 and array.ndim == 1:
        array = np.empty((0, 2), np.int64)
    if options.source is not None and array.ndim == 2:
        array = array[
            :, choose_columns(None, array.shape[1], EDGE_ENDS, options.source, options.target)
        ]
    elif array.shape == (2, 2) and array.dtype.kind in "biuf" and np.isin(array, (0, 1)).all():
        return from_matrix(array)
    if array.ndim == 2 and array.shape[1] == 2:
        return _from_columns(array[:, 0], array[:, 1])
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(
            "an array must be a square adjacency matrix or k × 2 edges, not "
            f"{' × '.join(map(str, array.shape))}"
        )
    return from_matrix(array)


def _id_array(names: list[Any]) -> np.ndarray:
    if all(type(name) is int and -(2**63) <= name < 2**63 for name in names):
        return np.array(names, np.int64)
    return np.fromiter(names, object, len(names))  # which keeps tuples whole


def _from_networkx(graph: Any) -> Graph:
    position = {node: at for at, node in enumerate(graph)}
    ends: list[int] = []
    is_weighted = False
    for source, target, weight in graph.edges(data="weight", default=1):
        ends += position[source], position[target]
        is_weighted |= weight != 1
    if is_weighted:
        warn_of_weights()
    edges, ids = np.array(ends, np.int32).reshape(-1, 2), _id_array(list(position))
    return from_positions(edges[:, 0], edges[:, 1], len(ids), ids, directed=graph.is_directed())


def igraph_edges(graph: Any) -> np.ndarray:
    if "weight" in graph.es.attributes() and any(weight != 1 for weight in graph.es["weight"]):
        warn_of_weights()
    return np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)


def _from_igraph(graph: Any) -> Graph:
    edges, n = igraph_edges(graph), graph.vcount()
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    ids = _id_array(names) if n and len(set(names)) == n else None
    return from_positions(edges[:, 0], edges[:, 1], n, ids, directed=graph.is_directed())


def _from_cugraph(graph: Any) -> Graph:
    """Its other views of the edges can show the raw input, so only this one is safe."""
    edges = graph.decompress_to_edgelist()
    if "src" not in edges.columns:
        raise InputError("a cuGraph graph whose ids have several columns is not supported")
    if graph.is_weighted():
        warn_of_weights()
    return _from_columns(edges["src"], edges["dst"], graph.nodes(), directed=True)


def from_object(thing: Any, options: ReadOptions) -> Graph:
    if comes_from(thing, "networkx") and hasattr(thing, "is_directed"):
        return _from_networkx(thing)
    if comes_from(thing, "igraph") and hasattr(thing, "get_edgelist"):
        return _from_igraph(thing)
    if comes_from(thing, "cugraph"):
        return _from_cugraph(thing)
    if comes_from(thing, "cupy", "cupyx"):
        return from_object(thing.get(), options)
    if comes_from(thing, "scipy.sparse"):
        return from_matrix(thing)
    if is_table(thing):
        may_be_matrix = comes_from(thing, "pandas") and len(thing) > 2 and options.source is None
        if may_be_matrix and thing.index.equals(thing.columns):
            return from_matrix(thing.to_numpy(), _id_array(list(thing.index)))
        return _from_columns(*table_columns(thing, EDGE_ENDS, options))
    if isinstance(thing, np.ndarray):
        return from_array(thing, options)
    if isinstance(thing, list | tuple | set):
        if not all(isinstance(edge, list | tuple) and len(edge) == 2 for edge in thing):
            raise InputError(
                "a list must hold edges, each a pair of ids; pass a matrix as an array"
            )
        return _from_columns([edge[0] for edge in thing], [edge[1] for edge in thing])
    raise InputError(
        f"cannot make a graph of a {type(thing).__name__}: pass a path, an adjacency matrix, "
        "a table or array of edges, or a NetworkX, igraph or cuGraph graph"
    )
