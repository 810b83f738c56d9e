"""PSI-MITAB: fifteen or more fields between tabs, of which the first two are the interactors."""

from collections.abc import Iterator

import pyarrow.compute as pc

from gpulamcc._core.errors import InputError, note
from gpulamcc._io.building import Edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.edge_lists import edges_of
from gpulamcc._io.tables.layout import Layout
from gpulamcc._io.tables.rows import numbered_lines, read_rows

_CONFIDENCE = 14


def mitab_edges(source: Source, options: ReadOptions) -> Iterator[Edges]:
    number, first = next(numbered_lines(source, options), (1, ""))
    width = first.count("\t") + 1
    if width <= _CONFIDENCE:
        raise InputError(f"line {number} has {width} fields, and MITAB has at least 15")
    columns = (0, 1, _CONFIDENCE)[: 2 + options.wants_weights]
    layout = Layout("\t", width, columns, ("#",), allows_ragged=True, has_quotes=False)
    note("the ends are MITAB's columns 1 and 2")
    has_header = ":" not in first.partition("\t")[0] and not first.startswith("-")
    for rows in read_rows(source, layout, number * has_header, options):
        a, b, *scores = rows.columns
        # A molecule that acts on itself has "-" for a partner.
        ends = [pc.if_else(pc.equal(own, "-"), other, own) for own, other in ((a, b), (b, a))]
        scores = [
            pc.replace_substring_regex(each, r"^(.*miscore|[^:|]*):([^|(]*).*$", r"\2")
            for each in scores
        ]
        yield edges_of(rows._replace(columns=ends + scores), options)
