"""The CPU device: the kernels from the compiled library, on a pool of threads."""

import ctypes
import os
import weakref
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpulamcc._core.arrays import clamp
from gpulamcc._core.limits import allowed_cores, require_memory
from gpulamcc._devices.base import Device, Kernel
from gpulamcc._devices.source import Signature, constant, host_signatures, installed_file

_MOST_THREADS = 1024
_CACHE_LINE, _SMALLEST_ALIGNED = 64, 1 << 15
_FILL_SLICE = 1 << 26  # a single fill of gigabytes would hold up Ctrl-C


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(installed_file("libkernels.so")))  # releases the GIL in each call
    pointer = ctypes.c_void_p
    library.pool_open.argtypes, library.pool_open.restype = [ctypes.c_int], pointer
    library.pool_close.argtypes, library.pool_close.restype = [pointer], None
    library.pool_launch.argtypes = [pointer, pointer, ctypes.c_longlong, pointer]
    library.pool_launch.restype = None
    library.pool_take_turns.argtypes = [pointer, pointer, *[ctypes.c_longlong] * 3]
    library.pool_take_turns.restype = None
    return library


@cache
def _libraries() -> list[ctypes.CDLL]:
    """Those that this processor can run, the widest first. All give the same bytes."""
    widths = (bits for bits in (512, 256) if bits <= _library().widest_registers())
    paths = (installed_file(f"libvectors{bits}.so") for bits in widths)
    return [*(ctypes.CDLL(str(path)) for path in paths if os.path.exists(path)), _library()]


@cache
def _entry(name: str) -> int | None:
    library = next(each for each in _libraries() if hasattr(each, f"run_{name}"))
    return ctypes.cast(getattr(library, f"run_{name}"), ctypes.c_void_p).value


def _address(array: np.ndarray) -> int:
    try:  # which is several times faster, where it works
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):
        return array.ctypes.data


def _close_pool(pool: int, owner: int) -> None:
    if os.getpid() == owner:  # a forked child has the pool's memory, but not its threads
        _library().pool_close(pool)


class CpuDevice(Device):
    """Its threads live as long as it does, which is one call, so a fork inherits no pool."""

    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        super().__init__()
        self.threads = min(threads or allowed_cores(), _MOST_THREADS)
        # Cutting a hub up costs more than it gains, unless many threads would wait for it.
        most = constant("CPU_LONGEST_WALK")
        self.longest_walk = clamp(2 * most // self.threads, most // 8, most)
        self.scan_span, self.busy_warps = 1 << 16, 16 * self.threads
        self.pool = None
        if self.threads > 1:
            self.pool = _library().pool_open(self.threads)
            weakref.finalize(self, _close_pool, self.pool, os.getpid())

    def describe(self) -> str:
        return f"{self.threads} thread{'s' * (self.threads > 1)}"

    def reserve(self, byte_count: int, purpose: str, *, uploaded: int = 0) -> None:
        require_memory(byte_count, purpose)

    def empty(self, length: int, dtype: DTypeLike) -> np.ndarray:
        if (size := length * np.dtype(dtype).itemsize) < _SMALLEST_ALIGNED:
            return np.empty(length, dtype)
        # A vector that straddles two cache lines would cost two misses.
        memory = np.empty(size + _CACHE_LINE, np.uint8)
        return memory[(skip := -_address(memory) % _CACHE_LINE) : skip + size].view(dtype)

    def fill(self, array: np.ndarray, value: int) -> None:
        if len(array) <= _FILL_SLICE:
            return array.fill(value)
        for first in range(0, len(array), _FILL_SLICE):
            array[first : first + _FILL_SLICE].fill(value)

    def upload(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array)

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def wait(self) -> None:
        """A launch returns only when it has finished."""

    def take_turns(
        self,
        steps: Sequence[tuple[Any, int]],
        counter: str,
        turns: range,
        *,
        is_small: bool = False,
    ) -> None:
        """In one call, since Python would take longer than a small launch does."""
        words = [word for kernel, count in steps for word in kernel.as_step(count, counter)]
        _library().pool_take_turns(
            None if is_small else self.pool,
            (ctypes.c_uint64 * len(words))(*words),
            len(steps),
            turns.start,
            turns.stop,
        )

    def _new_kernel(self, name: str) -> Kernel:
        return _CpuKernel(host_signatures()[name], self)


class _CpuKernel(Kernel):
    def __init__(self, signature: Signature, device: CpuDevice) -> None:
        super().__init__(signature)
        self._device = device
        self._function = _entry(signature.name)
        self._words = (ctypes.c_uint64 * len(signature.parameters))()

    def _is_device_array(self, value: object) -> bool:
        return isinstance(value, np.ndarray)

    def _store_number(self, position: int, number: float, dtype: np.dtype) -> None:
        word = number if isinstance(number, int) else int(np.float64(number).view(np.uint64))
        self._words[position] = word

    def _store_array(self, position: int, array: np.ndarray | None) -> None:
        self._words[position] = 0 if array is None else _address(array)

    def _launch(self, item_count: int) -> None:
        _library().pool_launch(self._device.pool, self._function, item_count, self._words)

    def as_step(self, item_count: int, counter: str) -> tuple[int | None, ...]:
        self.set(**{counter: 0})._check_all_set()
        position = self._signature.parameters[counter].position
        return self._function, item_count, ctypes.addressof(self._words), position
