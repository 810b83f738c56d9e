"""Tables of pandas, cuDF, polars, Arrow, and any other library that offers an Arrow stream."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError, first_line
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import Edges, from_edges
from gpulamcc._io.ids import id_array, id_column, plain_array
from gpulamcc._io.matrices import from_matrix, from_named_sides
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables.biadjacency import is_biadjacency
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.tables.columns import choose_columns
from gpulamcc._io.tables.sample import SAMPLE_ROWS, Sample
from gpulamcc._io.values import as_numbers

_FRAME_LIBRARIES = ("pandas", "cudf", "dask_cudf")


def comes_from(thing: object, *packages: str) -> bool:
    """Whether its class, or a base of that, is defined in one of these packages."""
    modules = (f"{kind.__module__}." for kind in type(thing).__mro__)
    return any(module.startswith(f"{name}.") for module in modules for name in packages)


def is_table(thing: Any) -> bool:
    if comes_from(thing, *_FRAME_LIBRARIES, "polars"):
        return hasattr(type(thing), "collect") or hasattr(thing, "columns")
    return hasattr(thing, "__arrow_c_stream__") and not isinstance(thing, pa.ChunkedArray)


def arrow_column(values: Any) -> pa.Array:
    if comes_from(values, "dask_cudf"):
        values = values.compute()
    try:
        if comes_from(values, "cudf", "polars"):
            values = values.to_arrow()
        is_arrow = isinstance(values, pa.Array | pa.ChunkedArray)
        return plain_array(values if is_arrow else pa.array(values))
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise InputError(f"ids must be all numbers or all text: {first_line(error)}") from error


def sample_of(names: list[str] | None, columns: list[Any], outer: int = 0) -> Sample:
    """From columns that are Arrow arrays or lists."""
    heads = [column[: SAMPLE_ROWS + 1] for column in columns]
    heads = [head if isinstance(head, list) else head.to_pylist() for head in heads]
    rows = [
        ["" if v is None or v != v else str(int(v) if isinstance(v, bool) else v) for v in row]
        for row in zip(*heads, strict=True)
    ]
    return Sample(names, rows, len(columns), len(rows) <= SAMPLE_ROWS, outer)


class Frame(NamedTuple):
    """Any library's table. The last `outer` columns are levels of its index."""

    labels: list[Any]
    column: Callable[[int], Any]
    outer: int = 0

    @classmethod
    def of(cls, table: Any) -> "Frame":
        if comes_from(table, "polars") and hasattr(type(table), "collect"):
            table = table.collect()
        if not comes_from(table, *_FRAME_LIBRARIES):
            try:
                table = table if isinstance(table, pa.Table) else pa.table(table)
            except (pa.ArrowException, TypeError, ValueError) as error:
                raise InputError(f"this is no table: {first_line(error)}") from error
            return cls(table.column_names, table.column)
        labels = list(table.columns)
        if not comes_from(table, "pandas"):
            return cls(labels, lambda at: table[labels[at]])
        index, inner = table.index, len(labels)
        is_only_counting = index.names == [None] and index.dtype.kind in "iu" and index.is_unique
        levels = [] if is_only_counting and inner > 1 else [name or "" for name in index.names]
        levels = [] if set(levels) & set(labels) - {""} else levels
        return cls(
            labels + levels,
            lambda at: table.iloc[:, at] if at < inner else index.get_level_values(at - inner),
            len(levels),
        )

    def sample(self, is_named: bool = False) -> Sample:
        """Columns labelled 0, 1, 2, ... count as unnamed, unless the user has named some."""
        inner = self.labels[: len(self.labels) - self.outer]
        if not is_named and self.outer < 2 and len(inner) > 1 and inner == list(range(len(inner))):
            return sample_of(None, [self._head(at) for at in range(len(inner))])
        heads = [self._head(at) for at in range(len(self.labels))]
        return replace(sample_of(list(map(str, self.labels)), heads, self.outer), scan=self.scan)

    def scan(self, columns: tuple[int, ...]) -> Iterator[list[pa.Array]]:
        yield [arrow_column(self.column(at)) for at in columns]

    def _head(self, at: int) -> Any:
        column = self.column(at)
        if comes_from(column, "pandas"):
            head = column.array[: SAMPLE_ROWS + 1]
            return [
                None if gap else value
                for value, gap in zip(head.tolist(), head.isna(), strict=True)
            ]
        return arrow_column(column.head(SAMPLE_ROWS + 1) if hasattr(column, "head") else column)

    def choose(self, options: ReadOptions, scan: Any = None) -> Choice:
        """Labels can be numbers, and then a number means the label. If this is only the head of
        a table, `scan` reads all of it."""
        asked = {name: getattr(options, name) for name in ("source", "target", "weights")}
        labelled: dict[str, Any] = {
            k: str(v) for k, v in asked.items() if type(v) is int and v in self.labels
        }
        is_named = options.source is not None or bool(labelled)
        sample = replace(self.sample(is_named), scan=scan or self.scan)
        if labelled and options.source is None:
            sample = replace(sample, are_names_sure=False)
        choice = choose_columns(sample, replace(options, **labelled))
        for at in choice.columns:
            if self.labels[at] != "" and self.labels.count(self.labels[at]) > 1:
                raise InputError(f"two columns are both named {self.labels[at]!r}")
        return choice


def typed_edges(columns: list[Any], choice: Choice, options: ReadOptions) -> Edges:
    """From the chosen columns."""
    ends = [arrow_column(column) for column in columns[:2]]
    edges = Edges(id_column(ends[0]), id_column(ends[1]))

    def place(row: int) -> str:
        return f"the pair ({ends[0][row].as_py()!r}, {ends[1][row].as_py()!r})"

    further = list(map(_arrow_or_list, columns[2:]))
    if choice.value is not None:
        edges = edges._replace(values=as_numbers(further[0], place, options.strictness))
    return choice.finished(edges, ends + further, place, options)


def _arrow_or_list(column: Any) -> Any:
    try:
        return column if isinstance(column, list) else arrow_column(column)
    except InputError:  # numbers and words are mixed
        return list(column)


def from_frame(frame: Frame, options: ReadOptions) -> GraphData:
    choice = frame.choose(options)
    return from_edges(
        [typed_edges(list(map(frame.column, choice.columns)), choice, options)], options
    )


def _cells_of(frame: Frame) -> tuple[np.ndarray, pa.Array | None, list[Any]]:
    """A table as a matrix: its numbers, the names of its rows if it has any, and of its columns."""
    inner = len(frame.labels) - frame.outer
    columns = [arrow_column(frame.column(at)) for at in range(len(frame.labels))]
    kind = columns[0].type
    first = int(not frame.outer and (pa.types.is_string(kind) or pa.types.is_large_string(kind)))
    cells = [
        as_numbers(columns[at], lambda row: f"row {row + 1}", None) for at in range(first, inner)
    ]
    row_names = columns[-1] if frame.outer else columns[0] if first else None
    return np.stack(cells, axis=1), row_names, frame.labels[first:inner]


def from_two_sided_frame(frame: Frame, options: ReadOptions, index: Any = None) -> GraphData:
    cells, row_names, labels = _cells_of(frame)
    if row_names is None:
        row_names = pa.array(np.arange(len(cells)) if index is None else index)
    names = id_column(row_names), pa.array(map(str, labels), pa.large_string())
    return from_named_sides(cells, names, options)


def _is_square(table: Any) -> bool:
    rows, columns = table.index.map(str), table.columns.map(str)
    return len(rows) == len(columns) and rows.is_unique and set(rows) == set(columns)


def from_table(table: Any, options: ReadOptions) -> GraphData:
    frame, is_pandas = Frame.of(table), comes_from(table, "pandas")
    may_be_matrix = is_pandas and options.source is None and options.format != "edges"
    is_square = (
        may_be_matrix and (len(table) > 2 or options.format == "matrix") and _is_square(table)
    )
    if options.bipartite:
        # pandas names the axis of the columns in a cross table or a pivot.
        is_crossed = is_square or (may_be_matrix and table.columns.name is not None)
        if is_crossed or is_biadjacency(frame.sample(is_named=bool(frame.outer)), options):
            return from_two_sided_frame(frame, options, table.index if is_pandas else None)
    elif is_square:
        order = table.columns.map(str).get_indexer(table.index.map(str))
        return from_matrix(table.iloc[:, order].to_numpy(), options, id_array(list(table.index)))
    elif options.format == "matrix":
        cells, row_names, labels = _cells_of(frame)
        if row_names is not None and list(map(str, row_names)) != list(map(str, labels)):
            raise InputError(
                "the matrix's rows and columns must name the same vertices; if they are two kinds "
                "of vertices, add --bipartite"
            )
        return from_matrix(cells, options, id_array(labels))
    return from_frame(frame, options)
