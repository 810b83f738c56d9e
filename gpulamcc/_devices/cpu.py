"""The CPU device: the kernels from the compiled library, on a pool of threads."""

import ctypes
import os
import weakref
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from gpulamcc._core.limits import require_memory
from gpulamcc._devices.base import Device, Kernel
from gpulamcc._devices.source import Signature, host_signatures, installed_file

_MOST_THREADS = 1024
_FILL_SLICE = 1 << 26  # a single fill of gigabytes would hold up Ctrl-C


def allowed_cores() -> int:
    """The cores that this process may run on, within a container's quota if there is one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return cores or 1
    return max(1, min(cores or 1, -(-quota // period)))


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(installed_file("libkernels.so")))  # releases the GIL in each call
    pointer = ctypes.c_void_p
    library.pool_open.argtypes, library.pool_open.restype = [ctypes.c_int], pointer
    library.pool_close.argtypes, library.pool_close.restype = [pointer], None
    library.pool_launch.argtypes = [pointer, pointer, ctypes.c_longlong, pointer]
    library.pool_launch.restype = None
    return library


def _close_pool(pool: int, owner: int) -> None:
    if os.getpid() == owner:  # a forked child has the pool's memory, but not its threads
        _library().pool_close(pool)


class CpuDevice(Device):
    """Its threads live as long as it does, which is one call, so a fork inherits no pool."""

    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        super().__init__()
        self.threads = min(threads or allowed_cores(), _MOST_THREADS)
        self.pool = None
        if self.threads > 1:
            self.pool = _library().pool_open(self.threads)
            weakref.finalize(self, _close_pool, self.pool, os.getpid())

    def describe(self) -> str:
        return f"{self.threads} thread{'s' * (self.threads > 1)}"

    def reserve(self, byte_count: int, purpose: str, *, uploaded: int = 0) -> None:
        require_memory(byte_count, purpose)

    def empty(self, length: int, dtype: DTypeLike) -> np.ndarray:
        return np.empty(length, dtype)

    def fill(self, array: np.ndarray, value: int) -> None:
        if len(array) <= _FILL_SLICE:
            return array.fill(value)
        for first in range(0, len(array), _FILL_SLICE):
            array[first : first + _FILL_SLICE].fill(value)

    def upload(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array)

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def _new_kernel(self, name: str) -> Kernel:
        return _CpuKernel(host_signatures()[name], self)


class _CpuKernel(Kernel):
    def __init__(self, signature: Signature, device: CpuDevice) -> None:
        super().__init__(signature)
        self._device = device
        self._function = getattr(_library(), f"run_{signature.name}")
        self._words = (ctypes.c_uint64 * len(signature.parameters))()

    def _is_device_array(self, value: object) -> bool:
        return isinstance(value, np.ndarray)

    def _store_number(self, position: int, number: int, dtype: np.dtype) -> None:
        self._words[position] = number

    def _store_array(self, position: int, array: np.ndarray | None) -> None:
        self._words[position] = 0 if array is None else array.ctypes.data

    def _launch(self, item_count: int) -> None:
        pool = self._device.pool if item_count > 1 else None
        _library().pool_launch(pool, self._function, item_count, self._words)
