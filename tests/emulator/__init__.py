"""A strict stand-in for CuPy, whose GPU is cuda_shim.hpp."""

import atexit
import contextlib
import ctypes
import functools
import itertools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from gpulamcc._devices import cpu
from gpulamcc._devices.source import installed_file

KERNELS = re.compile(r"^(THREAD|SIMD|WARP|VECTOR|TEAM)_KERNEL\((\w+),", re.MULTILINE)


def compile_library(source, *flags):
    if sys.platform != "linux":
        pytest.skip("the emulator's lanes and the sanitizers need Linux")
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "source.cpp").write_text(source)
    includes = [f"-I{path}" for path in (Path(__file__).parent, installed_file("."))]
    command = [
        os.environ.get("CXX", "c++"),
        "-std=c++20",
        "-O1",
        "-ffp-contract=off",
        "-Wno-psabi",
        "-shared",
        "-fPIC",
        "-pthread",
    ]
    # The sanitizers' own runtime is preloaded into the test's process, and not into the compiler.
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    arguments = [*command, *flags, *includes, folder / "source.cpp", "-o", folder / "built.so"]
    subprocess.run(arguments, check=True, env=environment)
    return folder / "built.so"


@functools.cache
def _emulated(code, flags):
    entries = "".join(f"EMULATED({name})\n" for _, name in KERNELS.findall(code))
    library = ctypes.CDLL(
        str(compile_library(f'#include "cuda_shim.hpp"\n{code}\n{entries}', *flags))
    )
    library.emulate.restype = ctypes.c_char_p
    return library


class ndarray:
    """Device memory. Like CuPy's array, it refuses to mix with the host's."""

    def __init__(self, memory, queue):
        self._memory, self._queue = memory, queue
        self.dtype = memory.dtype
        self.flags = SimpleNamespace(c_contiguous=memory.flags.c_contiguous)

    def __len__(self):
        return len(self._memory)

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion of a device array to a NumPy array")

    def __getitem__(self, where):
        if not isinstance(where, slice):
            raise TypeError("algorithms may only slice a device array")
        return ndarray(self._memory[where], self._queue)

    def __setitem__(self, where, value):
        if not isinstance(value, ndarray):
            raise TypeError("a host array was assigned to a device array")
        self._memory[where] = value._memory

    def view(self, dtype):
        return ndarray(self._memory.view(dtype), self._queue)

    def fill(self, value):
        self._memory.fill(value)

    def sort(self):
        self._queue.allocate(self._memory.nbytes)  # as Thrust does
        self._memory.sort()

    def get(self):
        self._queue.synchronize()
        return self._memory.copy()

    def set(self, array):
        if not isinstance(array, np.ndarray) or (array.dtype, array.shape) != (
            self.dtype,
            self._memory.shape,
        ):
            raise TypeError("set() takes a NumPy array of the same dtype and shape")
        self._memory[...] = array


def _word(value, declared):
    """CuPy passes the bytes of whatever it is given. Where they would be misread, this raises."""
    if isinstance(value, ndarray):
        if declared != f"*{value.dtype.kind}{value.dtype.itemsize}":
            raise TypeError(f"a {value.dtype} array was passed for {declared}")
        return value._memory.ctypes.data
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was passed to a kernel")
    scalar = np.int64(value) if isinstance(value, int) else np.asarray(value)[()]
    is_null = declared[0] == "*" and scalar.dtype == np.uint64 and scalar == 0
    if not is_null and declared != f"{scalar.dtype.kind}{scalar.dtype.itemsize}":
        raise TypeError(f"a {scalar.dtype} scalar was passed for {declared}")
    return int(scalar.view(np.uint64))


class CUDARuntimeError(RuntimeError):
    pass


class OutOfMemoryError(MemoryError):
    pass


class Queue:
    """Launches run at once here, but a GPU's would finish later: each adds to its backlog."""

    def __init__(self, seconds_per_launch):
        self.launched = self.finished = self.longest = 0
        self._seconds = seconds_per_launch

    def add(self):
        self.launched += 1
        self.longest = max(self.longest, self.launched - self.finished)

    def synchronize(self, until=None):
        until = max(self.finished, self.launched if until is None else until)
        time.sleep((until - self.finished) * self._seconds) if self._seconds else None
        self.finished = until


def stand_in(
    *,
    gpus=1,
    driver=13000,
    architecture=(8, 0),
    memory=1 << 34,
    rmm_pool=None,
    pool_limit=0,
    can_page=True,
    seconds_per_launch=0,
    seed=0,
    edit=str,
    flags=(),
    has_lanes=True,
):
    """A module to put in sys.modules["cupy"]. `gpus` may be an error's name. `rmm_pool` is what
    another allocator holds, beside the free `memory`. `edit` plants a fault in the source.
    Without `has_lanes`, the CPU's kernels run in the emulator's place, which is far quicker."""
    cupy = ModuleType("cupy")
    log = cupy.log = SimpleNamespace(
        launched=set(), code=None, options=None, managed=0, managed_pools=0
    )
    queue = log.queue = Queue(seconds_per_launch)
    seeds, allocators = itertools.count(seed << 20), []

    class RawModule:
        def __init__(self, *, code, options):
            log.code, log.options = code, options

        def compile(self):
            self._library = _emulated(edit(log.code), tuple(flags))
            self._per_warp = {
                name: kind in ("WARP", "VECTOR") for kind, name in KERNELS.findall(log.code)
            }

        def get_function(self, name):
            describe = getattr(self._library, f"signature_{name}")
            describe.restype = ctypes.c_char_p
            declared, entry = describe().decode().split(), getattr(self._library, f"enter_{name}")

            def launch(grid, block, arguments):
                words = [_word(*pair) for pair in zip(arguments, declared, strict=True)]
                log.launched.add(name)
                queue.add()
                packed = (ctypes.c_uint64 * len(words))(*words)
                fault = self._library.emulate(
                    entry, max(grid[0], 1), block[0], packed, self._per_warp[name], next(seeds)
                )
                if fault:
                    raise CUDARuntimeError(f"{name}: {fault.decode()}")

            return launch

    class QuickModule:
        def __init__(self, *, code, options):
            self.compile = lambda: None

        def get_function(self, name):
            def launch(grid, block, arguments):
                count, *words = (
                    each._memory.ctypes.data if isinstance(each, ndarray) else int(each.view("u8"))
                    for each in arguments
                )
                packed = (ctypes.c_uint64 * len(words))(*words)
                cpu._library().pool_launch(None, cpu._entry(name), count, packed)

            return launch

    def alloc(size):
        if size > (pool_limit or memory if rmm_pool is None else rmm_pool):
            raise (
                OutOfMemoryError("out of memory")
                if rmm_pool is None
                else MemoryError("std::bad_alloc")
            )

    class MemoryPool:
        def __init__(self, allocator=None):
            log.managed_pools += allocator is not None

        def malloc(self, size):
            raise NotImplementedError("the stand-in allocates in empty()")

        def free_bytes(self):
            return 0

        used_bytes = free_bytes

        def get_limit(self):
            return pool_limit

        def free_all_blocks(self):
            pass

    class Event:
        def __init__(self, *, disable_timing):
            self._launched = 0

        def record(self):
            self._launched = queue.launched

        def synchronize(self):
            queue.synchronize(self._launched)

    def empty(length, dtype):
        allocation = np.empty(length, dtype)
        if allocators:
            log.managed += 1
        else:
            alloc(allocation.nbytes)
        allocation.view(np.uint8).fill(0xA5)  # a GPU's fresh memory is not zero
        return ndarray(allocation, queue)

    queue.allocate = lambda size: None if allocators else alloc(size)

    def count_devices():
        if isinstance(gpus, str):
            raise CUDARuntimeError(f"{gpus}: as the runtime describes it")
        return gpus

    @contextlib.contextmanager
    def using_allocator(allocator):
        allocators.append(allocator)
        yield
        allocators.pop()

    properties = {
        "name": b"Emulator",
        "major": architecture[0],
        "minor": architecture[1],
        "totalGlobalMem": memory,
        "concurrentManagedAccess": can_page,
    }
    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDeviceCount=count_devices,
        driverGetVersion=lambda: driver,
        getDevice=lambda: 0,
        getDeviceProperties=lambda _: properties,
        memGetInfo=lambda: (memory, memory),
    )
    cupy.ndarray, cupy.RawModule, cupy.empty = (
        ndarray,
        RawModule if has_lanes else QuickModule,
        empty,
    )
    pool = MemoryPool()
    cupy.get_default_memory_pool = lambda: pool
    cupy.cuda = SimpleNamespace(
        runtime=runtime,
        alloc=alloc,
        get_allocator=lambda: pool.malloc if rmm_pool is None else alloc,
        get_current_stream=lambda: queue,
        Event=Event,
        MemoryPool=MemoryPool,
        using_allocator=using_allocator,
        malloc_managed=object(),
    )
    return cupy
