"""The CUDA device. Nothing else imports CuPy."""

import importlib
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpulamcc._core.errors import DeviceError, TooLargeError, first_line, warn
from gpulamcc._core.limits import amount, available_memory
from gpulamcc._devices.base import Device, DeviceArray, Kernel
from gpulamcc._devices.source import Signature, constant, cuda_source, shared_signatures

COMPILER_OPTIONS = ("--std=c++17", "--fmad=false")

# Kernels stride over the grid, so it need only be large enough to fill a GPU.
_MOST_BLOCKS = 1 << 16
_UPLOAD_SLICE = 1 << 24
# Launches return at once. A long queue of them would hold up Ctrl-C and the next copy.
_LAUNCHES_PER_EVENT = 32
_OLDEST, _OLDEST_FOR_CUDA_13 = (7, 0), (7, 5)  # the kernels need __match_any_sync
_FILLED_TYPES = (np.uint8, np.int32, np.int64, np.uint64, np.float32, np.float64)


class NoCuPyError(DeviceError):
    """CuPy is not installed, which `device="auto"` takes as a wish for the CPU."""


def _import_cupy() -> Any:
    try:
        return importlib.import_module("cupy")
    except Exception as error:  # a broken install fails in many ways
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoCuPyError(
                "device 'cuda' needs CuPy: pip install 'gpulamcc[cuda13]' if nvidia-smi shows CUDA "
                "13 and the GPU is sm_75 or later, and otherwise 'gpulamcc[cuda12]', as for a V100"
            ) from error
        # CuPy's own message is a page of advice.
        cause = first_line(error.__cause__ or error)
        raise DeviceError(f"CuPy is installed but does not load: {cause}") from error


class NoGpuError(DeviceError):
    """There is no driver or no GPU."""


def _first_error(error: Exception) -> str:
    """A compiler's log may open with warnings."""
    lines = [line for line in str(error).splitlines() if re.search(r"\berror\b.*:", line)]
    return lines[0].strip()[:200] if lines else first_line(error)


def _check_for_a_gpu(runtime: Any) -> None:
    try:
        count = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if "cudaErrorNoDevice" in str(error):
            count = 0
        elif "cudaErrorInsufficientDriver" not in str(error):
            raise DeviceError(f"CUDA does not start: {first_line(error)}") from error
        elif (version := runtime.driverGetVersion()) == 0:  # the error is the same without one
            raise NoGpuError("device 'cuda' needs an NVIDIA driver, and there is none") from error
        else:
            raise DeviceError(
                f"the NVIDIA driver, for CUDA {version // 1000}.{version % 1000 // 10}, is too old "
                "for this CuPy: upgrade the driver, or install the extra for its CUDA version"
            ) from error
    if count == 0:
        raise NoGpuError("device 'cuda' found no GPU: check CUDA_VISIBLE_DEVICES")


class CudaDevice(Device):
    """CuPy's current GPU. Work that outgrows it goes on in managed memory."""

    name = "cuda"
    scan_span, busy_warps = 1 << 10, 1 << 14

    def __init__(self) -> None:
        super().__init__()
        self._cupy = cupy = _import_cupy()
        _check_for_a_gpu(runtime := cupy.cuda.runtime)
        self.longest_walk = constant("GPU_LONGEST_WALK")
        self._managed_pool: Any = None
        self._launch_count = 0
        self._last_event: Any = None
        advice = ""
        try:
            self._properties = about = runtime.getDeviceProperties(runtime.getDevice())
            if (architecture := (about["major"], about["minor"])) < _OLDEST:
                raise DeviceError(f"the GPU ({self.describe()}) is older than sm_70, a V100's")
            if architecture < _OLDEST_FOR_CUDA_13:
                advice = "; below sm_75, install 'gpulamcc[cuda12]', whatever nvidia-smi shows"
            self._module = cupy.RawModule(code=cuda_source(), options=COMPILER_OPTIONS)
            self._module.compile()
            for dtype in _FILLED_TYPES:  # CuPy compiles these on first use, which a clock would see
                self.copy(self.full(1, 1, dtype))
        except Exception as error:  # NVRTC, the driver and the loader each have their own
            raise DeviceError(
                f"the kernels do not load on this GPU: {_first_error(error)}{advice}"
            ) from error

    def describe(self) -> str:
        about = self._properties
        return (
            f"{about['name'].decode()}, sm_{about['major']}{about['minor']}, "
            f"{amount(about['totalGlobalMem'])}"
        )

    def _free_bytes(self) -> int:
        pool = self._cupy.get_default_memory_pool()
        free, limit = self._cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes(), pool.get_limit()
        return int(min(free, max(limit - pool.used_bytes(), 0)) if limit else free)

    def _fits(self, needed: int) -> bool:
        cupy = self._cupy
        if getattr(cupy.cuda.get_allocator(), "__self__", None) is cupy.get_default_memory_pool():
            return needed <= self._free_bytes()
        # Another allocator, such as RMM's, may hold a pool or have a limit. Only it knows.
        try:
            cupy.cuda.alloc(needed)
        except MemoryError:
            return False
        return True

    def reserve(self, byte_count: int, purpose: str, *, uploaded: int = 0) -> None:
        needed = byte_count + uploaded
        if self._managed_pool is None and self._fits(needed):
            return
        free = self._free_bytes()
        shortage = f"{purpose} needs about {amount(needed)} on the GPU, and {amount(free)} is free"
        if not self._properties["concurrentManagedAccess"]:
            raise TooLargeError(f"{shortage}; this system cannot page GPU memory: use device 'cpu'")
        pooled = 0 if self._managed_pool is None else self._managed_pool.free_bytes()
        if needed > free + pooled + (on_host := available_memory()):
            raise TooLargeError(f"{shortage}, with {amount(on_host)} on the host to page to")
        if self._managed_pool is None:
            warn(f"{shortage}: going on in managed memory, which may be slower than device 'cpu'")
            self._cupy.get_default_memory_pool().free_all_blocks()
            self._managed_pool = self._cupy.cuda.MemoryPool(self._cupy.cuda.malloc_managed)

    @contextmanager
    def _allocating(self) -> Iterator[None]:
        """CuPy takes memory from the current allocator, which must be the managed pool if any."""
        pool, cuda = self._managed_pool, self._cupy.cuda
        try:
            with nullcontext() if pool is None else cuda.using_allocator(pool.malloc):
                yield
        except MemoryError as error:  # CuPy's is one, and RMM raises the plain kind
            raise TooLargeError(f"the GPU ran out of memory: {first_line(error)}") from error

    def empty(self, length: int, dtype: DTypeLike) -> DeviceArray:
        with self._allocating():
            return self._cupy.empty(length, dtype)

    def sort(self, array: DeviceArray) -> None:
        with self._allocating():
            array.sort()

    def upload(self, array: np.ndarray) -> DeviceArray:
        flat = np.ascontiguousarray(array).reshape(-1)
        resident = self.empty(len(flat), flat.dtype)
        for first in range(0, len(flat), _UPLOAD_SLICE):
            resident[first : first + _UPLOAD_SLICE].set(flat[first : first + _UPLOAD_SLICE])
        return resident

    def download(self, array: DeviceArray) -> np.ndarray:
        return array.get()

    def wait(self) -> None:
        self._cupy.cuda.get_current_stream().synchronize()

    def pace(self) -> None:
        """After each launch. It waits for the batch before the last, so the GPU never idles."""
        self._launch_count += 1
        if self._launch_count % _LAUNCHES_PER_EVENT == 0:
            event = self._cupy.cuda.Event(disable_timing=True)
            event.record()
            if self._last_event is not None:
                self._last_event.synchronize()
            self._last_event = event

    def _new_kernel(self, name: str) -> Kernel:
        function = self._module.get_function(name)
        return _CudaKernel(shared_signatures()[name], function, self._cupy.ndarray, self)


class _CudaKernel(Kernel):
    def __init__(
        self, signature: Signature, function: Any, array_type: type, device: CudaDevice
    ) -> None:
        super().__init__(signature)
        self._function = function
        self._array_type, self._device = array_type, device
        self._values: list[Any] = [None] * len(signature.parameters)

    def _is_device_array(self, value: object) -> bool:
        return isinstance(value, self._array_type)

    def _store_number(self, position: int, number: float, dtype: np.dtype) -> None:
        self._values[position] = dtype.type(number)

    def _store_array(self, position: int, array: DeviceArray | None) -> None:
        self._values[position] = np.uint64(0) if array is None else array

    def _launch(self, item_count: int) -> None:
        threads = item_count * self._signature.threads_per_item
        block = constant("BLOCK_THREADS")
        grid = min(math.ceil(threads / block), _MOST_BLOCKS)
        self._function((grid,), (block,), (np.int64(item_count), *self._values))
        self._device.pace()
