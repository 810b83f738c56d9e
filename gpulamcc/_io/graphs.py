"""Tells what kind of graph a file or object is, and hands it to its reader."""

import os
import re
from collections.abc import Callable, Iterator
from typing import Any

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import Graph
from gpulamcc._io.binary import MAGIC, read_binary
from gpulamcc._io.building import EdgeChunk, from_id_columns
from gpulamcc._io.columns import EDGE_ENDS
from gpulamcc._io.containers import parquet_edges, read_numpy
from gpulamcc._io.example import example_graph, is_example
from gpulamcc._io.ids import text_column
from gpulamcc._io.markup import read_gml, read_graphml, read_pajek
from gpulamcc._io.matlab import read_mat
from gpulamcc._io.numbered import read_matrix_market, read_metis, read_pace
from gpulamcc._io.objects import from_object
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, is_file_like, opened
from gpulamcc._io.table import read_table
from gpulamcc._io.text import marked_encoding


def _text_edges(source: Source, options: ReadOptions) -> Iterator[EdgeChunk]:
    for rows in read_table(source, EDGE_ENDS, options):
        yield text_column(rows.columns[0]), text_column(rows.columns[1])


def _read_binary(source: Source, options: ReadOptions) -> Graph:
    with source.plain_file() as path:  # a mapping outlives its file's name
        return read_binary(path)


# These formats can be read a chunk at a time.
EDGE_STREAMS: dict[str, Callable[[Source, ReadOptions], Iterator[EdgeChunk]]] = {
    "edges": _text_edges,
    "parquet": parquet_edges,
}
_READERS: dict[str, Callable[[Source, ReadOptions], Graph]] = {
    "binary": _read_binary,
    "pace": read_pace,
    "mtx": read_matrix_market,
    "metis": read_metis,
    "mat": read_mat,
    "npz": read_numpy,
    "graphml": read_graphml,
    "gml": read_gml,
    "pajek": read_pajek,
}
_BY_MAGIC = {
    MAGIC[:5]: "binary",
    b"PAR1": "parquet",
    b"MATLAB ": "mat",
    b"PK\x03\x04": "npz",
    b"\x93NUMPY": "npz",
}
_BY_OPENING = {
    r"%+matrixmarket": "mtx",
    r"(?:[c#%][^\n]*+\s*+)*+p[ \t]+[a-z]+[ \t]+\S+[ \t]+\S+[ \t]*(\n|$)": "pace",
    r"(?s)<.*<graphml|<graphml": "graphml",
    r"(?:%[^\n]*+\s*+)*+\*(network|vertices)\s": "pajek",
    r"(?:(?:#|creator\s|version\s)[^\n]*+\s*+)*+graph\s*\[": "gml",
}
_BY_SUFFIX = {
    ".lcc": "binary",
    ".parquet": "parquet",
    ".mtx": "mtx",
    ".gr": "pace",
    ".graph": "metis",
    ".metis": "metis",
    ".mat": "mat",
    ".npz": "npz",
    ".graphml": "graphml",
    ".gml": "gml",
}
_NOT_GRAPHS = {
    r"(?s)(<\?xml[^>]*>\s*|<!--.*?-->\s*)?<(!doctype html|html|head|body)": (
        "a web page, not a graph: check the download"
    ),
    r"<\?xml|<gexf": "XML of a kind that is not read: save it as GraphML",
    r'\{\s*["\n]|\[\s*[\[{]': "JSON, which is not read: save the edges as CSV",
    r"(strict\s+)?(di)?graph\b[^\n]*\{": "a Graphviz file, which is not read: save it as GML",
    r"version https://git-lfs": "a Git LFS pointer, not the graph: run 'git lfs pull'",
}


def detect_format(source: Source, options: ReadOptions) -> str:
    """By what the file holds, and only then by its name."""
    if options.format is not None:
        known = [*EDGE_STREAMS, *_READERS]
        if options.format not in known:
            raise InputError(f"--format must be one of {', '.join(known)}, not {options.format!r}")
        return options.format
    if os.path.isdir(source.path):
        return "parquet"
    head = source.head(1 << 16)
    for magic, name in _BY_MAGIC.items():
        if head.startswith(magic) and (name in ("binary", "npz") or b"\0" in head):
            return name
    if re.match(rb"\x80[\x02-\x05]", head):
        raise InputError("this is a pickle, and loading one can run code: save the graph otherwise")
    if head[257:262] == b"ustar":
        raise InputError("this is a tar archive: unpack it first")
    text = head.decode(marked_encoding(head) or "utf-8-sig", "replace").lstrip().lower()
    text = text.replace("\r", "\n")
    for opening, name in _BY_OPENING.items():
        if re.match(opening, text):
            return name
    for opening, what in _NOT_GRAPHS.items():
        if re.match(opening, text):
            raise InputError(f"this is {what}")
    return _BY_SUFFIX.get(source.suffix, "edges")


def read_source(source: Source, kind: str, options: ReadOptions) -> Graph:
    if kind in EDGE_STREAMS:
        return from_id_columns(EDGE_STREAMS[kind](source, options))
    return _READERS[kind](source, options)


def load_graph(given: Any, options: ReadOptions | None = None) -> Graph:
    options = options or ReadOptions()
    if isinstance(given, Graph):
        return given
    if is_example(given):
        return example_graph()
    if not is_file_like(given):
        return from_object(given, options)
    with opened(given) as source:
        return read_source(source, detect_format(source, options), options)
