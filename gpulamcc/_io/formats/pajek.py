"""Pajek."""

import re

from gpulamcc._core.graph import Graph
from gpulamcc._core.limits import check_size, require_memory
from gpulamcc._io.formats.through_igraph import parse_with_igraph, utf8_of
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source


def read_pajek(source: Source, options: ReadOptions) -> Graph:
    text = utf8_of(source, options)
    if declared := re.search(rb"(?im)^\s*\*vertices\s+(\d{1,40})", text):
        check_size(int(declared[1]))
        require_memory(200 * int(declared[1]), "this graph")
    return parse_with_igraph("Pajek", text, options, "name", "id")
