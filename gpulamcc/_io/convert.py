"""Writes binary graphs. Edge lists go through sorted runs on disk, so memory follows n, not m."""

from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa

from gpulamcc._core.arrays import blocks, running_sums, sorted_distinct
from gpulamcc._core.graph import Graph, both_directions
from gpulamcc._io.atomic import PathLike, check_writable, replacing, require_disk, scratch_beside
from gpulamcc._io.binary import write_binary
from gpulamcc._io.building import EdgeChunk, report_dropped
from gpulamcc._io.example import is_example
from gpulamcc._io.graphs import EDGE_STREAMS, detect_format, load_graph, read_source
from gpulamcc._io.ids import IdColumn, IdIndex, joined
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import is_file_like, opened

CHUNK_EDGES = 1 << 22
# A run remembers where each group of this many rows starts in it.
_ROW_GROUP_BITS = 12


class _SortedRuns:
    """Slot keys in sorted runs, read back a range of rows at a time."""

    def __init__(self, file: IO[bytes], n: int) -> None:
        self._file = file
        # Few rows get finer groups, so that a dense graph is still cut small.
        bits = min(_ROW_GROUP_BITS, max(0, n.bit_length() - 14))
        self._rows = np.append(np.arange(0, n, 1 << bits), n)
        self._runs: list[np.ndarray] = []
        self.key_count = 0

    def add(self, keys: np.ndarray) -> None:
        keys = sorted_distinct(keys)
        self._runs.append(self.key_count + np.searchsorted(keys, self._rows << 32))
        self._file.write(keys.data)
        self.key_count += len(keys)

    def rows(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        sizes = sum((np.diff(run) for run in self._runs), np.zeros(len(self._rows) - 1, np.int64))
        sums = running_sums(sizes)
        for first, end in blocks(sums, 2 * CHUNK_EDGES):
            keys, filled = np.empty(sums[end] - sums[first], np.int64), 0
            for run in self._runs:
                self._file.seek(8 * run[first])
                piece = keys[filled : filled + run[end] - run[first]]
                self._file.readinto(piece.data)  # type: ignore[attr-defined]
                filled += len(piece)
            keys = sorted_distinct(keys)
            starts = np.searchsorted(keys, np.arange(self._rows[first], self._rows[end] + 1) << 32)
            yield np.diff(starts), keys.astype(np.int32)


def write_edges(
    path: PathLike, ids: np.ndarray | range, chunks: Iterable[tuple[np.ndarray, np.ndarray]]
) -> None:
    """Write a graph whose edges come as chunks of positions, in any order."""
    with replacing(path) as file, scratch_beside(path) as scratch:
        runs, row_count, loops = _SortedRuns(scratch, len(ids)), 0, 0
        for sources, targets in chunks:
            keys = both_directions(sources, targets)
            row_count, loops = row_count + len(sources), loops + len(sources) - len(keys) // 2
            runs.add(keys)
        require_disk(path, 4 * runs.key_count + 16 * len(ids))
        m = write_binary(file, ids, runs.rows())
    report_dropped(row_count, loops, m)


def _regrouped(chunks: Iterable[EdgeChunk]) -> Iterator[IdColumn]:
    """Columns of sources followed by as many targets, of about CHUNK_EDGES edges each."""
    sources, targets = [], []
    for source_chunk, target_chunk in chunks:
        sources.append(source_chunk)
        targets.append(target_chunk)
        if sum(map(len, sources)) >= CHUNK_EDGES:
            yield joined(sources + targets)
            sources, targets = [], []
    yield joined(sources + targets)


def write_id_edges(path: PathLike, chunks: Iterable[EdgeChunk]) -> None:
    """The ids are known only at the end, so the parsed edges wait on disk until then."""
    lengths = []

    def stored(scratch: IO[bytes]) -> Iterator[IdColumn]:
        for column in _regrouped(chunks):
            batch, start = pa.record_batch([column], ["id"]), scratch.tell()
            with pa.ipc.new_stream(scratch, batch.schema) as writer:
                writer.write_batch(batch)
            lengths.append(scratch.tell() - start)
            yield column

    def restored(scratch: IO[bytes], index: IdIndex) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        scratch.seek(0)
        for length in lengths:
            column = pa.ipc.open_stream(scratch.read(length)).read_next_batch().column(0)
            ends = index.positions(column.to_numpy() if column.type == pa.int64() else column)
            yield ends[: len(ends) // 2], ends[len(ends) // 2 :]
        scratch.truncate(0)

    with scratch_beside(path) as scratch:
        index = IdIndex(stored(scratch))
        write_edges(path, index.ids, restored(scratch, index))


def _write_graph(path: PathLike, graph: Graph) -> None:
    require_disk(path, graph._byte_count)
    offsets = graph.offsets
    rows = (
        (np.diff(offsets[first : end + 1]), graph.indices[offsets[first] : offsets[end]])
        for first, end in blocks(offsets, 2 * CHUNK_EDGES)
    )
    with replacing(path) as file:
        write_binary(file, graph._ids, rows)


def convert_graph(given: Any, path: PathLike, options: ReadOptions) -> None:
    check_writable(path)
    if is_example(given) or not is_file_like(given):
        return _write_graph(path, load_graph(given, options))
    with opened(given) as source:
        kind = detect_format(source, options)
        if kind in EDGE_STREAMS:
            return write_id_edges(path, EDGE_STREAMS[kind](source, options))
        graph = read_source(source, kind, options)
    _write_graph(path, graph)
