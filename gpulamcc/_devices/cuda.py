"""The CUDA device. Nothing else imports CuPy."""

import importlib
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpulamcc._core.errors import DeviceError, TooLargeError, first_line
from gpulamcc._core.limits import available_memory, gibibytes
from gpulamcc._devices.base import Device, DeviceArray, Kernel
from gpulamcc._devices.source import Signature, cuda_source, shared_signatures

COMPILER_OPTIONS = ("--std=c++17",)

# As in kernels/platform.cuh.
_LANES = 32
_BLOCK_THREADS = 128
# Kernels stride over the grid, so it need only be large enough to fill a GPU.
_MOST_BLOCKS = 1 << 16
_UPLOAD_SLICE = 1 << 24


class NoCuPyError(DeviceError):
    """CuPy is not installed, which `device="auto"` takes as a wish for the CPU."""


def _import_cupy() -> Any:
    try:
        return importlib.import_module("cupy")
    except ModuleNotFoundError as error:
        raise NoCuPyError(
            "device 'cuda' needs CuPy: pip install 'gpulamcc[cuda12]' or 'gpulamcc[cuda13]', "
            "to match the CUDA version that nvidia-smi shows"
        ) from error
    except ImportError as error:
        raise DeviceError(f"CuPy is installed but does not load: {first_line(error)}") from error


class NoGpuError(DeviceError):
    """There is no driver or no GPU."""


class CudaDevice(Device):
    """CuPy's current GPU. Work that outgrows it goes on in managed memory."""

    name = "cuda"

    def __init__(self) -> None:
        super().__init__()
        self._cupy = cupy = _import_cupy()
        try:
            count = cupy.cuda.runtime.getDeviceCount()
        except cupy.cuda.runtime.CUDARuntimeError as error:
            raise NoGpuError(
                f"device 'cuda' needs an NVIDIA driver and GPU: {first_line(error)}"
            ) from error
        if count == 0:
            raise NoGpuError("device 'cuda' found no GPU: check CUDA_VISIBLE_DEVICES")
        try:
            self._properties = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())
            self._module = cupy.RawModule(code=cuda_source(), options=COMPILER_OPTIONS)
            self._module.compile()
        except Exception as error:  # NVRTC, the driver and the loader each have their own
            raise DeviceError(
                f"the kernels do not load on this GPU: {first_line(error)}"
            ) from error
        self._managed = False

    def describe(self) -> str:
        about = self._properties
        return (
            f"{about['name'].decode()}, sm_{about['major']}{about['minor']}, "
            f"{gibibytes(about['totalGlobalMem'])}"
        )

    def reserve(self, byte_count: int, purpose: str, *, uploaded: int = 0) -> None:
        needed = byte_count + uploaded
        pool = self._cupy.get_default_memory_pool()
        free = self._cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        if needed <= free:
            return
        shortage = (
            f"{purpose} needs about {gibibytes(needed)} on the GPU, and {gibibytes(free)} is free"
        )
        if not self._properties["concurrentManagedAccess"]:
            raise TooLargeError(f"{shortage}; this system cannot page GPU memory: use device 'cpu'")
        if needed > free + (on_host := available_memory()):
            raise TooLargeError(f"{shortage}, with {gibibytes(on_host)} on the host to page to")
        pool.free_all_blocks()
        self._managed = True

    def empty(self, length: int, dtype: DTypeLike) -> DeviceArray:
        cupy = self._cupy
        if self._managed:
            with cupy.cuda.using_allocator(cupy.cuda.malloc_managed):
                return cupy.empty(length, dtype)
        try:
            return cupy.empty(length, dtype)
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise TooLargeError(f"the GPU ran out of memory: {first_line(error)}") from error

    def upload(self, array: np.ndarray) -> DeviceArray:
        flat = np.ascontiguousarray(array).reshape(-1)
        resident = self.empty(len(flat), flat.dtype)
        for first in range(0, len(flat), _UPLOAD_SLICE):
            resident[first : first + _UPLOAD_SLICE].set(flat[first : first + _UPLOAD_SLICE])
        return resident

    def download(self, array: DeviceArray) -> np.ndarray:
        return array.get()

    def _new_kernel(self, name: str) -> Kernel:
        return _CudaKernel(shared_signatures()[name], self._module.get_function(name), self._cupy)


class _CudaKernel(Kernel):
    def __init__(self, signature: Signature, function: Any, cupy: Any) -> None:
        super().__init__(signature)
        self._function = function
        self._array_type = cupy.ndarray
        self._values: list[Any] = [None] * len(signature.parameters)

    def _is_device_array(self, value: object) -> bool:
        return isinstance(value, self._array_type)

    def _store_number(self, position: int, number: int, dtype: np.dtype) -> None:
        self._values[position] = dtype.type(number)

    def _store_array(self, position: int, array: DeviceArray | None) -> None:
        self._values[position] = np.uint64(0) if array is None else array

    def _launch(self, item_count: int) -> None:
        threads = item_count * (_LANES if self._signature.per_warp else 1)
        grid = min(math.ceil(threads / _BLOCK_THREADS), _MOST_BLOCKS)
        self._function((grid,), (_BLOCK_THREADS,), (np.int64(item_count), *self._values))
