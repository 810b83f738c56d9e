"""Cuts a graph into shards on the workers. The client sees only O(n) of it."""

import functools
import itertools
import os
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.search.nodes import RUN_LENGTH
from gpulamcc._core.arrays import running_sums, sorted_distinct
from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.graph import both_directions, from_csr, with_weights
from gpulamcc._core.weights import floored_loops
from gpulamcc._dask.connection import dask, gather
from gpulamcc._dask.shard import Shard
from gpulamcc._dask.sharded_graph import ShardedGraph, reduced
from gpulamcc._io.building import joined_edges, with_weights_as_asked
from gpulamcc._io.detection import detect_format
from gpulamcc._io.formats.binary import BinaryFile, check_symmetry, checked_balance
from gpulamcc._io.formats.parquet import ParquetTable, Piece, edges_in
from gpulamcc._io.ids import IdColumn, IdIndex, distinct, joined
from gpulamcc._io.objects.frames import Frame, comes_from, typed_edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.screen import Screen, merged
from gpulamcc._io.source import opened
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.tables.columns import choose_columns
from gpulamcc._io.tables.sample import SAMPLE_ROWS

_FEWEST_SHARDS = 4
_SLOTS_PER_SHARD = 1 << 29

# All sources and then all targets, and the values.
Partition = tuple[IdColumn, np.ndarray | None]


class _Slots(NamedTuple):
    keys: np.ndarray
    weights: np.ndarray | None


def _row_ranges(offsets: np.ndarray, count: int | None) -> list[range]:
    """Ranges of about equal slots. Their number never follows from the workers'."""
    n, slots = len(offsets) - 1, int(offsets[-1])
    count = count or max(_FEWEST_SHARDS, -(-slots // _SLOTS_PER_SHARD))
    shares = [-(-slots * part // count) for part in range(1, min(count, n + 1))]
    inner = np.searchsorted(offsets, np.array(shares, np.int64)) // RUN_LENGTH * RUN_LENGTH
    cuts = sorted({0, *inner[inner < n].tolist()})
    return list(itertools.starmap(range, itertools.pairwise([*cuts, n])))


def _read_shard(path: str, rows: range, options: ReadOptions) -> Shard:
    with opened(path):
        file = BinaryFile.open(path)
        offsets = file.offsets[rows.start : rows.stop + 1] - file.offsets[rows.start]
        own = with_weights(
            from_csr(offsets, file.indices(rows)), file.weights(rows), file.is_rounded
        )
        return Shard(len(file.ids), rows, with_weights_as_asked(own, options))


def _from_binary(client: Any, path: str, count: int | None, options: ReadOptions) -> ShardedGraph:
    if options.threshold:
        raise InputError("on a cluster, a binary graph takes no threshold: convert it with one")
    file = BinaryFile.open(path)
    if file.strength_parts is not None and file.strength_parts.are_two_sides:
        warn("Dask takes a bipartite graph as any other: its modularity is not Barber's")
    elif file.strength_parts is not None:
        raise InputError("direction and layers do not go with Dask: use gpulamcc.cluster")
    is_signed = file.is_signed
    shards = [
        client.submit(_read_shard, path, rows, options, pure=False)
        for rows in _row_ranges(file.offsets, count)
    ]
    is_weighted = file.has_weights and (options.weights is not False or options.gives_weights)
    is_dropped = file.loops is not None and file.has_weights and not is_weighted
    loops = np.sign(file.loops) if is_dropped else file.loops  # type: ignore[arg-type]
    graph = ShardedGraph(client, file.ids, int(file.offsets[-1]) // 2, shards, is_weighted, loops)
    check_symmetry(
        sum(graph.ask(lambda shard: checked_balance(shard.graph(), is_signed=is_signed)))
    )
    return graph


def _parquet_partition(
    piece: Piece, names: list[str], choice: Choice, options: ReadOptions
) -> Partition:
    return joined_edges(list(edges_in(piece, names, choice, options)), options)


def _frame_partition(table: Any, choice: Choice, options: ReadOptions) -> Partition:
    edges = typed_edges(list(map(Frame.of(table).column, choice.columns)), choice, options)
    return joined_edges([edges], options)


def _slots_of(partition: Partition, index: IdIndex, screen: Screen) -> _Slots:
    ends = np.split(index.positions(partition[0]), 2)
    sources, targets, weights = screen.edges(ends[0], ends[1], partition[1])
    return _Slots(
        both_directions(sources, targets), None if weights is None else np.tile(weights, 2)
    )


def _census(
    partition: Partition, index: IdIndex, options: ReadOptions
) -> tuple[np.ndarray, Screen]:
    keys = _slots_of(partition, index, screen := Screen(options)).keys
    return np.bincount(keys >> 32, minlength=len(index.ids)), screen


def _added_up(censuses: list[tuple[np.ndarray, Screen]]) -> tuple[np.ndarray, Screen]:
    total = Screen(censuses[0][1].options)
    for _, screen in censuses:
        total.add(screen)
    return np.sum([degrees for degrees, _ in censuses], axis=0), total


def _split(
    partition: Partition, index: IdIndex, options: ReadOptions, starts: list[int]
) -> list[_Slots]:
    keys, weights = _slots_of(partition, index, Screen(options))
    shards = np.searchsorted(starts, keys >> 32, "right") - 1
    owned = (np.flatnonzero(shards == shard) for shard in range(len(starts)))
    return [_Slots(keys[own], None if weights is None else weights[own]) for own in owned]


def _build_shard(
    n: int, rows: range, pieces: list[_Slots], options: ReadOptions
) -> tuple[Shard, int]:
    """And how many of its slots had several weights."""
    keys, weights, differing = np.concatenate([piece.keys for piece in pieces]), None, 0
    if options.gives_weights:
        weights = np.concatenate([piece.weights for piece in pieces if piece.weights is not None])
        keys, weights, differing = merged(keys, weights, options.merging)
    else:
        keys = sorted_distinct(keys)
    offsets = np.searchsorted(keys, np.arange(rows.start, rows.stop + 1) << 32)
    return Shard(
        n, rows, with_weights(from_csr(offsets, keys.astype(np.int32)), weights)
    ), differing


def _from_partitions(
    client: Any, partitions: list[Any], count: int | None, options: ReadOptions
) -> ShardedGraph:
    """Each step reads the partitions again, so that they are never all in memory at once."""
    delayed = dask.delayed
    partitions = partitions or [delayed(joined_edges)([], options)]
    merge = delayed(lambda parts: distinct(joined(parts)))
    seen = reduced(merge, [delayed(distinct)(partition[0]) for partition in partitions])
    index = client.compute(delayed(IdIndex)([seen]))
    ids = gather(client, client.submit(getattr, index, "ids"))
    censuses = [delayed(_census)(partition, index, options) for partition in partitions]
    degrees, screen = gather(client, client.compute(reduced(delayed(_added_up), censuses)))
    ranges = _row_ranges(running_sums(degrees), count)
    starts = [rows.start for rows in ranges]
    pieces = [
        delayed(_split, nout=len(ranges))(each, index, options, starts) for each in partitions
    ]
    built = [
        delayed(_build_shard, nout=2)(len(ids), rows, [split[at] for split in pieces], options)
        for at, rows in enumerate(ranges)
    ]
    *shards, differing = client.compute(
        [*(shard for shard, _ in built), delayed(sum)([each for _, each in built])]
    )
    m = sum(gather(client, client.map(lambda shard: len(shard.own.indices), shards))) // 2
    screen.differing_slots = gather(client, differing)
    loops = floored_loops(screen.loops(len(ids)))
    screen.report(m)
    return ShardedGraph(client, ids, m, shards, options.gives_weights, loops)


def _scanned(table: Any, columns: tuple[int, ...]) -> list[list[Any]]:
    return list(Frame.of(table).scan(columns))


def _frame_partitions(client: Any, table: Any, options: ReadOptions) -> list[Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Insufficient elements")
        head = gather(
            client, client.compute(table.head(SAMPLE_ROWS + 1, npartitions=-1, compute=False))
        )

    def scan(columns: tuple[int, ...]) -> Iterator[list[Any]]:
        for part in table.to_delayed():
            chunks = dask.delayed(_scanned)(part, columns)
            yield from gather(client, client.compute(chunks))

    choice = Frame.of(head).choose(options, scan)
    return [
        dask.delayed(functools.partial(_frame_partition, choice=choice, options=options))(part)
        for part in table.to_delayed()
    ]


def load_shards(client: Any, given: Any, count: int | None, options: ReadOptions) -> ShardedGraph:
    if comes_from(given, "dask", "dask_cudf") and hasattr(given, "columns"):
        return _from_partitions(client, _frame_partitions(client, given, options), count, options)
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
            return _from_binary(client, path, count, options)
        table = ParquetTable.open(path)
        choice = choose_columns(table.sample(), options)
        partitions = [
            dask.delayed(
                functools.partial(_parquet_partition, piece, table.names, choice, options)
            )()
            for piece in table.pieces
        ]
        return _from_partitions(client, partitions, count, options)
