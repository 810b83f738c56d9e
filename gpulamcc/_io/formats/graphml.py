"""GraphML. It is parsed here because igraph refuses the repeated keys that Cytoscape writes."""

from xml.etree import ElementTree

import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import Listing, from_positions, refuse_direction
from gpulamcc._io.ids import IdIndex, text_column
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as
from gpulamcc._io.values import no_weights, with_signs


def _text_of(edge: ElementTree.Element, keys: set[str], default: str) -> str:
    return next((data.text or "" for data in edge if data.get("key") in keys), default)


def read_graphml(source: Source, options: ReadOptions) -> GraphData:
    nodes, sources, targets, values, signs = [], [], [], [], []
    sign_keys, default_sign = set(), "1"
    keys, directions, default, is_directed = set(), set(), "1", False
    with source.open() as stream, parsing_as("GraphML"):  # XML declares its own encoding
        for _, element in ElementTree.iterparse(stream):
            tag, about = element.tag.rpartition("}")[2], element.attrib
            if tag == "key" and about.get("for", "all") in ("edge", "all"):
                name = about.get("attr.name", about.get("id", "")).lower()
                if name == options.weight_name.lower():
                    keys.add(about["id"])
                    default = element.findtext("{*}default") or default
                elif name == "sign":
                    sign_keys.add(about["id"])
                    default_sign = element.findtext("{*}default") or default_sign
            elif tag == "node":
                nodes.append(about["id"])
                element.clear()
            elif tag == "edge":
                directions.add(about.get("directed", "true" if is_directed else "false"))
                sources.append(about["source"])
                targets.append(about["target"])
                values.append(_text_of(element, keys, default))
                signs.append(_text_of(element, sign_keys, default_sign))
                element.clear()
            elif tag == "graph":
                is_directed = about.get("edgedefault") == "directed"
            elif tag == "hyperedge":
                raise InputError("it has hyperedges, and only edges between two nodes are read")
    if not isinstance(options.weights, bool | None) and not keys:
        raise no_weights(f"the edges' attribute {options.weight_name!r}", options)
    columns = [text_column(pa.array(each, pa.string())) for each in (sources, targets, nodes)]
    index = IdIndex(columns)
    ends = map(index.positions, columns[:2])
    weights = pa.array(values, pa.string()) if keys else None
    if sign_keys:
        weights = with_signs(weights, signs, lambda row: f"edge {row + 1}", options)
    if directions - {"true", "1"}:
        refuse_direction(options, "some edges")
    is_directed = is_directed or bool(options.directed)
    listing = Listing(is_directed, "ordered" if is_directed else "unordered")
    return from_positions(next(ends), next(ends), weights, index.ids, options, listing)
