"""One value for each vertex, such as its cluster or its weight, from anybody's array or table.

Wherever the values come with ids, they are matched by id.
"""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.arrays import find
from gpulamcc._core.errors import InputError, advising, warn
from gpulamcc._io.detection import binary_format
from gpulamcc._io.formats.feather import feather_table
from gpulamcc._io.formats.h5ad import cells_in
from gpulamcc._io.formats.parquet import ParquetTable
from gpulamcc._io.ids import (
    as_it_looks,
    as_text,
    in_datasets,
    joined,
    plain_array,
    text_column,
    whole_numbers,
)
from gpulamcc._io.objects.frames import Frame, arrow_column, comes_from, is_table
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.tables import id_values, unguarded
from gpulamcc._io.source import Source, is_file_like, opened
from gpulamcc._io.tables.names import MEMBERSHIP, Roles, matching
from gpulamcc._io.tables.rows import first_rows, read_rows
from gpulamcc._io.tables.sample import Sample, is_number
from gpulamcc._io.tables.text import text_blocks
from gpulamcc._io.tables.vertex_columns import choose_vertex_columns

_BY_ORDER = "; to take them in the order of graph.ids, pass an array, as .to_numpy() gives"


class Subject(NamedTuple):
    """What the values are, for finding their column and for messages."""

    roles: Roles
    one: str
    many: str
    skips_unknown: bool = False  # whose positions are then −1
    allows_gaps: bool = False
    column: str | int | None = None  # of the values, if the user has named it
    can_name_column: bool = False

    def columns_in(self, sample: Sample) -> tuple[int, ...]:
        """Of the vertices, of the values, and of Splink's datasets if there is one."""
        way_out = ", or pick one with --column" * self.can_name_column
        chosen = choose_vertex_columns(sample, self.roles, self.one, self.column, way_out)
        datasets = [at for at in matching("sourcedataset", sample.names or []) if at not in chosen]
        return *chosen, *datasets[:1]


class Listed(NamedTuple):
    """Values, as an Arrow array, a NumPy array or a list, and the position of each one's vertex."""

    values: Any
    positions: np.ndarray | None = None  # None if they are in order
    lines: np.ndarray | None = None
    separator: str | None = None

    def place(self, row: int, ids: np.ndarray | range) -> str:
        if self.lines is not None:
            return f"line {self.lines[row]}"
        position = row if self.positions is None else self.positions[row]
        return f"vertex {examples([ids[position]])}"


def examples(values: Any) -> str:
    shown = ", ".join(repr(getattr(value, "item", lambda v=value: v)()) for value in values[:3])
    return shown + ", ..." * (len(values) > 3)


def in_order(
    listed: Listed,
    values: np.ndarray,
    ids: np.ndarray | range,
    subject: Subject,
    gap: int | None = None,
) -> np.ndarray:
    """`values` stand for the listed ones. Each vertex must get exactly one, or else `gap`."""
    if (positions := listed.positions) is None:
        if len(values) != len(ids):
            raise InputError(
                f"there are {len(values):,} {subject.many} for {len(ids):,} vertices: give one "
                "for each, in the order of graph.ids, or a table that names each vertex"
            )
        return values
    if subject.skips_unknown:
        positions, values = positions[positions >= 0], values[positions >= 0]
    ordered, is_given = np.full(len(ids), gap or 0, values.dtype), np.zeros(len(ids), bool)
    ordered[positions], is_given[positions] = values, True
    if len(torn := np.flatnonzero(ordered[positions] != values)):
        twice = "is in two clusters" if subject.one == "cluster" else f"has two {subject.many}"
        raise InputError(f"vertex {examples([ids[positions[torn[0]]]])} {twice}")
    if gap is None and len(missing := np.flatnonzero(~is_given)):
        shown = examples([ids[at] for at in missing[:4]])
        raise InputError(f"the {subject.many} are missing {len(missing):,} vertices: {shown}")
    return ordered


def _known(positions: np.ndarray, vertices: Any, subject: Subject) -> np.ndarray:
    """`positions` has -1 for each of `vertices` that the graph lacks."""
    unknown = np.flatnonzero(positions < 0)
    if len(unknown) and (len(unknown) == len(positions) or not subject.skips_unknown):
        shown = [vertices[int(at)] for at in unknown[:4]]
        shown = [each.as_py() if isinstance(each, pa.Scalar) else each for each in shown]
        raise InputError(
            f"the {subject.many} have {len(unknown):,} unknown vertices: {examples(shown)}"
            + _BY_ORDER * (len(unknown) == len(positions))
        )
    return positions


def _array_of(ids: np.ndarray | range) -> np.ndarray:
    return np.arange(ids.start, ids.stop) if isinstance(ids, range) else ids


def find_objects(ids: np.ndarray | range, vertices: list[Any]) -> np.ndarray:
    position = {vertex: at for at, vertex in enumerate(_array_of(ids).tolist())}
    try:
        return np.array([position.get(vertex, -1) for vertex in vertices], np.int64)
    except TypeError as error:
        raise InputError(f"something that is no vertex was given as one: {error}") from error


def find_written(ids: np.ndarray | range, vertices: pa.Array) -> np.ndarray:
    """Vertices are matched by how they are written, since a file keeps no types."""
    known = id_values(ids := _array_of(ids))
    if vertices.null_count:
        raise InputError("a row has no vertex")
    if vertices.type == known.type:
        found = pc.index_in(vertices, known)
    else:
        known, written = known.cast(pa.large_string()), vertices.cast(pa.large_string())
        found = pc.index_in(written, known)
        may_be_floats = found.null_count and ids.dtype.kind in "iu"
        if may_be_floats and (numbers := whole_numbers(written)) is not None:
            found = pc.index_in(as_text(numbers), known)
    if found.null_count and not pa.types.is_integer(known.type):
        # Reading a table trims its fields, and some programs recode accents.
        alike = pc.index_in(as_it_looks(vertices.cast(known.type)), as_it_looks(known))
        found = pc.coalesce(found, alike)
    return found.fill_null(-1).to_numpy()


def by_objects(
    ids: np.ndarray | range, vertices: list[Any], values: Any, subject: Subject
) -> Listed:
    return Listed(values, _known(find_objects(ids, vertices), vertices, subject))


def by_ids(ids: np.ndarray | range, others: np.ndarray, values: Any, subject: Subject) -> Listed:
    """Another graph's ids."""
    if not others.dtype.kind == _array_of(ids).dtype.kind == "i":
        return by_objects(ids, others.tolist(), values, subject)
    own = _array_of(ids)
    if len(own) and own[-1] - own[0] == len(own) - 1 and (np.diff(own) == 1).all():
        is_known = (others >= own[0]) & (others <= own[-1])
        return Listed(values, _known(np.where(is_known, others - own[0], -1), others, subject))
    order = np.argsort(own, kind="stable")
    places, is_known = find(own[order], others)
    positions = np.where(is_known, np.append(order, -1)[places], -1)
    return Listed(values, _known(positions, others, subject))


def by_names(ids: np.ndarray | range, names: list[Any], values: Any, subject: Subject) -> Listed:
    """Another library's ids, which it may hold as text where we hold numbers."""
    positions = find_objects(ids, names)
    if (positions < 0).any():
        written = find_written(ids, pa.array(map(str, names), pa.large_string()))
        positions = np.where(written < 0, positions, written)
    return Listed(values, _known(positions, names, subject))


def _flat(values: Any) -> Any:
    if comes_from(values, "cupy"):
        return values.get()
    if np.ma.is_masked(values):
        return values.tolist()
    if isinstance(values, np.ndarray):
        return (
            values.tolist() if values.dtype == object and values.ndim == 1 else np.asarray(values)
        )
    is_column = comes_from(values, "pandas", "cudf", "dask_cudf", "polars", "pyarrow")
    try:
        return arrow_column(values) if is_column else list(values)
    except InputError:  # it mixes types
        return [None if gap else value for value, gap in zip(values, values.isna(), strict=True)]


def _from_series(series: Any, ids: np.ndarray | range, subject: Subject) -> Listed:
    index = series.index
    names = index.tolist() if comes_from(index, "pandas") else arrow_column(index).to_pylist()
    # Only an index that merely counts, and cannot be the ids, leaves the order to decide.
    is_counting = names == list(range(len(ids)))
    if is_counting and (find_objects(ids, names) < 0).sum() >= (
        len(names) if subject.skips_unknown else 1
    ):
        return Listed(_flat(series))
    return by_names(ids, names, _flat(series), subject)


def find_records(ids: np.ndarray | range, vertices: pa.Array, datasets: list[Any]) -> np.ndarray:
    """By their ids, or as DATASET:ID if the graph has those."""
    positions = find_written(ids, vertices)
    if datasets and (positions < 0).all():
        return find_written(ids, as_text(in_datasets(arrow_column(datasets[0]), vertices)))
    return positions


def _from_columns(columns: list[Any], ids: np.ndarray | range, subject: Subject) -> Listed:
    vertices, values, *datasets = arrow_column(columns[0]), *columns[1:]
    return Listed(_flat(values), _known(find_records(ids, vertices, datasets), vertices, subject))


def _from_table(table: Any, ids: np.ndarray | range, subject: Subject) -> Listed:
    frame = Frame.of(table)
    is_series = len(frame.labels) - frame.outer == 1 and subject.column is None
    if comes_from(table, "pandas") and is_series:
        return _from_series(table.iloc[:, 0], ids, subject)
    if subject.column in frame.labels:
        subject = subject._replace(column=str(subject.column))
    sample = frame.sample(is_named=subject.column is not None)
    has_no_ids = subject.column is not None and not matching(
        subject.roles.first, sample.names or []
    )
    if comes_from(table, "pandas") and has_no_ids:
        return _from_series(table.iloc[:, subject.columns_in(sample)[1]], ids, subject)
    return _from_columns(list(map(frame.column, subject.columns_in(sample))), ids, subject)


def _from_parquet(source: Source, ids: np.ndarray | range, subject: Subject) -> Listed:
    with source.plain_file() as path:
        table = ParquetTable.open(path)
        batches = list(table.scan(subject.columns_in(table.sample())))
    columns = [plain_array(pa.chunked_array(column)) for column in zip(*batches, strict=True)]
    return _from_columns(columns or [pa.array([], pa.int64())] * 2, ids, subject)


def _in_turn(
    source: Source, values: pa.Array, lines: np.ndarray, n: int, subject: Subject
) -> Listed:
    """One value to a line. A row too many, and first, is a header that nothing else gave away."""
    if subject.allows_gaps and len(values) < n:
        line_count = sum(block.data.count(b"\n") for block in text_blocks(source, None))
        if (above := line_count - n) in (0, 1):  # so the blank lines are vertices too
            kept = np.flatnonzero(lines > above)
            return Listed(values.take(kept), lines[kept] - above - 1, lines[kept])
    skipped = int(len(values) == n + 1 and not is_number(values[0].as_py()))
    return Listed(values[skipped:], None, lines[skipped:])


def _from_text(source: Source, ids: np.ndarray | range, subject: Subject) -> Listed:
    ids = _array_of(ids)
    is_pajek = re.match(rb"(?i)(?:[%#][^\n]*+\s*+)*+\*(vertices|partition)", source.head(1 << 16))
    options = ReadOptions(comments="*%#" if is_pajek else "#" if ids.dtype.kind in "iu" else "")
    if isinstance(subject.column, str) and not subject.column.isdecimal():
        options = replace(options, header=True)
    head = first_rows(source, subject.roles, options)
    is_one_to_a_line = head.sample.width == 1
    columns = (0,) if is_one_to_a_line else subject.columns_in(head.sample)
    layout = head.layout(columns, options, required=1 if subject.allows_gaps else 2)
    parts = list(read_rows(source, layout, head.lines_to_skip(layout), options))
    if not parts:
        raise InputError("there are no rows below the header")
    texts = [pa.concat_arrays(each) for each in zip(*(rows.columns for rows in parts), strict=True)]
    lines = np.concatenate([np.asarray(rows.lines) for rows in parts])
    if is_one_to_a_line:
        if ids.dtype.kind not in "iu" or (np.diff(ids) != 1).any():
            warn(
                f"the file names no vertex, so its {subject.many} go to {examples(ids[:4])} in turn"
            )
        return _in_turn(source, texts[0], lines, len(ids), subject)._replace(
            separator=head.separator
        )
    vertices, values = arrow_column(joined([text_column(unguarded(texts[0]))])), unguarded(texts[1])
    positions = find_records(ids, vertices, texts[2:])
    # A first row that names no vertex is a header that nothing else gave away.
    has_spare_row = len(values) == len(ids) + 1
    skipped = has_spare_row and (positions[0] < 0 or head.rows[0] == ["0", "1"])
    if subject.allows_gaps and not head.has_header and len(values) > 1 and not skipped:
        is_own_name = pc.index(values[1:], values[0]).as_py() < 0
        if skipped := positions[0] < 0 <= positions[1:].min() and is_own_name:
            warn(f"line {lines[0]} names no vertex, so it is taken for a header")
    kept = slice(int(skipped), None)
    return Listed(
        values[kept], _known(positions[kept], vertices[kept], subject), lines[kept], head.separator
    )


def from_file(source: Source, ids: np.ndarray | range, subject: Subject) -> Listed:
    kind = binary_format(source)
    if kind == "parquet":
        return _from_parquet(source, ids, subject)
    if kind == "feather":
        return _from_table(feather_table(source), ids, subject)
    if kind is not None or os.path.isdir(source.path):
        raise InputError(f"{subject.many} are read from text, Parquet and Feather files")
    with advising(f"save it as UTF-8 CSV, with the columns vertex and {subject.one}"):
        return _from_text(source, ids, subject)


def column_names(given: Any) -> list[str]:
    """Of a table or its file."""
    if not is_file_like(given):
        return list(map(str, Frame.of(given).labels))
    with opened(given) as source:
        if (kind := binary_format(source)) == "feather":
            return list(feather_table(source).column_names)
        if kind == "parquet":
            with source.plain_file() as path:
                return ParquetTable.open(path).sample().names or []
        return [] if kind else first_rows(source, MEMBERSHIP, ReadOptions()).sample.names or []


def from_object(given: Any, ids: np.ndarray | range, subject: Subject) -> Listed:
    if is_table(given):
        return _from_table(given, ids, subject)
    if subject.column is not None:
        raise InputError(f"--column picks from a table, and the {subject.many} are none")
    if comes_from(given, "pandas", "cudf") and hasattr(given, "index") and hasattr(given, "iloc"):
        return _from_series(given, ids, subject)
    if isinstance(given, Mapping):
        return by_objects(ids, list(given), list(given.values()), subject)
    if not isinstance(given, Iterable) and not comes_from(given, "cudf", "cupy"):
        raise InputError(
            f"cannot read {subject.many} from a {type(given).__name__}: pass an array, a dict, a "
            "table or a path"
        )
    if isinstance(values := _flat(given), np.ndarray) and values.ndim != 1:
        shape = " × ".join(map(str, values.shape))
        raise InputError(
            f"there are {shape} {subject.many} for {len(ids):,} vertices: give a flat array"
        )
    return Listed(values)


def column_of_cells(graph: Any, given: Any) -> Any:
    """Beside an AnnData, a name that is no file's stands for that column of `obs`."""
    if not isinstance(given, str) or given == "-" or os.path.exists(os.path.expanduser(given)):
        return given
    if comes_from(graph, "anndata"):
        cells = graph.obs
    elif is_file_like(graph) and str(graph).endswith(".h5ad"):
        with opened(graph) as source:
            cells = cells_in(source)
    else:
        return given
    if given not in cells.columns:
        raise InputError(
            f"{given} is no file, and no column of obs: {', '.join(map(str, cells.columns))}"
        )
    return cells[given] if cells.index.is_unique else cells[given].array
