"""The .npz files of certificates, written and read without holding their long arrays."""

import struct
import zipfile
from collections.abc import Callable, Collection, Iterable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from gpulamcc._core.limits import require_memory
from gpulamcc._core.stored import OpenFile, StoredArray
from gpulamcc._io.output.atomic import PathLike, replacing

_LOCAL_HEADER = struct.Struct("<26xHH")  # it ends in the lengths of a name and of an extra field


class Pieces(NamedTuple):
    """A flat array that comes a piece at a time."""

    dtype: type
    length: int
    each: Callable[[], Iterable[Any]]

    def joined(self) -> np.ndarray:
        whole: np.ndarray = np.empty(self.length, self.dtype)
        done = 0
        for piece in self.each():
            whole[done : (done := done + len(piece))] = piece
        return whole


def write_archive(path: PathLike, members: dict[str, Any]) -> None:
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, value in members.items():
            # np.savez would stamp the time on it, and equal runs must give equal bytes.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                if not isinstance(value, Pieces):
                    npy.write_array(member, np.asarray(value), allow_pickle=False)
                    continue
                header = {"descr": np.dtype(value.dtype).str, "fortran_order": False}
                npy.write_array_header_1_0(member, header | {"shape": (value.length,)})
                for piece in value.each():
                    member.write(np.ascontiguousarray(piece, value.dtype).view(np.uint8).data)


def _in_place(file: BinaryIO, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Any:
    """A flat array of integers that is not compressed, or None."""
    with archive.open(entry) as member:
        if entry.compress_type != zipfile.ZIP_STORED or npy.read_magic(member) != (1, 0):
            return None
        (shape, _, dtype), header_length = npy.read_array_header_1_0(member), member.tell()
        if len(shape) != 1 or dtype.kind not in "iu":
            return None
        if header_length + shape[0] * dtype.itemsize != entry.file_size:
            raise ValueError(f"{entry.filename} does not have the length that it states")
        while member.read(1 << 22):  # at its end, this compares the checksum
            pass
    file.seek(entry.header_offset)
    skipped = _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size)))
    position = entry.header_offset + skipped + header_length
    return StoredArray(OpenFile(file.fileno()), position, dtype, shape[0])


def read_archive(path: str, wanted: Collection[str], left: Collection[str]) -> dict[str, Any]:
    """The wanted arrays by name. Those in `left` stay in the file if they can."""
    with open(path, "rb") as file, zipfile.ZipFile(file) as archive:
        entries = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
        arrays = {
            name: _in_place(file, archive, entry) if name in left else None
            for name, entry in entries.items()
            if name in wanted
        }
        unread = [name for name, array in arrays.items() if array is None]
        require_memory(sum(entries[name].file_size for name in unread), "the certificate")
        for name in unread:
            with archive.open(entries[name]) as member:
                arrays[name] = npy.read_array(member, allow_pickle=False)
    return arrays
