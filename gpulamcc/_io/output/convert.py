"""Writes binary graphs. Edge lists go through sorted runs on disk, so memory follows n, not m."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import IO, Any

import numpy as np
import pyarrow as pa

from gpulamcc._core.arrays import blocks, running_sums, sorted_distinct
from gpulamcc._core.graph import GraphData, both_directions
from gpulamcc._core.weights import floored_loops
from gpulamcc._io.building import Edges, joined_edges
from gpulamcc._io.detection import detect_format
from gpulamcc._io.example import is_example
from gpulamcc._io.formats.binary import Extras, RowBlock, write_binary
from gpulamcc._io.formats.parquet import is_matrix
from gpulamcc._io.graphs import EDGE_STREAMS, load_graph, read_source
from gpulamcc._io.idle_options import warn_of_idle_options
from gpulamcc._io.ids import IdColumn, IdIndex
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.atomic import (
    PathLike,
    check_writable,
    replacing,
    require_disk,
    scratch_beside,
)
from gpulamcc._io.output.names import check_name
from gpulamcc._io.screen import Screen, merged
from gpulamcc._io.source import is_file_like, opened

CHUNK_EDGES = 1 << 22
# A run remembers where each group of this many rows starts in it.
_ROW_GROUP_BITS = 12

# Sources and targets as positions, and perhaps their values.
Chunk = tuple[np.ndarray, np.ndarray, np.ndarray | None]


class _SortedRuns:
    """Slot keys in sorted runs, each with its weight if there are any, read back a range of rows
    at a time."""

    def __init__(self, file: IO[bytes], n: int, screen: Screen) -> None:
        self._file, self._screen = file, screen
        self._width = 2 if screen.options.gives_weights else 1
        # Few rows get finer groups, so that a dense graph is still cut small.
        bits = min(_ROW_GROUP_BITS, max(0, n.bit_length() - 14))
        self._rows = np.append(np.arange(0, n, 1 << bits), n)
        self._runs: list[np.ndarray] = []
        self.key_count = 0

    def add(self, chunk: Chunk) -> None:
        sources, targets, weights = self._screen.edges(*chunk)
        keys = both_directions(sources, targets)
        if weights is None:
            records = keys = sorted_distinct(keys)
        else:
            keys = keys[order := np.argsort(keys)]
            records = np.stack([keys, np.tile(weights, 2)[order].view(np.int64)], axis=1)
        self._runs.append(self.key_count + np.searchsorted(keys, self._rows << 32))
        self._file.write(records.ravel().data)
        self.key_count += len(keys)

    def rows(self) -> Iterator[RowBlock]:
        sizes = sum((np.diff(run) for run in self._runs), np.zeros(len(self._rows) - 1, np.int64))
        sums, width = running_sums(sizes), self._width
        for first, end in blocks(sums, 2 * CHUNK_EDGES // width):
            words, filled = np.empty(width * (sums[end] - sums[first]), np.int64), 0
            for run in self._runs:
                self._file.seek(8 * width * run[first])
                piece = words[filled : filled + width * (run[end] - run[first])]
                self._file.readinto(piece.data)  # type: ignore[attr-defined]
                filled += len(piece)
            if width == 1:
                keys, weights = sorted_distinct(words), None
            else:
                combine = self._screen.options.merging
                keys, weights, differing = merged(words[::2], words.view(float)[1::2], combine)
                self._screen.differing_slots += differing
            starts = np.searchsorted(keys, np.arange(self._rows[first], self._rows[end] + 1) << 32)
            yield RowBlock(np.diff(starts), keys.astype(np.int32), weights)


def _write_rows(
    path: PathLike,
    ids: np.ndarray | range,
    rows: Iterable[RowBlock],
    has_weights: bool,
    extras: Extras,
) -> int:
    with replacing(path) as file, scratch_beside(path) if has_weights else nullcontext() as waiting:
        return write_binary(file, ids, rows, waiting, extras)


def write_edges(
    path: PathLike, ids: np.ndarray | range, chunks: Iterable[Chunk], options: ReadOptions
) -> None:
    """Write a graph whose edges come in any order."""
    with scratch_beside(path) as scratch:
        runs = _SortedRuns(scratch, len(ids), screen := Screen(options))
        for chunk in chunks:
            runs.add(chunk)
        require_disk(path, (12 if options.gives_weights else 4) * runs.key_count + 16 * len(ids))
        extras = Extras(floored_loops(screen.loops(len(ids))))
        m = _write_rows(path, ids, runs.rows(), options.gives_weights, extras)
    screen.report(m)


def _regrouped(chunks: Iterable[Edges]) -> Iterator[list[Edges]]:
    """Of about CHUNK_EDGES edges each."""
    group: list[Edges] = []
    for chunk in chunks:
        group.append(chunk)
        if sum(len(each.sources) for each in group) >= CHUNK_EDGES:
            yield group
            group = []
    yield group


def _write_id_edges(path: PathLike, chunks: Iterable[Edges], options: ReadOptions) -> None:
    """The ids are known only at the end, so the parsed edges wait on disk until then."""
    lengths = []

    def stored(scratch: IO[bytes]) -> Iterator[IdColumn]:
        for group in _regrouped(chunks):
            column, values = joined_edges(group, options)
            batch, start = pa.record_batch([column], ["id"]), scratch.tell()
            with pa.ipc.new_stream(scratch, batch.schema) as writer:
                writer.write_batch(batch)
            lengths.append(
                (
                    scratch.tell() - start,
                    None if values is None else scratch.write(values.tobytes()),
                )
            )
            yield column

    def restored(scratch: IO[bytes], index: IdIndex) -> Iterator[Chunk]:
        scratch.seek(0)
        for of_ids, of_values in lengths:
            column = pa.ipc.open_stream(scratch.read(of_ids)).read_next_batch().column(0)
            ends = index.positions(column.to_numpy() if column.type == pa.int64() else column)
            values = None if of_values is None else np.frombuffer(scratch.read(of_values))
            yield ends[: len(ends) // 2], ends[len(ends) // 2 :], values
        scratch.truncate(0)

    with scratch_beside(path) as scratch:
        index = IdIndex(stored(scratch))
        write_edges(path, index.ids, restored(scratch, index), options)


def _write_graph(path: PathLike, graph: GraphData) -> None:
    require_disk(path, graph.byte_count)
    offsets, weights = graph.offsets, graph.weights

    def rows() -> Iterator[RowBlock]:
        for first, end in blocks(offsets, 2 * CHUNK_EDGES):
            slots = slice(offsets[first], offsets[end])
            degrees = np.diff(offsets[first : end + 1])
            yield RowBlock(
                degrees, graph.indices[slots], None if weights is None else weights[slots]
            )

    extras = Extras(graph.loops, graph.is_rounded, graph.strength_parts, graph.has_made_weights)
    _write_rows(path, graph.ids, rows(), weights is not None, extras)


def convert_graph(given: Any, path: PathLike, options: ReadOptions) -> None:
    check_name(path, "a binary graph", (".lcc",))
    check_writable(path)
    needs_whole = options.layer is not None or options.vertices is not None
    if is_example(given) or not is_file_like(given) or needs_whole:
        return _write_graph(path, load_graph(given, options))
    with opened(given) as source:
        kind = detect_format(source, options)
        may_be_matrix = kind == "parquet" and options.bipartite and is_matrix(source, options)
        if kind in EDGE_STREAMS and not options.directed and not may_be_matrix:
            warn_of_idle_options(options, kind)
            return _write_id_edges(path, EDGE_STREAMS[kind](source, options), options)
        graph = read_source(source, kind, options)
    _write_graph(path, graph)
