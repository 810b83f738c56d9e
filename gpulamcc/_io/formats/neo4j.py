"""Neo4j's apoc.export.csv: one table in which each row is a node or a relationship."""

import pyarrow.compute as pc

from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import Listing, from_edges
from gpulamcc._io.ids import joined, text_column
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.edge_lists import edges_of
from gpulamcc._io.tables.names import EDGE_ENDS, named_or_numbered
from gpulamcc._io.tables.rows import first_rows, read_rows
from gpulamcc._io.values import with_signs


def read_neo4j(source: Source, options: ReadOptions) -> GraphData:
    head = first_rows(source, EDGE_ENDS, options)
    names = head.rows[0]
    wanted = ["_start", "_end", "_id"]
    if options.wants_weights or options.weight_name in names:
        wanted.insert(2, options.weight_name)
    has_signs = "sign" in names and options.weight_name != "sign"
    if has_signs and options.signed and options.weight_name not in names:
        wanted.remove(options.weight_name)
    wanted[-1:-1] = ["sign"] * has_signs
    columns = tuple(named_or_numbered(name, names, len(names)) for name in wanted)
    edges, nodes = [], []
    for rows in read_rows(
        source, head.layout(columns, options, required=0), head.lines[0], options
    ):
        is_edge, has_end = (pc.not_equal(ends, "") for ends in rows.columns[:2])
        if (row := pc.index(pc.xor(is_edge, has_end), True).as_py()) >= 0:
            raise rows.error(row, "a relationship needs both _start and _end")
        nodes.append(text_column(rows.columns[-1].filter(pc.invert(is_edge))))
        links = rows.where(is_edge)
        own = edges_of(links._replace(columns=links.columns[: -1 - has_signs]), options)
        if has_signs:
            own = own._replace(
                values=with_signs(own.values, links.columns[-2], links.place, options)
            )
        edges.append(own)
    return from_edges(edges, options, vertices=joined(nodes), listing=Listing(parallel="ordered"))
