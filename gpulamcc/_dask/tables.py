"""Sorts a table of edges into shards, on the workers. Each step reads the partitions again, so that
they are never all in memory at once."""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.search.nodes import shard_cuts
from gpulamcc._algorithms.spread.shards import Shards, held_by
from gpulamcc._algorithms.spread.team import Team
from gpulamcc._core.arrays import running_sums, sorted_distinct
from gpulamcc._core.graph import GraphData, both_directions, from_csr, with_weights
from gpulamcc._core.masses import Masses
from gpulamcc._core.weights import FLOOR, floored_loops, stored_weights
from gpulamcc._dask.connection import dask, gather
from gpulamcc._io.building import joined_edges
from gpulamcc._io.formats.parquet import ParquetTable, Piece, edges_in
from gpulamcc._io.ids import IdColumn, IdIndex, distinct, joined
from gpulamcc._io.objects.frames import Frame, typed_edges
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.screen import Screen, merged
from gpulamcc._io.tables.choice import Choice
from gpulamcc._io.tables.columns import choose_columns
from gpulamcc._io.tables.sample import SAMPLE_ROWS

_FAN_IN = 4

# All sources and then all targets, and the values.
Partition = tuple[IdColumn, np.ndarray | None]


class _Slots(NamedTuple):
    keys: np.ndarray
    weights: np.ndarray | None
    lead_out: np.ndarray | None  # with direction: whether the row is the arc's source

    def where(self, places: np.ndarray) -> "_Slots":
        return _Slots._make(None if each is None else each[places] for each in self)


class _Census(NamedTuple):
    degrees: np.ndarray
    screen: Screen


class _Rows(NamedTuple):
    degrees: np.ndarray
    indices: np.ndarray
    weights: np.ndarray | None
    out_and_in: np.ndarray | None  # each row's, with direction
    is_rounded: bool
    differing_slots: int  # that had several weights
    arc_count: int


def _reduced(combine: Callable[[list[Any]], Any], parts: list[Any]) -> Any:
    """In a tree, so that no task has more than a few."""
    while len(parts) > 1:
        parts = [combine(parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
    return parts[0]


def _concatenated(parts: list[Any], name: str) -> Any:
    arrays = [getattr(part, name) for part in parts]
    return None if arrays[0] is None else np.concatenate(arrays)


def _parquet_partition(
    piece: Piece, names: list[str], choice: Choice, options: ReadOptions
) -> Partition:
    return joined_edges(list(edges_in(piece, names, choice, options)), options)


def _frame_partition(table: Any, choice: Choice, options: ReadOptions) -> Partition:
    edges = typed_edges(list(map(Frame.of(table).column, choice.columns)), choice, options)
    return joined_edges([edges], options)


def _scanned(table: Any, columns: tuple[int, ...]) -> list[list[Any]]:
    return list(Frame.of(table).scan(columns))


def _slots_of(partition: Partition, index: IdIndex, screen: Screen) -> _Slots:
    ends = np.split(index.positions(partition[0]), 2)
    sources, targets, weights = screen.edges(ends[0], ends[1], partition[1])
    return _Slots(
        both_directions(sources, targets),
        None if weights is None else np.tile(weights, 2),
        np.repeat([True, False], len(sources)) if screen.options.directed else None,
    )


def _census(partition: Partition, index: IdIndex, options: ReadOptions) -> _Census:
    keys = _slots_of(partition, index, screen := Screen(options)).keys
    return _Census(np.bincount(keys >> 32, minlength=len(index.ids)), screen)


def _added_up(censuses: list[_Census]) -> _Census:
    total = Screen(censuses[0].screen.options)
    for each in censuses:
        total.add(each.screen)
    return _Census(np.sum([each.degrees for each in censuses], axis=0), total)


def _split(
    partition: Partition, index: IdIndex, options: ReadOptions, cuts: np.ndarray
) -> list[_Slots]:
    slots = _slots_of(partition, index, Screen(options))
    shards = np.searchsorted(cuts[:-1], slots.keys >> 32, "right") - 1
    return [slots.where(np.flatnonzero(shards == shard)) for shard in range(len(cuts) - 1)]


def _distinct(slots: _Slots, options: ReadOptions) -> tuple[np.ndarray, np.ndarray, int]:
    if slots.weights is None:
        return (keys := sorted_distinct(slots.keys)), np.broadcast_to(1.0, len(keys)), 0
    return merged(slots.keys, slots.weights, options.merging)


def _shard(pieces: list[_Slots], rows: range, options: ReadOptions) -> _Rows:
    slots = _Slots._make(_concatenated(pieces, name) for name in _Slots._fields)
    out_and_in, arc_count = None, 0
    if slots.lead_out is None:
        keys, weights, differing = _distinct(slots, options)
    else:  # a pair weighs the sum of its two directions
        ways = [_distinct(slots.where(way), options) for way in (slots.lead_out, ~slots.lead_out)]
        sums = (
            np.bincount((k >> 32) - rows.start, np.maximum(w, FLOOR), len(rows)) for k, w, _ in ways
        )
        out_and_in, arc_count = np.column_stack(list(sums)).astype(np.float64), len(ways[0][0])
        all_keys, all_weights, counts = zip(*ways, strict=True)
        keys, weights, _ = merged(np.concatenate(all_keys), np.concatenate(all_weights), "sum")
        differing = sum(counts)
    stored = stored_weights(weights) if options.gives_weights or options.directed else None
    degrees = np.diff(np.searchsorted(keys, np.arange(rows.start, rows.stop + 1) << 32))
    is_rounded = stored is not None and bool((stored != weights).any())
    return _Rows(
        degrees, keys.astype(np.int32), stored, out_and_in, is_rounded, differing, arc_count
    )


@dataclass
class _SortedPortion:
    rows: _Rows
    cuts: np.ndarray
    screen: Screen

    @classmethod
    def of(cls, shards: list[_Rows], cuts: np.ndarray, screen: Screen) -> "_SortedPortion":
        arrays = [_concatenated(shards, name) for name in _Rows._fields[:4]]
        counts = [sum(each) for each in list(zip(*shards, strict=True))[4:]]
        return cls(_Rows._make(arrays + counts), cuts, screen)

    def __sizeof__(self) -> int:
        """So that Dask knows what it holds."""
        return sum(each.nbytes for each in self.rows if isinstance(each, np.ndarray))

    def read(self, team: Team) -> tuple[GraphData, Shards]:
        rows, shards, screen = self.rows, Shards(team, self.cuts), replace(self.screen)
        n, own = int(self.cuts[-1]), shards.own
        padding = own.start, n - own.stop
        graph = from_csr(running_sums(np.pad(rows.degrees, padding)), rows.indices)
        graph = with_weights(graph, rows.weights, bool(rows.is_rounded))
        counts = len(rows.indices), rows.differing_slots, rows.arc_count
        slots, screen.differing_slots, arcs = map(sum, zip(*team.from_all(counts), strict=True))
        graph = replace(graph, loops=floored_loops(screen.loops(n)))
        screen.report(slots // 2, None if rows.out_and_in is None else arcs)
        if rows.out_and_in is not None:
            parts = np.pad(rows.out_and_in.T, ((0, 0), padding))
            parts += 0 if graph.loops is None else graph.loops
            graph = replace(
                graph,
                strength_parts=Masses(np.ascontiguousarray(parts), 2),
                has_made_weights=not screen.options.gives_weights,
            )
        return graph, shards


class Table:
    def __init__(self, client: Any, partitions: list[Any], options: ReadOptions) -> None:
        delayed, self._client, self._options = dask.delayed, client, options
        self._partitions = partitions = partitions or [delayed(joined_edges)([], options)]
        merge = delayed(lambda parts: distinct(joined(parts)))
        seen = _reduced(merge, [delayed(distinct)(partition[0]) for partition in partitions])
        self._index = client.compute(delayed(IdIndex)([seen]))
        self.ids = self._ask(lambda index: index.ids, self._index)
        censuses = [delayed(_census)(partition, self._index, options) for partition in partitions]
        self._census = client.compute(_reduced(delayed(_added_up), censuses))
        self.slot_count = self._ask(lambda census: int(census.degrees.sum()), self._census)

    def _ask(self, question: Callable[[Any], Any], future: Any) -> Any:
        return gather(self._client, self._client.submit(question, future, pure=False))

    @classmethod
    def of_parquet(cls, client: Any, path: str, options: ReadOptions) -> "Table":
        table = ParquetTable.open(path)
        choice = choose_columns(table.sample(), options)
        readers = (
            functools.partial(_parquet_partition, piece, table.names, choice, options)
            for piece in table.pieces
        )
        return cls(client, [dask.delayed(reader)() for reader in readers], options)

    @classmethod
    def of_frame(cls, client: Any, frame: Any, options: ReadOptions) -> "Table":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Insufficient elements")
            first_rows = frame.head(SAMPLE_ROWS + 1, npartitions=-1, compute=False)
            head = gather(client, client.compute(first_rows))

        def scan(columns: tuple[int, ...]) -> Iterator[list[Any]]:
            for part in frame.to_delayed():
                yield from gather(client, client.compute(dask.delayed(_scanned)(part, columns)))

        choice = Frame.of(head).choose(options, scan)
        reader = functools.partial(_frame_partition, choice=choice, options=options)
        return cls(client, list(map(dask.delayed(reader), frame.to_delayed())), options)

    def portions(self, count: int, addresses: list[str]) -> list[Any]:
        delayed, options, size = dask.delayed, self._options, min(count, len(addresses))
        cuts = self._ask(
            lambda census: shard_cuts(running_sums(census.degrees), count), self._census
        )
        split = delayed(_split, nout=count)
        pieces = [split(partition, self._index, options, cuts) for partition in self._partitions]
        ranges = list(itertools.starmap(range, itertools.pairwise(cuts.tolist())))
        screen, portions = delayed(getattr)(self._census, "screen"), []
        for member, address in enumerate(addresses[:size]):
            inputs = [(at, [each[at] for each in pieces]) for at in held_by(member, size, count)]
            with dask.annotate(workers=[address], allow_other_workers=True):
                shards = [delayed(_shard)(own, ranges[at], options) for at, own in inputs]
                portions.append(delayed(_SortedPortion.of)(shards, cuts, screen))
        futures = self._client.compute(portions, optimize_graph=False)
        return list(futures * len(addresses) if count == 1 else futures)
