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
import tempfile
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np

from gpulamcc._devices.source import installed_file

KERNELS = re.compile(r"^(THREAD|WARP)_KERNEL\((\w+),", re.MULTILINE)


def compile_library(source, *flags):
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "source.cpp").write_text(source)
    includes = [f"-I{path}" for path in (Path(__file__).parent, installed_file("."))]
    command = [os.environ.get("CXX", "c++"), "-std=c++20", "-O1", "-shared", "-fPIC", "-pthread"]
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

    def __init__(self, memory):
        self._memory = memory
        self.dtype = memory.dtype
        self.flags = SimpleNamespace(c_contiguous=memory.flags.c_contiguous)

    def __len__(self):
        return len(self._memory)

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion of a device array to a NumPy array")

    def __getitem__(self, where):
        if not isinstance(where, slice):
            raise TypeError("algorithms may only slice a device array")
        return ndarray(self._memory[where])

    def __setitem__(self, where, value):
        if not isinstance(value, ndarray):
            raise TypeError("a host array was assigned to a device array")
        self._memory[where] = value._memory

    def view(self, dtype):
        return ndarray(self._memory.view(dtype))

    def fill(self, value):
        self._memory.fill(value)

    def get(self):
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
    return int(scalar) % 2**64


class CUDARuntimeError(RuntimeError):
    pass


class OutOfMemoryError(MemoryError):
    pass


def stand_in(*, gpus=1, memory=1 << 34, can_page=True, seed=0, edit=str, flags=()):
    """A module to put in sys.modules["cupy"]. `edit` changes the source, to plant a fault."""
    cupy = ModuleType("cupy")
    log = cupy.log = SimpleNamespace(launched=set(), code=None, options=None, managed=0)
    seeds, allocators = itertools.count(seed << 20), []

    class RawModule:
        def __init__(self, *, code, options):
            log.code, log.options = code, options

        def compile(self):
            self._library = _emulated(edit(log.code), tuple(flags))
            self._per_warp = {name: kind == "WARP" for kind, name in KERNELS.findall(log.code)}

        def get_function(self, name):
            describe = getattr(self._library, f"signature_{name}")
            describe.restype = ctypes.c_char_p
            declared, entry = describe().decode().split(), getattr(self._library, f"enter_{name}")

            def launch(grid, block, arguments):
                words = [_word(*pair) for pair in zip(arguments, declared, strict=True)]
                log.launched.add(name)
                packed = (ctypes.c_uint64 * len(words))(*words)
                fault = self._library.emulate(
                    entry, max(grid[0], 1), block[0], packed, self._per_warp[name], next(seeds)
                )
                if fault:
                    raise CUDARuntimeError(f"{name}: {fault.decode()}")

            return launch

    def empty(length, dtype):
        allocation = np.empty(length, dtype)
        if allocators:
            log.managed += 1
        elif allocation.nbytes > memory:
            raise OutOfMemoryError("out of memory")
        allocation.view(np.uint8).fill(0xA5)  # a GPU's fresh memory is not zero
        return ndarray(allocation)

    def count_devices():
        if gpus is None:
            raise CUDARuntimeError("cudaErrorInsufficientDriver")
        return gpus

    @contextlib.contextmanager
    def using_allocator(allocator):
        allocators.append(allocator)
        yield
        allocators.pop()

    properties = {
        "name": b"Emulator",
        "major": 8,
        "minor": 0,
        "totalGlobalMem": memory,
        "concurrentManagedAccess": can_page,
    }
    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDeviceCount=count_devices,
        getDevice=lambda: 0,
        getDeviceProperties=lambda _: properties,
        memGetInfo=lambda: (memory, memory),
    )
    cupy.ndarray, cupy.RawModule, cupy.empty = ndarray, RawModule, empty
    cupy.get_default_memory_pool = lambda: SimpleNamespace(
        free_bytes=lambda: 0, free_all_blocks=lambda: None
    )
    cupy.cuda = SimpleNamespace(
        runtime=runtime,
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        using_allocator=using_allocator,
        malloc_managed=object(),
    )
    return cupy
