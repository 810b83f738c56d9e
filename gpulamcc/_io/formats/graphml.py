"""GraphML. It is parsed here because igraph refuses the repeated keys that Cytoscape writes."""

from xml.etree import ElementTree

import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import Graph
from gpulamcc._io.building import Listing, from_positions, refuse_direction
from gpulamcc._io.ids import IdIndex, text_column
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as
from gpulamcc._io.values import no_weights


def read_graphml(source: Source, options: ReadOptions) -> Graph:
    nodes, sources, targets, values = [], [], [], []
    keys, directions, default, is_directed = set(), set(), "1", False
    with source.open() as stream, parsing_as("GraphML"):  # XML declares its own encoding
        for _, element in ElementTree.iterparse(stream):
            tag, about = element.tag.rpartition("}")[2], element.attrib
            if tag == "key" and about.get("for", "all") in ("edge", "all"):
                if (
                    about.get("attr.name", about.get("id", "")).lower()
                    == options.weight_name.lower()
                ):
                    keys.add(about["id"])
                    default = element.findtext("{*}default") or default
            elif tag == "node":
                nodes.append(about["id"])
                element.clear()
            elif tag == "edge":
                directions.add(about.get("directed", "true" if is_directed else "false"))
                sources.append(about["source"])
                targets.append(about["target"])
                given = [data.text or "" for data in element if data.get("key") in keys]
                values.append(given[0] if given else default)
                element.clear()
            elif tag == "graph":
                is_directed = about.get("edgedefault") == "directed"
            elif tag == "hyperedge":
                raise InputError("it has hyperedges, and only edges between two nodes are read")
    if not isinstance(options.weights, bool | None) and not keys:
        raise no_weights(f"the edges' attribute {options.weight_name!r}")
    columns = [text_column(pa.array(each, pa.string())) for each in (sources, targets, nodes)]
    index = IdIndex(columns)
    ends = map(index.positions, columns[:2])
    weights = pa.array(values, pa.string()) if keys else None
    if directions - {"true", "1"}:
        refuse_direction(options, "some edges")
    is_directed = is_directed or bool(options.directed)
    listing = Listing(is_directed, "ordered" if is_directed else "unordered")
    return from_positions(next(ends), next(ends), weights, index.ids, options, listing)
