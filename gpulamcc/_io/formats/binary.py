"""The binary graph format, which is mapped into memory. docs/formats.md gives its layout."""

import os
import shutil
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

import numpy as np

from gpulamcc._core.arrays import running_sums
from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import GraphData, from_csr, row_sums, with_weights
from gpulamcc._core.limits import check_size
from gpulamcc._core.masses import Masses
from gpulamcc._core.weights import FLOOR, stored_weights
from gpulamcc._io.building import with_weights_as_asked
from gpulamcc._io.matrices import row_faults_and_balance
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.source import Source

MAGIC = b"\x89LCCG\r\n\x1a"
UNWEIGHTED, WEIGHTED, FLAGGED, NEGATIVE_LAYERS = 1, 2, 3, 4  # the versions
_IS_ROUNDED, _HAS_WEIGHTS, _HAS_LOOPS, _IS_SIGNED = 1, 2, 4, 8  # version 2 has the first alone
_HAS_MADE_WEIGHTS, _ALL_FLAGS = 16, 31

_HEADER = struct.Struct("<8sIIQQqQIII")
_CHECKSUM = struct.Struct("<I")
_OFFSETS_AT = _HEADER.size + _CHECKSUM.size
_CONSECUTIVE, _SIGNED, _UNSIGNED, _TEXT = range(4)


def _damaged(what: str) -> InputError:
    return InputError(f"the binary graph is damaged: {what}")


def _encode_ids(ids: np.ndarray | range) -> tuple[int, int, bytes]:
    """The kind of the ids, the first if they are consecutive, and their bytes."""
    if isinstance(ids, range):
        return _CONSECUTIVE, ids.start, b""
    if ids.dtype == np.uint64:
        return _UNSIGNED, 0, ids.astype("<u8").tobytes()
    if ids.dtype.kind == "i":
        if len(ids) == 0 or (
            int(ids[-1]) - int(ids[0]) == len(ids) - 1 and (np.diff(ids) == 1).all()
        ):
            return _CONSECUTIVE, int(ids[0]) if len(ids) else 0, b""
        return _SIGNED, 0, ids.astype("<i8").tobytes()
    if not all(isinstance(name, str) for name in ids):
        raise InputError("a binary graph's ids must be all integers or all text")
    texts = [name.encode() for name in ids]
    ends = running_sums(np.fromiter(map(len, texts), np.int64, len(texts)))
    return _TEXT, 0, ends.astype("<i8").tobytes() + b"".join(texts)


class RowBlock(NamedTuple):
    degrees: np.ndarray
    indices: np.ndarray
    weights: np.ndarray | None


class Extras(NamedTuple):
    """What a graph has beside its rows and ids."""

    loops: np.ndarray | None = None
    is_rounded: bool = False
    strength_parts: Masses | None = None
    has_made_weights: bool = False


def write_binary(
    file: BinaryIO,
    ids: np.ndarray | range,
    rows: Iterable[RowBlock],
    waiting_weights: BinaryIO | None,
    extras: Extras,
) -> int:
    """Write rows, given in order, and return the number of edges. Weights follow all indices,
    so until then they wait in a scratch file."""
    n, slots, row, is_signed = len(ids), 0, 0, False
    loops, is_rounded, parts, has_made_weights = extras
    kind, first_id, id_bytes = _encode_ids(ids)
    indices_at = _OFFSETS_AT + 8 * (n + 1)
    file.seek(_OFFSETS_AT)
    file.write(bytes(8))
    for degrees, indices, weights in rows:
        file.seek(_OFFSETS_AT + 8 * (row + 1))
        file.write((slots + np.cumsum(degrees, dtype=np.int64)).astype("<i8").data)
        file.seek(indices_at + 4 * slots)
        file.write(indices.astype("<i4", copy=False).data)
        if waiting_weights is not None and weights is not None:
            waiting_weights.write(
                (stored := stored_weights(weights).astype("<f4", copy=False)).data
            )
            is_rounded |= bool((stored != weights).any())
            is_signed |= bool(stored.min(initial=0) < 0)
        row, slots = row + len(degrees), slots + len(indices)
    file.seek(indices_at + 4 * slots)
    if waiting_weights is not None:
        waiting_weights.seek(0)
        shutil.copyfileobj(waiting_weights, file)
    version = UNWEIGHTED if waiting_weights is None else WEIGHTED
    flags, tail, counts = int(is_rounded), id_bytes, (0, 0)
    if parts is not None:
        tail, counts = (
            parts.values.astype("<f8").tobytes() + tail,
            (len(parts.values), parts.paired),
        )
        flags |= _HAS_MADE_WEIGHTS * has_made_weights
    if loops is not None:
        tail, flags = loops.astype("<f8").tobytes() + tail, flags | _HAS_LOOPS
    if loops is not None or is_signed or parts is not None:
        version = NEGATIVE_LAYERS if parts is not None and parts.attracts else FLAGGED
        flags |= _HAS_WEIGHTS * (waiting_weights is not None) | _IS_SIGNED * is_signed
    file.write(tail)
    header = _HEADER.pack(
        MAGIC, version, kind, n, slots // 2, first_id, len(id_bytes), flags, *counts
    )
    file.seek(0)
    file.write(header + _CHECKSUM.pack(zlib.crc32(tail, zlib.crc32(header))))
    return slots // 2


@dataclass(frozen=True)
class BinaryFile:
    """A file whose header, ids and offsets have been checked. Its rows have not."""

    path: str
    offsets: np.ndarray
    ids: np.ndarray | range
    has_weights: bool
    is_rounded: bool
    loops: np.ndarray | None
    is_signed: bool
    strength_parts: Masses | None
    has_made_weights: bool

    @classmethod
    def open(cls, path: str) -> "BinaryFile":
        with open(path, "rb") as file:
            head, size = file.read(_OFFSETS_AT), os.fstat(file.fileno()).st_size
            if not head.startswith(MAGIC):
                raise InputError("this is not a binary graph: make one with 'gpulamcc convert'")
            if len(head) < _OFFSETS_AT:
                raise _damaged("its header is cut short")
            _, version, kind, n, m, first_id, id_size, flags, part_count, paired = (
                _HEADER.unpack_from(head)
            )
            if version not in (UNWEIGHTED, WEIGHTED, FLAGGED, NEGATIVE_LAYERS):
                raise InputError(
                    f"the binary graph has format version {version}, and this gpulamcc reads "
                    f"up to version {NEGATIVE_LAYERS}: upgrade it"
                )
            check_size(n, m)
            if version < FLAGGED:
                flags = _IS_ROUNDED * bool(flags) | _HAS_WEIGHTS * (version == WEIGHTED)
                part_count = paired = 0
            has_weights, loop_size = bool(flags & _HAS_WEIGHTS), 8 * n * bool(flags & _HAS_LOOPS)
            promised = _OFFSETS_AT + 8 * (n + 1) + (16 if has_weights else 8) * m
            ids_at = loop_size + 8 * n * part_count
            promised += ids_at + id_size
            if size != promised:
                raise _damaged(f"it has {size:,} bytes, and its header promises {promised:,}")
            file.seek(size - ids_at - id_size)
            tail = file.read(ids_at + id_size)
        checksum = _CHECKSUM.pack(zlib.crc32(tail, zlib.crc32(head[: _HEADER.size])))
        if checksum != head[_HEADER.size :]:
            raise _damaged("the checksum of its header and ids is wrong")
        loops = np.frombuffer(tail, "<f8", n) if loop_size else None
        has_signs = version >= NEGATIVE_LAYERS
        if flags & ~_ALL_FLAGS or not (
            loops is None or _are_loops(abs(loops) if has_signs else loops)
        ):
            raise _damaged("it has a flag or a self-loop that cannot be")
        parts = np.frombuffer(tail, "<f8", n * part_count, loop_size).reshape(part_count, n)
        if paired % 2 or paired > part_count or not _are_parts(parts, paired * has_signs):
            raise _damaged("it has a direction or a layer that cannot be")
        # Not mapped: kernels read them at random, which is faster in NumPy's huge pages.
        offsets = np.fromfile(path, "<i8", n + 1, offset=_OFFSETS_AT)
        if offsets[0] != 0 or offsets[-1] != 2 * m or (offsets[1:] < offsets[:-1]).any():
            raise _damaged("its offsets are out of order")
        ids = _decode_ids(kind, n, first_id, tail[ids_at:])
        return cls(
            path,
            offsets,
            ids,
            has_weights,
            bool(flags & _IS_ROUNDED),
            loops,
            bool(flags & _IS_SIGNED),
            Masses(parts, paired) if part_count else None,
            bool(flags & _HAS_MADE_WEIGHTS),
        )

    def _per_slot(self, rows: range, dtype: str, skipped_slots: int) -> np.ndarray:
        first, end = int(self.offsets[rows.start]), int(self.offsets[rows.stop])
        if first == end:
            return np.empty(0, dtype)
        start = _OFFSETS_AT + self.offsets.nbytes + 4 * (skipped_slots + first)
        return np.memmap(self.path, dtype, "r", start, (end - first,))

    def _indices(self, rows: range) -> np.ndarray:
        return self._per_slot(rows, "<i4", 0)

    def _weights(self, rows: range) -> np.ndarray | None:
        return self._per_slot(rows, "<f4", int(self.offsets[-1])) if self.has_weights else None

    def graph(self, rows: range) -> tuple[GraphData, int]:
        """With these rows, checked, and the others empty. And their balance: see check_symmetry."""
        offsets = self.offsets
        if len(rows) < len(self.ids):
            offsets = offsets.clip(offsets[rows.start], offsets[rows.stop]) - offsets[rows.start]
        graph = from_csr(offsets, self._indices(rows), self.ids)
        graph = replace(
            with_weights(graph, self._weights(rows), self.is_rounded),
            is_mapped=True,
            loops=self.loops,
            strength_parts=self.strength_parts,
            has_made_weights=self.has_made_weights,
        )
        faults, balance = row_faults_and_balance(graph, is_signed=self.is_signed)
        if faults:
            raise _damaged("a row is out of order, or has a vertex or weight that cannot be")
        if self.strength_parts is not None:
            _check_parts(graph, self.strength_parts, rows)
        return graph, balance


def _are_loops(weights: np.ndarray) -> bool:
    return bool(((weights == 0) | ((weights >= FLOOR) & (weights < 1e30))).all())


def _are_parts(parts: np.ndarray, signed_rows: int) -> bool:
    """Only the second row of a pair may be negative, and then all of it."""
    is_negative = np.zeros(len(parts), bool)
    is_negative[1:signed_rows:2] = parts[1:signed_rows:2].min(axis=1, initial=0) < 0
    sizes = np.where(is_negative[:, None], -parts, parts)
    return bool(((sizes >= 0) & (sizes < 1e31)).all())


def _decode_ids(kind: int, n: int, first_id: int, data: bytes) -> np.ndarray | range:
    if kind == _CONSECUTIVE and first_id + n <= 2**63:
        return range(first_id, first_id + n)
    if kind in (_SIGNED, _UNSIGNED) and len(data) == 8 * n:
        return np.frombuffer(data, "<i8" if kind == _SIGNED else "<u8")
    if kind == _TEXT and len(data) >= 8 * (n + 1):
        import pyarrow as pa

        ends, text = pa.py_buffer(data[: 8 * (n + 1)]), pa.py_buffer(data[8 * (n + 1) :])
        try:
            names = pa.LargeStringArray.from_buffers(n, ends, text)
            names.validate(full=True)
            return names.to_numpy(zero_copy_only=False)
        except pa.ArrowException as error:
            raise _damaged("its ids are not text") from error
    raise _damaged("its ids do not match its header")


def check_symmetry(balance: int) -> None:
    """The balances of all of a graph's rows add up to 0."""
    if balance % 2**64:
        raise _damaged("an edge is listed at only one of its ends, or with two weights")


def _check_parts(graph: GraphData, parts: Masses, rows: range) -> None:
    strengths, sizes = graph.strengths, abs(parts.values)
    if parts.attracts and graph.weights is not None:
        strengths = strengths - 2 * row_sums(graph.offsets, np.minimum(graph.weights, 0))
    strengths = strengths + (0 if graph.loops is None else 2 * graph.loops)
    raised = FLOOR * len(parts.values) * (np.diff(graph.offsets) + 2)
    sums = np.where(parts.are_attracting[:, None], -sizes, sizes).sum(axis=0)
    is_off = abs(sums - strengths) > 1e-6 * sizes.sum(axis=0) + raised
    if is_off[rows.start : rows.stop].any():
        raise _damaged("its directions or layers do not add up to its weights")


def read_binary(source: Source, options: ReadOptions) -> GraphData:
    with source.plain_file() as path:  # a mapping outlives its file's name
        file = BinaryFile.open(path)
        graph, balance = file.graph(range(len(file.ids)))
    check_symmetry(balance)
    return with_weights_as_asked(graph, options)
