"""Tables of pandas, cuDF, polars, Arrow, and any other library that offers an Arrow stream."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from gpulamcc._core.errors import InputError, first_line
from gpulamcc._core.graph import Graph
from gpulamcc._io.building import Edges, from_edges, from_matrix
from gpulamcc._io.ids import id_array, id_column, plain_array
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.tables.columns import Choice, choose_columns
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
        if not is_named and len(inner) > 1 and inner == list(range(len(inner))):
            return sample_of(None, [self._head(at) for at in range(len(inner))])
        heads = [self._head(at) for at in range(len(self.labels))]
        return sample_of(list(map(str, self.labels)), heads, self.outer)

    def _head(self, at: int) -> Any:
        column = self.column(at)
        if comes_from(column, "pandas"):
            head = column.array[: SAMPLE_ROWS + 1]
            return [
                None if gap else value
                for value, gap in zip(head.tolist(), head.isna(), strict=True)
            ]
        return arrow_column(column.head(SAMPLE_ROWS + 1) if hasattr(column, "head") else column)

    def choose(self, options: ReadOptions) -> Choice:
        """Labels can be numbers, and then a number means the label."""
        asked = {name: getattr(options, name) for name in ("source", "target", "weights")}
        labelled: dict[str, Any] = {
            k: str(v) for k, v in asked.items() if type(v) is int and v in self.labels
        }
        is_named = options.source is not None or bool(labelled)
        sample = self.sample(is_named)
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
    for column in columns[2:]:
        try:
            values = column if isinstance(column, list) else arrow_column(column)
        except InputError:  # numbers and words are mixed
            values = list(column)
        edges = edges._replace(
            values=as_numbers(
                values,
                lambda row: f"the pair ({ends[0][row].as_py()!r}, {ends[1][row].as_py()!r})",
                options.strictness,
            )
        )
    return edges.as_chosen(choice)


def from_frame(frame: Frame, options: ReadOptions) -> Graph:
    choice = frame.choose(options)
    return from_edges(
        [typed_edges(list(map(frame.column, choice.columns)), choice, options)], options
    )


def from_table(table: Any, options: ReadOptions) -> Graph:
    if comes_from(table, "pandas") and len(table) > 2 and options.source is None:
        rows, columns = table.index.map(str), table.columns.map(str)
        is_square = len(rows) == len(columns) and rows.is_unique and set(rows) == set(columns)
        if is_square:
            ordered = table.iloc[:, columns.get_indexer(rows)]
            return from_matrix(ordered.to_numpy(), options, id_array(list(table.index)))
    return from_frame(Frame.of(table), options)
