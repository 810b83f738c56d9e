"""What the formats share that igraph parses."""

import html
import re
import tempfile
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import import_extra
from gpulamcc._core.graph import GraphData
from gpulamcc._io.ids import IdIndex, text_column
from gpulamcc._io.objects.graphs import from_igraph_edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as
from gpulamcc._io.tables.text import text_blocks


def utf8_of(source: Source, options: ReadOptions) -> bytes:
    return b"".join(block.data for block in text_blocks(source, options.encoding))


def parse_with_igraph(
    kind: str, text: bytes, options: ReadOptions, *name_attributes: str
) -> GraphData:
    """The ids are the first attribute that tells all vertices apart, or else 1, 2, 3, ..."""
    igraph = import_extra("igraph", "formats", f"reading {kind}")
    with tempfile.NamedTemporaryFile(prefix="gpulamcc-") as file:
        file.write(text)
        file.flush()
        with parsing_as(kind), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # about attributes that we do not use
            parsed = getattr(igraph.Graph, f"Read_{kind}")(file.name)
    n = parsed.vcount()
    for attribute in name_attributes:
        names = parsed.vs[attribute] if attribute in parsed.vs.attributes() else [""]
        if "" not in names and None not in names:
            column = text_column(pa.array(map(_as_text, names), pa.string()))
            index = IdIndex([column])
            if len(index.ids) == n:
                return from_igraph_edges(parsed, index.ids, options, index.positions(column))
    return from_igraph_edges(parsed, range(1, n + 1), options)


def _as_text(name: Any) -> str:
    is_whole = isinstance(name, float) and np.isfinite(name) and name == int(name)
    # igraph leaves numbered characters as they are, and NetworkX writes every accent as one.
    return re.sub(
        r"&#\d+;", lambda code: html.unescape(code[0]), str(int(name) if is_whole else name)
    )
