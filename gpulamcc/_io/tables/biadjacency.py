"""Tells a biadjacency matrix from a list of edges, once the user has said "bipartite"."""

from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables import names as usual
from gpulamcc._io.tables.sample import Column, Sample, is_number

_WIDEST_LIST = 5  # of numbers without names


def _are_cells(columns: list[Column], options: ReadOptions) -> bool:
    """Ids are whole, and a list has no reason to hold edges that weigh 0."""
    if len(columns) > _WIDEST_LIST or any(column.kind == "fractions" for column in columns[:2]):
        return True
    if len(columns) == 2:
        are_flags = all(column.values <= {0, 1} for column in columns)
        return options.wants_weights or (are_flags and len(columns[0].fields) > 4)
    has_zeros = [0 in column.values for column in columns]
    return any(has_zeros[:2]) and any(has_zeros[2:]) and not options.signed


def has_short_header(rows: list[list[str]]) -> bool:
    """As R writes a matrix: no name stands above the rows' names."""
    if len(rows) < 3 or {len(row) for row in rows[1:]} != {len(rows[0]) + 1} or len(rows[0]) < 2:
        return False
    above, beside = Column(rows[0]), Column([row[0] for row in rows[1:]])
    cells = Column([field for row in rows[1:] for field in row[1:]])
    are_named = above.kind == beside.kind == "words" and beside.is_distinct
    return are_named and cells.numbers is not None and not usual.edge_ends_in(rows[0])


def is_biadjacency(sample: Sample, options: ReadOptions) -> bool:
    names, columns = sample.names or [], sample.columns[: sample.width - sample.outer]
    if options.format is not None or not options.bipartite:
        return options.format == "matrix" and bool(options.bipartite)
    if options.source is not None or options.names_weights or not sample.rows or sample.outer > 1:
        return False
    inner = names[: len(columns)]
    if usual.edge_ends_in(names) or usual.matching(usual.VALUE, inner):
        return False
    if len(inner) > 1 and usual.are_two_kinds(*inner[-2:] if len(inner) < 4 else inner[:2]):
        return False
    is_margin = bool(sample.outer or usual.matching(usual.UNNAMED, names[:1]))
    row_names = sample.columns[-1] if sample.outer else columns[0]
    has_row_names = is_margin or row_names.kind == "words"
    cells = columns[has_row_names and not sample.outer :]
    if len(cells) < 2 or any(column.numbers is None for column in cells):
        # The matrix's reader can name a cell that is no number.
        fields = [field for column in cells for field in column.fields]
        is_named = is_margin and row_names.kind == "words" and row_names.is_distinct
        return is_named and len(cells) > 2 and sum(map(is_number, fields)) > 0.85 * len(fields)
    if not has_row_names:
        return _are_cells(cells, options)
    if not row_names.is_distinct:
        return False
    if is_margin and not row_names.may_count_rows:
        return True
    is_wide = len(cells) > 3 - (not is_margin)
    return is_wide or _are_cells(cells if is_margin else [Column(["0"]), *cells], options)
