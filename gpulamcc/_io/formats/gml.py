"""GML."""

import re

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.formats.through_igraph import parse_with_igraph, utf8_of
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source


def read_gml(source: Source, options: ReadOptions) -> GraphData:
    text = utf8_of(source, options)
    if word := re.search(rb'\bnode\s*\[\s*id\s+([A-Za-z"][^\s\]]*)', text):
        raise InputError(
            f"GML's ids must be whole numbers, not {word[1].decode()[:40]}: number the nodes and "
            "keep the names as labels, or save the graph as GraphML"
        )
    return parse_with_igraph("GML", text, options, "label", "name", "id")
