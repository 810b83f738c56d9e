"""A record linker's scored pairs, and its records, as a graph."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpulamcc._core.errors import InputError, advising, warn
from gpulamcc._core.graph import GraphData
from gpulamcc._io.building import from_positions
from gpulamcc._io.by_vertex import examples
from gpulamcc._io.ids import IdColumn, IdIndex, as_text, id_column, in_datasets
from gpulamcc._io.objects.frames import arrow_column
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.table import Table, is_any_table, opened_table
from gpulamcc._io.tables.columns import choose_columns
from gpulamcc._io.tables.names import EDGE_ENDS, MEMBERSHIP, SPLINK_DATASETS, matching
from gpulamcc._io.vertices import TOP_LINES, column_of_ids, refuse_a_late_header


class Records(NamedTuple):
    """By vertex."""

    ids: pa.Array
    sources: np.ndarray | None  # places among the names
    source_names: pa.Array

    def columns(self) -> dict[str, pa.Array]:
        named = (
            {} if self.sources is None else {"source_dataset": self.source_names.take(self.sources)}
        )
        return {"unique_id": self.ids} | named


class _Mentions(NamedTuple):
    """Some records, as a table names them."""

    ids: IdColumn
    sources: pa.DictionaryArray | None

    @classmethod
    def of(cls, table: Table, ids: pa.Array, sources: pa.Array | None = None) -> "_Mentions":
        if sources is not None and sources.null_count:
            raise InputError("a row has no source_dataset")
        return cls(table.ids(ids), None if sources is None else sources.dictionary_encode())


class _Pairs(NamedTuple):
    sides: tuple[list[_Mentions], list[_Mentions]]
    scores: list[np.ndarray]
    id_type: pa.DataType | None


def _columns_of_pairs(table: Table, options: ReadOptions) -> tuple[int, ...]:
    """The two ids, the score, and perhaps the two sources."""
    weights, usual = options.weights, matching("(match)?(probability|prob)", table.names)
    if isinstance(weights, bool | None):
        weights = table.names[usual[0]] if len(usual) == 1 else True
    if table.sample.width < 3:
        raise InputError("the pairs need three columns: two ids, and a score between 0 and 1")
    # The sources are kept apart here, so the ids can be read as they are.
    reading = replace(options, weights=weights, bipartite=False)
    choice = choose_columns(table.sample, reading)
    if choice.value is None:
        raise InputError("the pairs have no score: name its column with --weights COLUMN")
    return *choice.ends, choice.value, *(SPLINK_DATASETS.find(table.names) or ())


def _read_pairs(given: Any, options: ReadOptions) -> _Pairs:
    sides: tuple[list[_Mentions], list[_Mentions]] = [], []
    scores, id_type = list[np.ndarray](), None
    if isinstance(given, list) and not given:
        return _Pairs(sides, scores, None)
    with opened_table(given, EDGE_ENDS, "pairs", options) as table:
        for columns, place in table.chunks(_columns_of_pairs(table, options)):
            ends, values, sources = columns[:2], columns[2], columns[3:]
            scores.append(own := table.numbers(values, place, "signed"))
            if len(odd := np.flatnonzero((own < 0) | (own > 1))):
                raise InputError(
                    f"{place(odd[0])}: the score {own[odd[0]]:g} is no probability: name a column "
                    "of those with --weights COLUMN, or scale the scores to lie between 0 and 1"
                )
            for at, side in enumerate(sides):
                side.append(_Mentions.of(table, ends[at], *sources[at : at + 1]))
            id_type = ends[0].type if ends[0].type == ends[1].type else None
    return _Pairs(sides, scores, id_type)


def _read_records(given: Any, source: Any = None) -> Iterator[_Mentions]:
    """From a table or a list of ids, a list of tables, or a dict of either by source."""
    if isinstance(given, Mapping):
        for name, own in given.items():
            yield from _read_records(own, name)
    elif (
        isinstance(given, list | tuple)
        and given
        and all(is_any_table(each) and not isinstance(each, str) for each in given)
    ):
        for own in given:
            yield from _read_records(own)
    elif source is not None:
        for ids, _ in _read_records(given):
            yield _Mentions(ids, pa.repeat(source, len(ids)).dictionary_encode())
    elif is_any_table(given):
        advice = "save the records as UTF-8 CSV, with a column unique_id"
        with advising(advice), opened_table(given, MEMBERSHIP, "records") as table:
            if (
                table.separator is not None
                and not table.names
                and table.sample.columns[0].kind == "words"
            ):
                warn("line 1 is taken for a record: if it is a header, name the ids unique_id")
            columns = (column_of_ids(table), *matching("sourcedataset", table.names)[:1])
            for at, chunk in enumerate(table.chunks(columns)):
                if at == 0 and table.separator is not None:
                    first_ids = list(map(str, chunk.columns[0][:TOP_LINES].to_pylist()))
                    refuse_a_late_header(first_ids, "uniqueid", "records")
                yield _Mentions.of(table, *chunk.columns)
    elif hasattr(given, "__len__"):
        yield _Mentions(
            id_column(arrow_column(given if hasattr(given, "dtype") else list(given))), None
        )
    else:
        raise InputError(f"records must be a table, its file or a list of ids, not {given!r}")


class _Index:
    """Gives each record a key, which sorts by its source and then by its id."""

    def __init__(self, mentions: list[_Mentions], *, by_source: bool) -> None:
        self._ids, self._by_source = IdIndex(each.ids for each in mentions), by_source
        named = [each.sources.dictionary for each in mentions if each.sources is not None]
        self._sources = IdIndex(map(id_column, named))
        self.source_names = self._values(self._sources.ids)
        texts = list(map(str, self._sources.ids))
        if len(
            {
                ":".join(name.split(":")[:at])
                for name in texts
                for at in range(1, name.count(":") + 1)
            }
            & set(texts)
        ):
            raise InputError("one source's name starts with another's and a colon: rename it")

    @staticmethod
    def _values(ids: np.ndarray) -> pa.Array:
        return pa.array(ids, pa.large_string() if ids.dtype == object else None)

    def sources(self, mentions: _Mentions) -> np.ndarray:
        assert mentions.sources is not None
        places = self._sources.positions(id_column(mentions.sources.dictionary))
        return np.asarray(places[mentions.sources.indices.to_numpy()])

    def keys(self, mentions: _Mentions) -> np.ndarray:
        keys = self._ids.positions(mentions.ids).astype(np.int64)
        return (
            keys + len(self._ids.ids) * self.sources(mentions).astype(np.int64)
            if self._by_source
            else keys
        )

    def records(self, keys: np.ndarray) -> Records:
        sources, places = np.divmod(keys, max(len(self._ids.ids), 1))
        ids = self._values(self._ids.ids).take(places)
        return Records(
            ids, sources.astype(np.int32) if self._by_source else None, self.source_names
        )


def _vertex_ids(records: Records) -> np.ndarray:
    ids = records.ids
    if records.sources is not None:
        ids = as_text(in_datasets(records.source_names.take(records.sources), ids))
    return np.asarray(ids.to_numpy(zero_copy_only=False))


def _with_listed(
    found: Records, listed: list[_Mentions], places: np.ndarray, index: _Index
) -> Records:
    """Checks that each record is listed once, and takes sources that only the records have."""
    counts = np.bincount(places, minlength=len(found.ids))
    if len(odd := np.flatnonzero(counts == 0)):
        shown = examples(_vertex_ids(found)[odd[:4]])
        raise InputError(f"the pairs have {len(odd):,} records that records lacks: {shown}")
    if len(odd := np.flatnonzero(counts > 1)):
        way_out = ": if they are of different sources, the pairs need source_dataset_l and _r"
        raise InputError(
            f"records has {examples(_vertex_ids(found)[odd[:1]])} more than once"
            + way_out * (found.sources is None)
        )
    if found.sources is not None or not listed or any(each.sources is None for each in listed):
        return found
    sources = np.empty(len(places), np.int32)
    sources[places] = np.concatenate(list(map(index.sources, listed)))
    return found._replace(sources=sources)


def _positions(mentions: list[_Mentions], index: _Index, vertices: IdIndex) -> np.ndarray:
    """It empties the list, to free its memory early."""
    parts = [np.empty(0, np.int32)]
    while mentions:
        parts.append(vertices.positions(index.keys(mentions.pop(0))))
    return np.concatenate(parts)


def read_linked(pairs: Any, options: ReadOptions) -> tuple[GraphData, Records]:
    """`options.vertices` has the records, if they are given. A pair that is listed several times
    gets its mean score."""
    (left, right), scores, id_type = _read_pairs(pairs, options)
    listed = [] if options.vertices is None else list(_read_records(options.vertices))
    by_source = any(each.sources is not None for each in left or listed)
    if by_source and any(each.sources is None for each in listed):
        raise InputError(
            "the pairs name each record's source, so records must too: give it a column "
            "source_dataset, or give a dict of tables by source"
        )
    index = _Index(left + right + listed, by_source=by_source)
    vertices = IdIndex(map(index.keys, left + right + listed))
    records = index.records(vertices.ids)
    ids = _vertex_ids(records)
    if options.vertices is not None:
        records = _with_listed(records, listed, _positions(list(listed), index, vertices), index)
    if id_type is not None and pa.types.is_integer(id_type) and records.ids.type == pa.int64():
        is_narrow = id_type.bit_width < 64 and len(ids)
        limits, ends = np.iinfo(id_type.to_pandas_dtype()), pc.min_max(records.ids).as_py()
        if is_narrow and limits.min <= ends["min"] and ends["max"] <= limits.max:
            records = records._replace(ids=records.ids.cast(id_type))
    ends, values = (
        [_positions(side, index, vertices) for side in (left, right)],
        np.concatenate([np.empty(0), *scores]),
    )
    del scores, listed, index, vertices
    pa.default_memory_pool().release_unused()
    reading = ReadOptions(threshold=options.threshold, combine="mean")
    return replace(from_positions(ends[0], ends[1], values, ids, reading), loops=None), records
