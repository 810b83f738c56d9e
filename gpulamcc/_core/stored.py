"""Flat arrays that stay in a file, and are read a slice at a time."""

import os
import tempfile
import weakref

import numpy as np

from gpulamcc._core.errors import InputError


class OpenFile:
    """It is closed once no array refers to it."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = os.dup(descriptor)
        weakref.finalize(self, os.close, self.descriptor)


class StoredArray:
    """Unlike a mapped one, what was read of it does not stay resident."""

    def __init__(self, file: OpenFile, position: int, dtype: np.dtype, length: int) -> None:
        self._file, self._position, self.dtype, self._length = file, position, dtype, length

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, where: slice) -> np.ndarray:
        wanted = range(self._length)[where]
        values, done = np.empty(len(wanted), self.dtype), 0
        position = self._position + wanted.start * self.dtype.itemsize
        while done < values.nbytes:
            rest = values.view(np.uint8)[done:].data
            if (count := os.preadv(self._file.descriptor, [rest], position + done)) == 0:
                raise InputError("a file was cut short while it was being read")
            done += count
        return values


class Shelf:
    """A nameless file for arrays that would crowd the memory."""

    def __init__(self, folder: str) -> None:
        self._folder, self._end = folder, 0
        self._file: OpenFile | None = None

    def put(self, array: np.ndarray) -> StoredArray:
        data, position = np.ascontiguousarray(array).view(np.uint8), self._end
        try:
            if self._file is None:
                with tempfile.TemporaryFile(dir=self._folder) as file:
                    self._file = OpenFile(file.fileno())
            while self._end < position + len(data):
                self._end += os.pwrite(
                    self._file.descriptor, data[self._end - position :].data, self._end
                )
        except OSError as error:
            raise InputError(f"cannot write in {self._folder}: {error.strerror}") from error
        return StoredArray(self._file, position, array.dtype, len(array))
