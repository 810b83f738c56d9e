"""The binary graph format, which is mapped into memory. docs/formats.md gives its layout."""

import os
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from gpulamcc._core.arrays import blocks, running_sums
from gpulamcc._core.errors import InputError
from gpulamcc._core.graph import Graph, from_csr
from gpulamcc._core.limits import check_size
from gpulamcc._devices.cpu import CpuDevice

MAGIC = b"\x89LCCG\r\n\x1a"
VERSION = 1

_HEADER = struct.Struct("<8sIIQQqQ12x")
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


def write_binary(
    file: BinaryIO, ids: np.ndarray | range, rows: Iterable[tuple[np.ndarray, np.ndarray]]
) -> int:
    """Write rows, given in order as (degrees, indices), and return the number of edges."""
    n, slots, row = len(ids), 0, 0
    kind, first_id, id_bytes = _encode_ids(ids)
    indices_at = _OFFSETS_AT + 8 * (n + 1)
    file.seek(_OFFSETS_AT)
    file.write(bytes(8))
    for degrees, indices in rows:
        file.seek(_OFFSETS_AT + 8 * (row + 1))
        file.write((slots + np.cumsum(degrees, dtype=np.int64)).astype("<i8").data)
        file.seek(indices_at + 4 * slots)
        file.write(indices.astype("<i4", copy=False).data)
        row, slots = row + len(degrees), slots + len(indices)
    file.seek(indices_at + 4 * slots)
    file.write(id_bytes)
    header = _HEADER.pack(MAGIC, VERSION, kind, n, slots // 2, first_id, len(id_bytes))
    file.seek(0)
    file.write(header + _CHECKSUM.pack(zlib.crc32(id_bytes, zlib.crc32(header))))
    return slots // 2


@dataclass(frozen=True)
class BinaryFile:
    """A file whose header, ids and offsets have been checked. Its rows have not."""

    path: str
    offsets: np.ndarray
    ids: np.ndarray | range

    @classmethod
    def open(cls, path: str) -> "BinaryFile":
        with open(path, "rb") as file:
            head, size = file.read(_OFFSETS_AT), os.fstat(file.fileno()).st_size
            if not head.startswith(MAGIC):
                raise InputError("this is not a binary graph: make one with 'gpulamcc convert'")
            if len(head) < _OFFSETS_AT:
                raise _damaged("its header is cut short")
            _, version, kind, n, m, first_id, id_size = _HEADER.unpack_from(head)
            if version != VERSION:
                raise InputError(
                    f"the binary graph has format version {version}, and this gpulamcc reads "
                    f"version {VERSION}: upgrade it"
                )
            check_size(n, m)
            if size != (promised := _OFFSETS_AT + 8 * (n + 1) + 8 * m + id_size):
                raise _damaged(f"it has {size:,} bytes, and its header promises {promised:,}")
            file.seek(size - id_size)
            id_bytes = file.read(id_size)
        if (
            _CHECKSUM.pack(zlib.crc32(id_bytes, zlib.crc32(head[: _HEADER.size])))
            != head[_HEADER.size :]
        ):
            raise _damaged("the checksum of its header and ids is wrong")
        offsets = np.memmap(path, "<i8", "r", _OFFSETS_AT, (n + 1,))
        if offsets[0] != 0 or offsets[-1] != 2 * m or (offsets[1:] < offsets[:-1]).any():
            raise _damaged("its offsets are out of order")
        return cls(path, offsets, _decode_ids(kind, n, first_id, id_bytes))

    def indices(self, first_row: int, end_row: int) -> np.ndarray:
        first, end = int(self.offsets[first_row]), int(self.offsets[end_row])
        if first == end:
            return np.empty(0, np.int32)
        start = _OFFSETS_AT + self.offsets.nbytes + 4 * first
        return np.memmap(self.path, "<i4", "r", start, (end - first,))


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


def checked_balance(graph: Graph) -> int:
    """Check the rows' order and range. The balances of a whole graph's rows add up to 0."""
    totals = np.zeros(2, np.uint64)
    check = CpuDevice().kernel(
        "check_rows",
        offsets=graph.offsets,
        indices=graph.indices,
        vertex_count=graph.n,
        totals=totals,
    )
    for first, end in blocks(graph.offsets, 1 << 24):
        check(end - first, first_row=first)
    if totals[0]:
        raise _damaged("a row is out of order or names a vertex that does not exist")
    return int(totals[1])


def check_symmetry(balance: int) -> None:
    if balance % 2**64:
        raise _damaged("an edge is listed at only one of its ends")


def read_binary(path: str) -> Graph:
    file = BinaryFile.open(path)
    graph = from_csr(file.offsets, file.indices(0, len(file.ids)), file.ids)
    graph._is_mapped = True
    check_symmetry(checked_balance(graph))
    return graph
