"""Matrix Market."""

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._core.limits import check_size
from gpulamcc._io.building import UNDIRECTED, Listing
from gpulamcc._io.formats.sizes import Heading, check_count, entries_in, heading_of, numbers_in
from gpulamcc._io.matrices import MATRIX, check_square, from_biadjacency, from_entries, from_matrix
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.layout import Layout
from gpulamcc._io.tables.rows import parse
from gpulamcc._io.tables.text import Block, text_blocks


def read_matrix_market(source: Source, options: ReadOptions) -> GraphData:
    first = next(text_blocks(source, options.encoding), Block(1, b""))
    banner = first.data.lstrip().partition(b"\n")[0].decode().lower().split()
    if len(banner) < 5 or not banner[0].endswith("%matrixmarket"):
        raise InputError("line 1 must be like '%%MatrixMarket matrix coordinate real general'")
    storage, field, symmetry = banner[2:5]
    heading = heading_of(source, options, ("%",))
    if storage == "array":
        return _read_dense(heading, symmetry, options)
    n, columns, count, *_ = heading.counts(heading.fields, "ROWS COLUMNS ENTRIES", 3)
    if not options.bipartite or symmetry != "general":
        check_square((n, columns))
    check_size(max(n, columns), count)
    width = {"pattern": 2, "complex": 4}.get(field, 3)
    layout = Layout(" ", width, tuple(range(width)), ("%",), allows_ragged=field == "pattern")
    sources, targets, *parts = entries_in(heading.body, layout, n, count, columns)
    values = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0] if parts else None
    if symmetry == "skew-symmetric" and values is not None and not options.wants_weights:
        values = abs(values)  # one of the two entries is positive
    listing = MATRIX if symmetry == "general" else UNDIRECTED
    if symmetry == "skew-symmetric" and options.signed:
        raise InputError("the two entries of each pair cancel in a skew-symmetric matrix")
    return _from_listed(sources, targets, values, (n, columns), options, listing)


def _from_listed(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray | None,
    shape: tuple[int, int],
    options: ReadOptions,
    listing: Listing,
) -> GraphData:
    if not options.bipartite:
        return from_entries(rows, columns, values, range(1, shape[0] + 1), options, listing)
    if listing is UNDIRECTED:  # the file has one triangle
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = None if values is None else np.append(values, values[off])
    names = np.arange(1, shape[0] + 1), np.arange(1, shape[1] + 1)
    return from_biadjacency(rows, columns, values, names, options)


def _read_dense(heading: Heading, symmetry: str, options: ReadOptions) -> GraphData:
    n, columns, *_ = heading.counts(heading.fields, "ROWS COLUMNS", 2)
    if not options.bipartite or symmetry != "general":
        check_square((n, columns))
    layout = Layout(" ", 1, (0,), ("%",))
    values = np.concatenate([numbers_in(parse(b, layout), 0, pa.float64()) for b in heading.body])
    if symmetry == "general":
        check_count(n * columns, len(values), "entries")
        return from_matrix(
            values.reshape(columns, n).T,  # it lists column after column
            options,
            range(1, n + 1),
        )
    skip = int(symmetry == "skew-symmetric")  # which leaves the diagonal out
    check_count((n - skip) * (n - skip + 1) // 2, len(values), "entries")
    sources, targets = np.triu_indices(n, skip)
    return _from_listed(sources, targets, values, (n, n), options, UNDIRECTED)
