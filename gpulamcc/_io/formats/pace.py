"""PACE and DIMACS."""

from gpulamcc._core.graph import GraphData
from gpulamcc._core.limits import check_size
from gpulamcc._io.building import Listing, from_positions
from gpulamcc._io.formats.sizes import (
    entries_in,
    heading_of,
)
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.layout import Layout


def read_pace(source: Source, options: ReadOptions) -> GraphData:
    """PACE's .gr, and the DIMACS forms whose lines start with "e" or "a"."""
    marks = ("c", "#", "%")
    heading = heading_of(source, options, marks)
    sizes = heading.fields[2:] if heading.fields[0] == "p" and len(heading.fields) == 4 else []
    n, m = heading.counts(sizes, "p cep VERTICES EDGES", 2)
    check_size(n, m)
    width = {"edge": 3, "col": 3, "sp": 4}.get(heading.fields[1], 2)
    layout = Layout(" ", width, tuple(range(width > 2, width)), marks)
    sources, targets, *values = entries_in(heading.body, layout, n, m)
    weights = values[0] if values else None
    return from_positions(
        sources, targets, weights, range(1, n + 1), options, Listing(is_directed=width == 4)
    )
