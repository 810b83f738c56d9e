"""Cuts a graph into shards on the workers. The client sees only O(n) of it."""

import itertools
import os
from typing import Any

import numpy as np

from gpulamcc._algorithms.search.level import RUN_BITS
from gpulamcc._core.arrays import running_sums, sorted_distinct
from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import both_directions
from gpulamcc._dask.connection import dask, gather
from gpulamcc._dask.shard import Shard
from gpulamcc._dask.sharded_graph import ShardedGraph, reduced
from gpulamcc._io.binary import BinaryFile, check_symmetry, checked_balance
from gpulamcc._io.building import report_dropped
from gpulamcc._io.columns import EDGE_ENDS
from gpulamcc._io.containers import parquet_batches, parquet_columns, parquet_files
from gpulamcc._io.graphs import detect_format
from gpulamcc._io.ids import IdColumn, IdIndex, distinct, id_column, joined
from gpulamcc._io.objects import arrow_column, choose_labels, comes_from
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import opened, parsing_as

_FEWEST_SHARDS = 4
_SLOTS_PER_SHARD = 1 << 29


def _row_ranges(offsets: np.ndarray, count: int | None) -> list[range]:
    """Ranges of about equal slots. Their number never follows from the workers'."""
    n, slots = len(offsets) - 1, int(offsets[-1])
    count = count or max(_FEWEST_SHARDS, -(-slots // _SLOTS_PER_SHARD))
    shares = [-(-slots * part // count) for part in range(1, min(count, n + 1))]
    inner = np.searchsorted(offsets, np.array(shares, np.int64)) >> RUN_BITS << RUN_BITS
    cuts = sorted({0, *inner[inner < n].tolist()})
    return list(itertools.starmap(range, itertools.pairwise([*cuts, n])))


def _read_shard(path: str, rows: range) -> Shard:
    with opened(path):
        file = BinaryFile.open(path)
        offsets = file.offsets[rows.start : rows.stop + 1] - file.offsets[rows.start]
        return Shard(
            len(file.ids),
            rows,
            np.asarray(offsets),
            np.asarray(file.indices(rows.start, rows.stop)),
        )


def _from_binary(client: Any, path: str, count: int | None) -> ShardedGraph:
    file = BinaryFile.open(path)
    shards = [
        client.submit(_read_shard, path, rows, pure=False)
        for rows in _row_ranges(file.offsets, count)
    ]
    graph = ShardedGraph(client, file.ids, int(file.offsets[-1]) // 2, shards)
    check_symmetry(sum(gather(client, graph.each(lambda shard: checked_balance(shard.graph())))))
    return graph


def _parquet_ends(file: str, columns: list[str], row_group: int) -> IdColumn:
    """All sources, and then all targets."""
    with parsing_as("Parquet"):
        batches = list(parquet_batches(file, columns, [row_group]))
    return joined([id_column(batch[side]) for side in (0, 1) for batch in batches])


def _frame_ends(frame: Any) -> IdColumn:
    return joined([id_column(arrow_column(frame[label])) for label in frame.columns])


def _slot_keys(ends: IdColumn, index: IdIndex) -> np.ndarray:
    return both_directions(*np.split(index.positions(ends), 2))


def _split(keys: np.ndarray, ranges: list[range]) -> list[np.ndarray]:
    keys = np.sort(keys)
    cuts = np.searchsorted(keys, [rows.start << 32 for rows in ranges[1:]])
    return [piece.copy() for piece in np.split(keys, cuts)]


def _build_shard(n: int, rows: range, pieces: list[np.ndarray]) -> Shard:
    keys = sorted_distinct(np.concatenate(pieces))
    offsets = np.searchsorted(keys, np.arange(rows.start, rows.stop + 1) << 32)
    return Shard(n, rows, offsets, keys.astype(np.int32))


def _from_partitions(client: Any, partitions: list[Any], count: int | None) -> ShardedGraph:
    """Each step reads the partitions again, so that they are never all in memory at once."""
    delayed = dask.delayed
    partitions = partitions or [delayed(np.empty(0, np.int64))]
    merge = delayed(lambda parts: distinct(joined(parts)))
    seen = reduced(merge, [delayed(distinct)(partition) for partition in partitions])
    index, ends = client.compute(
        [delayed(IdIndex)([seen]), delayed(sum)([delayed(len)(p) for p in partitions])]
    )
    ids, end_count = gather(client, [client.submit(getattr, index, "ids"), ends])
    n, keys = len(ids), [delayed(_slot_keys)(partition, index) for partition in partitions]
    degrees = [delayed(lambda keys: np.bincount(keys >> 32, minlength=n))(part) for part in keys]
    offsets = running_sums(gather(client, client.compute(reduced(delayed(sum), degrees))))
    ranges = _row_ranges(offsets, count)
    pieces = [delayed(_split, nout=len(ranges))(part, ranges) for part in keys]
    shards = client.compute(
        [
            delayed(_build_shard)(n, rows, [split[at] for split in pieces])
            for at, rows in enumerate(ranges)
        ]
    )
    m = sum(gather(client, client.map(lambda shard: len(shard.indices), shards))) // 2
    row_count = end_count // 2
    report_dropped(row_count, row_count - int(offsets[-1]) // 2, m)
    return ShardedGraph(client, ids, m, shards)


def load_shards(client: Any, given: Any, count: int | None, options: ReadOptions) -> ShardedGraph:
    if comes_from(given, "dask", "dask_cudf") and hasattr(given, "columns"):
        frames = given[choose_labels(list(given.columns), EDGE_ENDS, options)].to_delayed()
        return _from_partitions(
            client, [dask.delayed(_frame_ends)(frame) for frame in frames], count
        )
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            "a cluster reads a binary graph's path, a Parquet path or a Dask DataFrame, not a "
            f"{type(given).__name__}: write it with gpulamcc.convert()"
        )
    with opened(given) as source:
        kind, path = detect_format(source, options), os.path.abspath(source.path)
        if kind not in ("binary", "parquet") or source.decompress or source.is_spooled:
            raise InputError(
                "a cluster reads plain binary graphs and Parquet: run 'gpulamcc convert'"
            )
        if kind == "binary":
            return _from_binary(client, path, count)
        with parsing_as("Parquet"):
            from pyarrow import parquet

            files = parquet_files(path)
            columns = parquet_columns(files[0], EDGE_ENDS, options)
            groups = [
                (file, at)
                for file in files
                for at in range(parquet.read_metadata(file).num_row_groups)
            ]
        partitions = [dask.delayed(_parquet_ends)(file, columns, at) for file, at in groups]
        return _from_partitions(client, partitions, count)
