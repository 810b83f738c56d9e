"""GraphML, GML and Pajek, which igraph parses."""

import html
import re
import tempfile
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import import_extra
from gpulamcc._core.graph import Graph
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._io.building import from_positions
from gpulamcc._io.ids import IdIndex, text_column
from gpulamcc._io.objects import igraph_edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as
from gpulamcc._io.text import text_blocks


def _parse(kind: str, path: str) -> Any:
    igraph = import_extra("igraph", "formats", f"reading {kind}")
    with parsing_as(kind), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about attributes that we do not use
        return getattr(igraph.Graph, f"Read_{kind}")(path)


def _parse_text(kind: str, text: bytes) -> Any:
    with tempfile.NamedTemporaryFile(prefix="gpulamcc-") as file:
        file.write(text)
        file.flush()
        return _parse(kind, file.name)


def _utf8(source: Source, options: ReadOptions) -> bytes:
    return b"".join(block.data for block in text_blocks(source, options.encoding))


def _from_parsed(parsed: Any, *name_attributes: str) -> Graph:
    """The ids are the first attribute that tells all vertices apart, or else 1, 2, 3, ..."""
    n, edges = parsed.vcount(), igraph_edges(parsed)
    for attribute in name_attributes:
        names = parsed.vs[attribute] if attribute in parsed.vs.attributes() else [""]
        if "" not in names and None not in names:
            column = text_column(pa.array(map(_as_text, names), pa.string()))
            index = IdIndex([column])
            if len(index.ids) == n:
                edges = index.positions(column)[edges]
                return from_positions(
                    edges[:, 0], edges[:, 1], n, index.ids, directed=parsed.is_directed()
                )
    return from_positions(
        edges[:, 0], edges[:, 1], n, range(1, n + 1), directed=parsed.is_directed()
    )


def _as_text(name: Any) -> str:
    is_whole = isinstance(name, float) and np.isfinite(name) and name == int(name)
    # igraph leaves numbered characters as they are, and NetworkX writes every accent as one.
    return re.sub(
        r"&#\d+;", lambda code: html.unescape(code[0]), str(int(name) if is_whole else name)
    )


def read_graphml(source: Source, options: ReadOptions) -> Graph:
    with source.plain_file() as path:  # XML declares its own encoding
        return _from_parsed(_parse("GraphML", path), "id")


def read_gml(source: Source, options: ReadOptions) -> Graph:
    return _from_parsed(_parse_text("GML", _utf8(source, options)), "label", "name", "id")


def read_pajek(source: Source, options: ReadOptions) -> Graph:
    text = _utf8(source, options)
    if declared := re.search(rb"(?im)^\s*\*vertices\s+(\d{1,40})", text):
        check_size(int(declared[1]))
        require_memory(200 * int(declared[1]), "this graph")
    return _from_parsed(_parse_text("Pajek", text), "name", "id")
