"""Cytoscape's SIF: a node, a relation and any number of targets, or a node alone."""

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.edge_lists import from_listed
from gpulamcc._io.tables.rows import numbered_lines
from gpulamcc._io.tables.sample import filled


def read_sif(source: Source, options: ReadOptions) -> GraphData:
    lines = list(numbered_lines(source, options))
    # One tab anywhere makes spaces part of the names.
    separator = "\t" if any("\t" in line for _, line in lines) else None
    ends, nodes = [], []
    for number, line in lines[bool(options.header) :]:
        node, *rest = filled([field.strip() for field in line.split(separator)])
        if len(rest) == 1:
            raise InputError(
                f"line {number} has two fields, and SIF has a node, a relation and its targets; "
                "for a plain list of edges, say --format edges"
            )
        nodes.append(node)
        ends += [(node, target) for target in rest[1:]]
    return from_listed(ends, nodes, options)
