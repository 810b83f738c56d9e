"""RAMA's text format: a line "MULTICUT", and then two vertices from 0 and a weight on each line."""

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._core.limits import MOST_VERTICES
from gpulamcc._io.building import from_positions
from gpulamcc._io.formats.sizes import heading_of, numbers_in
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.layout import Layout
from gpulamcc._io.tables.rows import parse
from gpulamcc._io.values import as_numbers

_MARKS = ("#", "%", "c")


def read_multicut(source: Source, options: ReadOptions) -> GraphData:
    heading = heading_of(source, options, _MARKS)
    if [field.upper() for field in heading.fields] != ["MULTICUT"]:
        raise InputError(f"line {heading.line} must be 'MULTICUT'")
    ends, weights = [], []
    for block in heading.body:
        rows = parse(block, Layout(" ", 3, (0, 1, 2), _MARKS))
        pairs = np.stack([numbers_in(rows, column, pa.int64()) for column in (0, 1)], axis=1)
        if len(outside := np.flatnonzero(((pairs < 0) | (pairs >= MOST_VERTICES)).any(axis=1))):
            raise rows.error(outside[0], f"a vertex is not between 0 and {MOST_VERTICES - 1:,}")
        ends.append(pairs.astype(np.int32))
        weights.append(as_numbers(rows.columns[2], rows.place, options.strictness))
    sources, targets = np.concatenate(ends).T
    n = int(max(sources.max(initial=-1), targets.max(initial=-1))) + 1
    return from_positions(sources, targets, np.concatenate(weights), range(n), options)
