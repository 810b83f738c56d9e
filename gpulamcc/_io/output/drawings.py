"""A graph with values on its vertices, as GraphML or GEXF, for Gephi and Cytoscape."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.arrays import slices
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import GraphData, slot_blocks
from gpulamcc._io.output.atomic import PathLike, replacing
from gpulamcc._io.output.names import endings_of

_ROWS_AT_ONCE = 1 << 18
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_ESCAPES |= {blank: f"&#{ord(blank)};" for blank in "\t\n\r"}


class _Dialect(NamedTuple):
    """Templates, in which each {} takes a column."""

    opening: str
    attribute: str
    before_nodes: str
    node: tuple[str, str]
    value: str
    before_edges: str
    edge: tuple[str, str]  # without a weight, and with one
    closing: str


_DIALECTS = {
    ".graphml": _Dialect(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n',
        '<key id="{name}" for="node" attr.name="{name}" attr.type="{kind}"/>\n',
        '<graph edgedefault="undirected">\n',
        ('<node id="{}">', "</node>\n"),
        '<data key="{name}">{{}}</data>',
        "",
        (
            '<edge source="{}" target="{}"/>\n',
            '<edge source="{}" target="{}"><data key="weight">{}</data></edge>\n',
        ),
        "</graph></graphml>\n",
    ),
    ".gexf": _Dialect(
        '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
        '<graph defaultedgetype="undirected"><attributes class="node">\n',
        '<attribute id="{name}" title="{name}" type="{kind}"/>\n',
        "</attributes><nodes>\n",
        ('<node id="{}" label="{}"><attvalues>', "</attvalues></node>\n"),
        '<attvalue for="{name}" value="{{}}"/>',
        "</nodes><edges>\n",
        (
            '<edge source="{}" target="{}" id="{}"/>\n',
            '<edge source="{}" target="{}" weight="{}" id="{}"/>\n',
        ),
        "</edges></graph></gexf>\n",
    ),
}


def is_drawing(path: PathLike) -> bool:
    ending, compression = endings_of(path)
    return ending in _DIALECTS and not compression


def _text(values: pa.Array | np.ndarray) -> pa.Array:
    texts = pa.array(values) if isinstance(values, np.ndarray) else values
    if not pa.types.is_large_string(texts.type):
        return texts.cast(pa.large_string())
    if len(flawed := texts.filter(pc.match_substring_regex(texts, _NOT_IN_XML))):
        raise InputError(f"XML cannot hold {flawed[0].as_py()!r}: save a .csv or .parquet table")
    for mark, escaped in _ESCAPES.items():
        texts = pc.replace_substring(texts, mark, escaped)
    return texts


def _filled(template: str, *columns: pa.Array) -> pa.Array:
    """Null where a value is. Columns beyond the template's places are not used."""
    first, *rest = (pa.scalar(each, pa.large_string()) for each in template.split("{}"))
    parts = [part for pair in zip(columns, rest, strict=False) for part in pair]
    return pc.binary_join_element_wise(first, *parts, pa.scalar("", pa.large_string()))


def _kind(column: pa.ChunkedArray) -> str:
    if pa.types.is_integer(column.type):
        return "long"
    return "double" if pa.types.is_floating(column.type) else "string"


def _edges(graph: GraphData) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | None]]:
    weights, done = (graph.given or graph).weights, 0
    for rows, others in slot_blocks(graph, _ROWS_AT_ONCE):
        upper = np.flatnonzero(rows < others)
        yield rows[upper], others[upper], None if weights is None else weights[done + upper]
        done += len(rows)
    if (loops := (graph.given or graph).loops) is not None:
        rows = np.flatnonzero(loops)
        yield rows, rows, None if weights is None else loops[rows]


def _pieces(graph: GraphData, table: pa.Table, dialect: _Dialect) -> Iterator[str | pa.Array]:
    ids = _text(table["vertex"].combine_chunks())
    names = [name for name in table.column_names[1:] if table[name].null_count < len(table)]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n' + dialect.opening
    yield from (dialect.attribute.format(name=name, kind=_kind(table[name])) for name in names)
    yield dialect.before_nodes
    for first, end in slices(graph.n, _ROWS_AT_ONCE):
        columns = (_text(table[name][first:end].combine_chunks()) for name in names)
        values = [
            _filled(dialect.value.format(name=name), column).fill_null("")
            for name, column in zip(names, columns, strict=True)
        ]
        opening = _filled(dialect.node[0], ids[first:end], ids[first:end])
        yield _filled("{}" * (1 + len(values)) + dialect.node[1], opening, *values)
    yield dialect.before_edges
    done = 0
    for sources, targets, weights in _edges(graph):
        numbers = np.arange(done, done := done + len(sources))
        further = map(_text, [numbers] if weights is None else [weights, numbers])
        yield _filled(
            dialect.edge[weights is not None], ids.take(sources), ids.take(targets), *further
        )
    yield dialect.closing


def write_drawing(graph: GraphData, table: pa.Table, path: PathLike) -> None:
    """`table` has the ids as its first column, "vertex", and then the values."""
    if len(table["vertex"].unique()) < graph.n:
        raise InputError("two vertices have ids that read alike as text: save a table instead")
    if graph.strength_parts is not None and not graph.is_two_sided:
        warn("the file has one undirected edge for each pair, with the sum of its weights")
    with replacing(path) as file:
        for piece in _pieces(graph, table, _DIALECTS[endings_of(path)[0]]):
            file.write((piece if isinstance(piece, str) else "".join(piece.to_pylist())).encode())
