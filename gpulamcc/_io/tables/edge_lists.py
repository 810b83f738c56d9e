"""Lists of edges as text, in one file or a folder of parts, and the shapes that resemble them."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from gpulamcc._core.errors import InputError, note
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import Edges, Listing, from_edges, refuse_direction
from gpulamcc._io.ids import on_side, text_column
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source, opened, parts_in
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.tables.columns import choose_columns
from gpulamcc._io.tables.headers import doubt_of_first_row
from gpulamcc._io.tables.layout import Head, Layout
from gpulamcc._io.tables.names import EDGE_ENDS
from gpulamcc._io.tables.rows import Rows, first_rows, read_rows, split_lines
from gpulamcc._io.tables.sample import Column, filled
from gpulamcc._io.values import as_numbers, with_signs

# How KONECT and SNAP do.
_SAYS_UNDIRECTED = r"(?i)%\s*sym\b|#\s*undirected (graph|network)\b"
_AS_EDGES = "--source 1 --target 2 for edges with further columns"


def _check_is_edge_list(head: Head) -> None:
    """For a table whose columns nobody has named."""
    sample, rows = head.sample, head.sample.rows
    widths = [len(filled(row)) for row in rows]
    if head.attribute_columns is not None and max(widths) > 2 + head.attribute_columns:
        at = widths.index(max(widths))
        raise InputError(
            f"line {head.lines[head.first + at]} has more than two fields before its attributes, "
            "so its names hold the separator: write the list with another, such as a tab"
        )
    if max(widths) < 3:
        return
    if len(set(widths)) > 1:
        further = Column([field for row in rows for field in filled(row[2:])])
        ids = Column([field for row in rows for field in filled(row[:2])])
        are_names_split = head.separator == " " and further.kind == "words"
        if further.kind == ids.kind and (
            further.overlap(ids) or are_names_split or widths[0] < max(widths)
        ):
            at = next(at for at, width in enumerate(widths) if width != widths[0])
            fields = f"{widths[at]} field{'s' * (widths[at] != 1)}"
            of_names = "; names with spaces need quotes or another separator" * are_names_split
            raise InputError(
                f"line {head.lines[head.first + at]} has {fields}, and the first row {widths[0]}: "
                f"say --format adjacency for an adjacency list, or {_AS_EDGES}{of_names}"
            )
        return
    columns = sample.columns
    if len({column.kind for column in columns}) > 1 or columns[0].kind == "fractions":
        return
    if len(rows) == 2 and widths[0] > 3 and set(rows[0][2:]) & set(rows[1]):
        raise InputError(
            "two long rows may be the edges transposed: say --format edge-index for a row of "
            f"sources above a row of targets, or {_AS_EDGES}"
        )
    is_closed = all(column.values <= columns[0].values for column in columns)
    lists_each_once = columns[0].is_distinct and len(rows) > 3
    has_loops = any(a.meets(b) for a in columns[:2] for b in columns[2:])
    if lists_each_once and not has_loops and (is_closed or (widths[0] > 4 and not sample.is_whole)):
        raise InputError(
            "each row may list a vertex and its neighbours: say --format adjacency for an "
            f"adjacency list, --source 2 --target 3 for edges after row numbers, or {_AS_EDGES}"
        )


def _plan(head: Head, sources: list[str | Source], options: ReadOptions) -> tuple[Layout, Choice]:
    sample, doubt = head.sample, None
    if sample.width < 2:
        line = head.first - head.has_header
        raise InputError(
            f"line {head.lines[line]} has one field, and two are needed: "
            f"{head.rows[line][0][:60]!r}; if it has a rare separator, set --separator"
        )
    is_told = options.source is not None or (sample.width == 3 and options.names_weights)
    if not head.has_header and not is_told and not sample.are_names_sure:
        _check_is_edge_list(head)
    if not head.has_header and options.header is None and sample.names is None:
        doubt = doubt_of_first_row(sample.rows, head.separator, sample.is_whole)
    if head.attribute_columns and sample.width == 3:
        sample = replace(sample, names=["source", "target", "weight"], are_names_sure=True)
        options = replace(options, weights=options.wants_weights or options.weights)
    is_konect = bool(head.comments) and re.match(r"%\s*(sym|asym|bip)\b", head.comments[0])
    if is_konect and options.bipartite is None:
        options = replace(options, bipartite="bip" in head.comments[0].split())
        if options.bipartite:
            note("it is bipartite, so the ids are left:ID and right:ID")
    if is_konect and sample.width > 2 and sample.names is None:
        names = ["source", "target", "weight", "time", *[""] * sample.width][: sample.width]
        sample = replace(sample, names=names, are_names_sure=True)
    if any(re.match(_SAYS_UNDIRECTED, comment) for comment in head.comments):
        refuse_direction(options, "its edges")

    def scan(columns: tuple[int, ...]) -> Iterator[list[pa.Array]]:
        for rows in _rows_in(sources, head, head.layout(columns, options, 0), options):
            yield rows.columns

    sample = replace(sample, scan=scan)
    first_line = head.lines[head.first] if head.first < len(head.lines) else head.lines[-1] + 1
    choice = choose_columns(sample, options, f", from line {first_line}", doubt)
    layout = head.layout(choice.columns, options, 2 + options.wants_weights)
    return replace(layout, value_column=choice.value, has_edges=True), choice


def edges_of(rows: Rows, options: ReadOptions, separator: str | None = None) -> Edges:
    """From two columns of ends, and perhaps one of values."""
    sources, targets, *texts = rows.columns
    values = None
    if texts:
        values = as_numbers(texts[0], rows.place, options.strictness, separator)
    return Edges(text_column(sources), text_column(targets), values)


def _rows_in(
    sources: list[str | Source], head: Head, layout: Layout, options: ReadOptions
) -> Iterator[Rows]:
    """Of the open file that the head is from, or of a folder's parts, by their paths."""
    told = replace(options, separator=head.separator, header=head.has_header)
    for part in sources:
        if isinstance(part, Source):
            yield from read_rows(part, layout, head.lines_to_skip(layout), options)
            continue
        with opened(part) as source:
            if not source.head(64).strip():
                continue
            own = first_rows(source, EDGE_ENDS, told)
            if head.has_header and own.rows[own.first - 1] != head.rows[head.first - 1]:
                raise InputError("its header differs from the other parts': join them first")
            for rows in read_rows(source, layout, own.lines_to_skip(layout), options):
                yield rows._replace(file=part)


def _edges_in(sources: list[str | Source], head: Head, options: ReadOptions) -> Iterator[Edges]:
    layout, choice = _plan(head, sources, options)
    for rows in _rows_in(sources, head, layout, options):
        own = rows._replace(columns=rows.columns[: 2 + (choice.value is not None)])
        edges = edges_of(own, options, layout.separator)
        yield choice.finished(edges, rows.columns, rows.place, options)


def _edges_in_parts(folder: str, options: ReadOptions) -> Iterator[Edges]:
    parts = [part for part in parts_in(folder) if os.path.getsize(part)]
    names = [Path(part).name for part in parts]
    patterns = {re.sub(r"[0-9a-f-]{8,}|\d+", "#", name) for name in names}
    if len(patterns) != 1 or (len(names) == 1 and patterns == set(names)):
        raise InputError(
            f"this folder holds {', '.join(names[:4]) or 'no files'}, and not the numbered text or "
            "Parquet parts of one table: pass one file"
        )
    with opened(max(parts, key=os.path.getsize)) as source:
        head = first_rows(source, EDGE_ENDS, options)
        has_keys = any("=" in str(Path(part).parent.relative_to(folder)) for part in parts)
        if has_keys and options.source is None and not EDGE_ENDS.find(head.sample.names or []):
            raise InputError(
                "an end may be in the folders' names, which only Parquet keeps; if both are in "
                "the files, name them with --source and --target"
            )
    return _edges_in([*parts], head, options)


def text_edges(source: Source, options: ReadOptions) -> Iterator[Edges]:
    if os.path.isdir(source.path):
        return _edges_in_parts(source.path, options)
    return _edges_in([source], first_rows(source, EDGE_ENDS, options), options)


def from_listed(
    ends: list[tuple[str, str]],
    vertices: list[str],
    options: ReadOptions,
    values: Rows | None = None,
    signs: Rows | None = None,
    *,
    has_sides: bool = False,
) -> GraphData:
    """For the formats that are read a line at a time."""
    if not ends and not vertices:
        raise InputError("there are no rows: the file is empty, or all comments")
    sources, targets = (pa.array([pair[side] for pair in ends], pa.string()) for side in (0, 1))
    rows = Rows(
        [sources, targets, *(values.columns if values else [])],
        values.lines if values else range(0),
    )
    edges, known = edges_of(rows, options), text_column(pa.array(vertices, pa.string()))
    if signs is not None:
        edges = edges._replace(
            values=with_signs(edges.values, signs.columns[0], signs.place, options)
        )
    if has_sides:
        edges = Choice((), is_bipartite=True).finished(edges, [], rows.place, options)
        known = on_side("left", known)
    return from_edges([edges], options, vertices=known, listing=Listing(parallel="ordered"))


def _filled_lines(source: Source, options: ReadOptions) -> list[list[str]]:
    separator = first_rows(source, EDGE_ENDS, options).separator
    lines = [filled(fields) for _, fields in split_lines(source, separator, options)]
    return lines[bool(options.header) :]


def read_adjacency_list(source: Source, options: ReadOptions) -> GraphData:
    """Each line is a vertex and then its neighbours."""
    lines = _filled_lines(source, options)
    vertices = [line[0].removesuffix(":") for line in lines]
    ends = [(v, other) for v, line in zip(vertices, lines, strict=True) for other in line[1:]]
    return from_listed(ends, vertices, options, has_sides=bool(options.bipartite))


def read_edge_index(source: Source, options: ReadOptions) -> GraphData:
    """A row of sources above a row of targets, as PyTorch Geometric holds them."""
    lines = _filled_lines(source, options)
    if len(lines) != 2 or len(lines[0]) != len(lines[1]):
        raise InputError("an edge index must be two rows of one length")
    return from_listed(
        list(zip(*lines, strict=True)), [], options, has_sides=bool(options.bipartite)
    )
