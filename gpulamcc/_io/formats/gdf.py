"""GUESS's and Gephi's GDF: a table of nodes after "nodedef>", and one of edges after "edgedef>"."""

import csv

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import refuse_direction
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, parsing_as
from gpulamcc._io.tables.edge_lists import from_listed
from gpulamcc._io.tables.rows import Rows, numbered_lines


def read_gdf(source: Source, options: ReadOptions) -> GraphData:
    nodes, ends, values, signs, lines = [], [], [], [], []
    names: list[str] | None = None  # of the edges' columns
    for number, line in numbered_lines(source, options):
        section, _, declared = line.strip().lower().partition(">")
        if section in ("nodedef", "edgedef"):
            declared_names = ["".join(each.split()[:1]) for each in declared.split(",")]
            names = declared_names if section == "edgedef" else None
            continue
        quote = "'" if line.count("'") > line.count('"') else '"'
        with parsing_as("GDF"):
            fields = [
                field.strip()
                for field in next(csv.reader([line], quotechar=quote, skipinitialspace=True))
            ]
        if names is None:
            nodes.append(fields[0])
            continue
        if len(fields) < 2 or not all(fields[:2]):
            raise InputError(f"line {number}: an edge needs two ends")
        ends.append((fields[0], fields[1]))
        lines.append(number)
        about = dict(zip(names, fields, strict=False))
        if about.get("directed", "").lower() == "false":
            refuse_direction(options, "some edges")
        if options.weight_name.lower() in names:
            values.append(about.get(options.weight_name.lower(), ""))
        if "sign" in names and options.weight_name != "sign":
            signs.append(about.get("sign", ""))
    further = (
        Rows([pa.array(each, pa.string())], np.array(lines)) if each else None
        for each in (values, signs)
    )
    return from_listed(ends, nodes, options, *further)
