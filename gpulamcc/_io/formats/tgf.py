"""The Trivial Graph Format: nodes, a line with "#", and edges. Each may end in a label."""

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.edge_lists import from_listed
from gpulamcc._io.tables.rows import Rows, numbered_lines


def read_tgf(source: Source, options: ReadOptions) -> GraphData:
    nodes, ends, labels, lines, has_nodes_left = [], [], [], [], True
    for number, line in numbered_lines(source, options):
        fields = line.split(maxsplit=2)
        if fields[0] == "#":
            has_nodes_left = False
        elif has_nodes_left:
            nodes.append(fields[0])
        elif len(fields) == 1:
            raise InputError(f"line {number} has one field, and an edge needs two")
        else:
            ends.append((fields[0], fields[1]))
            labels.append("".join(fields[2:]))
            lines.append(number)
    values = Rows([pa.array(labels, pa.string())], np.array(lines)) if any(labels) else None
    return from_listed(ends, nodes, options, values)
