"""Matrix Market."""

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import Graph
from gpulamcc._core.limits import check_size
from gpulamcc._io.building import MATRIX, UNDIRECTED, check_square, from_entries, from_matrix
from gpulamcc._io.formats.sizes import Heading, check_count, entries_in, heading_of, numbers_in
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.layout import Layout
from gpulamcc._io.tables.rows import parse
from gpulamcc._io.tables.text import Block, text_blocks


def read_matrix_market(source: Source, options: ReadOptions) -> Graph:
    first = next(text_blocks(source, options.encoding), Block(1, b""))
    banner = first.data.lstrip().partition(b"\n")[0].decode().lower().split()
    if len(banner) < 5 or not banner[0].endswith("%matrixmarket"):
        raise InputError("line 1 must be like '%%MatrixMarket matrix coordinate real general'")
    storage, field, symmetry = banner[2:5]
    heading = heading_of(source, options, ("%",))
    if storage == "array":
        return _read_dense(heading, symmetry, options)
    n, columns, count, *_ = heading.counts(heading.fields, "ROWS COLUMNS ENTRIES", 3)
    check_square((n, columns))
    check_size(n, count)
    width = {"pattern": 2, "complex": 4}.get(field, 3)
    layout = Layout(" ", width, tuple(range(width)), ("%",), allows_ragged=field == "pattern")
    sources, targets, *parts = entries_in(heading.body, layout, n, count)
    values = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0] if parts else None
    if symmetry == "skew-symmetric" and values is not None and not options.wants_weights:
        values = abs(values)  # one of the two entries is positive
    listing = MATRIX if symmetry == "general" else UNDIRECTED
    if symmetry == "skew-symmetric" and options.signed:
        raise InputError("the two entries of each pair cancel in a skew-symmetric matrix")
    return from_entries(sources, targets, values, range(1, n + 1), options, listing)


def _read_dense(heading: Heading, symmetry: str, options: ReadOptions) -> Graph:
    n, columns, *_ = heading.counts(heading.fields, "ROWS COLUMNS", 2)
    check_square((n, columns))
    layout = Layout(" ", 1, (0,), ("%",))
    values = np.concatenate([numbers_in(parse(b, layout), 0, pa.float64()) for b in heading.body])
    if symmetry == "general":
        check_count(n * n, len(values), "entries")
        return from_matrix(values.reshape(n, n), options, range(1, n + 1))
    skip = int(symmetry == "skew-symmetric")  # which leaves the diagonal out
    check_count((n - skip) * (n - skip + 1) // 2, len(values), "entries")
    sources, targets = np.triu_indices(n, skip)
    return from_entries(sources, targets, values, range(1, n + 1), options, UNDIRECTED)
