"""Where the workers get a graph's rows. The client sees only its ids and its size."""

import os
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from gpulamcc._algorithms.search.nodes import shard_cuts
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._algorithms.spread.team import Team
from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData
from gpulamcc._dask.connection import gather
from gpulamcc._dask.portions import Portion
from gpulamcc._dask.tables import Table
from gpulamcc._io.building import with_weights_as_asked
from gpulamcc._io.detection import detect_format
from gpulamcc._io.formats.binary import BinaryFile, check_symmetry
from gpulamcc._io.objects.frames import comes_from
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import opened


class Origin(Protocol):
    ids: np.ndarray | range
    slot_count: int  # a table's may count repeated edges

    def portions(self, count: int, addresses: list[str]) -> list[Any]:
        """For a graph in `count` shards: each of these workers' Portion, or its future."""


class _MappedPortion:
    def __init__(self, path: str, options: ReadOptions, count: int) -> None:
        self._path, self._options, self._count = path, options, count

    def read(self, team: Team) -> tuple[GraphData, Shards]:
        with opened(self._path):
            file = BinaryFile.open(self._path)
            shards = Shards(team, shard_cuts(file.offsets, self._count))
            graph, balance = file.graph(shards.own)
            check_symmetry(sum(team.from_all(balance)))
            graph = with_weights_as_asked(graph, self._options)
        return replace(graph, ids=range(graph.n)), shards


def _outline(path: str) -> tuple[np.ndarray | range, int]:
    with opened(path):
        file = BinaryFile.open(path)
        return file.ids, int(file.offsets[-1])


class _Binary:
    """Each worker maps its own rows."""

    def __init__(self, client: Any, path: str, options: ReadOptions) -> None:
        if options.threshold:
            raise InputError("on a cluster, a binary graph takes no threshold: convert it with one")
        self._path, self._options = path, options
        self.ids, self.slot_count = gather(client, client.submit(_outline, path, pure=False))

    def portions(self, count: int, addresses: list[str]) -> list[Portion]:
        return [_MappedPortion(self._path, self._options, count)] * len(addresses)


def origin_of(client: Any, given: Any, options: ReadOptions) -> Origin:
    if comes_from(given, "dask", "dask_cudf") and hasattr(given, "columns"):
        return Table.of_frame(client, given, options)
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
        if kind == "parquet":
            return Table.of_parquet(client, path, options)
    return _Binary(client, path, options)
