"""METIS."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import GraphData
from gpulamcc._core.limits import check_size
from gpulamcc._io.building import Listing, from_positions, refuse_direction
from gpulamcc._io.formats.sizes import heading_of, positions_in
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source
from gpulamcc._io.tables.rows import Rows
from gpulamcc._io.values import as_numbers


def read_metis(source: Source, options: ReadOptions) -> GraphData:
    """Line v lists the neighbours of vertex v, so an empty line is a vertex."""
    refuse_direction(options, "its edges")
    heading = heading_of(source, options, ("%",))
    form = "VERTICES EDGES [FLAGS [WEIGHTS]]"
    n, m, flags, weight_count = [*heading.counts(heading.fields, form, 2), 0, 0][:4]
    check_size(n, m)
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or weight_count > 1 << 20:
        raise InputError(f"line {heading.line} must be '{form}', with flags such as 001")
    lead = flags // 100 + flags // 10 % 10 * max(weight_count, 1)
    step = 1 + flags % 10
    sources, targets, weights, row_count = [], [], [], 0
    for block in heading.body:
        lines = pc.utf8_trim_whitespace(block.lines())
        kept = np.flatnonzero(~pc.starts_with(lines, "%").to_numpy(zero_copy_only=False))
        split = pc.utf8_split_whitespace(lines.take(kept))
        fields, rows = split.flatten(), split.value_parent_indices().to_numpy()
        place = np.arange(len(rows)) - split.offsets.to_numpy()[rows] - lead
        is_filled = pc.binary_length(fields).to_numpy() > 0
        wanted = np.flatnonzero(is_filled & (place >= 0) & (place % step == 0))
        neighbours = Rows([fields.take(wanted)], block.first_line + kept[rows[wanted]])
        sources.append(row_count + rows[wanted].astype(np.int64))
        if len(extra := np.flatnonzero(sources[-1] >= n)):
            raise neighbours.error(extra[0], f"there are more rows than the {n:,} vertices")
        targets.append(positions_in(neighbours, 0, n))
        if step == 2:
            after = np.minimum(wanted + 1, len(rows) - 1)
            if len(lone := np.flatnonzero(place[after] != place[wanted] + 1)):
                raise neighbours.error(lone[0], "a neighbour has no weight")
            weights.append(as_numbers(fields.take(after), neighbours.place, options.strictness))
        row_count += len(kept)
    ends = np.concatenate(sources), np.concatenate(targets)
    if len(ends[0]) != 2 * m:
        raise InputError(
            f"{m:,} edges were promised, so {2 * m:,} neighbours, and {len(ends[0]):,} were found; "
            "if this is a list of edges, set --format edges"
        )
    if lead:
        warn("the file's vertex weights are ignored: to use some, pass them as --node-weights")
    values = np.concatenate(weights) if weights else None
    # Each edge is listed at both ends, and that is no reason to add them up.
    options = replace(options, combine="max" if options.combine == "sum" else options.combine)
    return from_positions(*ends, values, range(1, n + 1), options, Listing(True, edge_share=0.5))
