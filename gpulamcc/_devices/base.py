"""What an algorithm knows of a device: allocate, copy, launch."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from gpulamcc._devices.source import Parameter, Signature

# A NumPy array on the CPU and a CuPy array on a GPU. Algorithms only slice and view it.
DeviceArray = Any


class Kernel(ABC):
    """A kernel and its arguments, which are named as in the source and stay set between launches.

    Neither CuPy nor ctypes checks a launch, so each argument is checked here when it is set.
    """

    def __init__(self, signature: Signature) -> None:
        self._signature = signature
        self._unset = set(signature.parameters)
        self._arrays: dict[str, DeviceArray] = {}  # keeps them alive

    def set(self, **arguments: Any) -> Self:
        for name, value in arguments.items():
            parameter = self._signature.parameters.get(name)
            if parameter is None:
                raise self._mismatch(name, "is not one of its parameters")
            if parameter.is_array:
                if self._arrays.get(name, name) is value:
                    continue
                self._check_array(name, parameter, value)
                self._arrays[name] = value
                self._store_array(parameter.position, value)
            elif parameter.integers is None:
                self._store_number(parameter.position, float(value), parameter.dtype)
            elif (number := operator.index(value)) in parameter.integers:
                self._store_number(parameter.position, number, parameter.dtype)
            else:
                raise self._mismatch(name, f"does not fit {parameter.dtype}: {number}")
        if self._unset:
            self._unset.difference_update(arguments)
        return self

    def _check_array(self, name: str, parameter: Parameter, value: DeviceArray | None) -> None:
        if value is None:
            return
        if not self._is_device_array(value):
            raise self._mismatch(name, "is not an array on this device")
        if value.dtype != parameter.dtype:
            raise self._mismatch(name, f"must be {parameter.dtype}, not {value.dtype}")
        if not (flags := value.flags).c_contiguous:
            raise self._mismatch(name, "is not contiguous")
        if parameter.is_written and not getattr(flags, "writeable", True):
            raise self._mismatch(name, "is read-only")

    def __call__(self, item_count: int, **arguments: Any) -> None:
        if arguments:
            self.set(**arguments)
        self._check_all_set()
        if item_count > 0:  # CuPy would launch an empty grid as one block
            self._launch(int(item_count))

    def _check_all_set(self) -> None:
        if self._unset:
            raise self._mismatch(min(self._unset), "is not set")

    def _mismatch(self, name: str, problem: str) -> TypeError:
        return TypeError(f"kernel {self._signature.name}: argument {name} {problem}")

    @abstractmethod
    def _is_device_array(self, value: object) -> bool: ...

    @abstractmethod
    def _store_number(self, position: int, number: float, dtype: np.dtype) -> None: ...

    @abstractmethod
    def _store_array(self, position: int, array: DeviceArray | None) -> None: ...

    @abstractmethod
    def _launch(self, item_count: int) -> None: ...


class Device(ABC):
    name: str
    longest_walk: int  # slots of one node that a warp tallies alone; results do not depend on it
    scan_span: int  # values that one warp scans
    busy_warps: int  # that a launch needs to keep the whole device at work

    def __init__(self) -> None:
        self.kernels_used: set[str] = set()

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def reserve(self, byte_count: int, purpose: str, *, uploaded: int = 0) -> None:
        """Make sure that this much can be allocated, and `uploaded` bytes copied in, or refuse."""

    @abstractmethod
    def empty(self, length: int, dtype: DTypeLike) -> DeviceArray: ...

    @abstractmethod
    def upload(self, array: np.ndarray) -> DeviceArray:
        """The array on the device. It may share memory with the original."""

    @abstractmethod
    def download(self, array: DeviceArray) -> np.ndarray:
        """The array on the host. It may share memory with the original."""

    @abstractmethod
    def wait(self) -> None:
        """Until all launches have finished."""

    @abstractmethod
    def _new_kernel(self, name: str) -> Kernel: ...

    def kernel(self, name: str, /, **arguments: Any) -> Kernel:
        self.kernels_used.add(name)
        return self._new_kernel(name).set(**arguments)

    def launch(self, name: str, item_count: int, /, **arguments: Any) -> None:
        self.kernel(name, **arguments)(item_count)

    def take_turns(
        self,
        steps: Sequence[tuple[Kernel, int]],
        counter: str,
        turns: range,
        *,
        is_small: bool = False,
    ) -> None:
        """For each turn, launch every kernel on its number of items, with the turn as the
        argument `counter`. `is_small` says that there is too little work to share out."""
        for turn in turns:
            for kernel, item_count in steps:
                kernel(item_count, **{counter: turn})

    def batch_for(self, count: int, *, busy_share: float = 1.0, most: int = 32) -> int:
        """How many of `count` items one warp looks after, if about this share of them has work:
        enough that it has some, and few enough that all of the device does."""
        return max(min(max(count // self.busy_warps, round(1 / busy_share)), most), 1)

    def fill(self, array: DeviceArray, value: int) -> None:
        array.fill(array.dtype.type(value))  # CuPy need not guess a type for 2^64 - 1

    def sort(self, array: DeviceArray) -> None:
        array.sort()

    def full(self, length: int, value: int, dtype: DTypeLike) -> DeviceArray:
        array = self.empty(length, dtype)
        self.fill(array, value)
        return array

    def copy(self, array: DeviceArray) -> DeviceArray:
        duplicate = self.empty(len(array), array.dtype)
        duplicate[...] = array
        return duplicate

    def fill_with_row(self, array: DeviceArray, row: DeviceArray) -> None:
        """With copies of it, of which there may be only one."""
        array[: (filled := len(row))] = row
        while (more := min(filled, len(array) - filled)) > 0:
            array[filled : filled + more] = array[:more]
            filled += more

    def take_counts(self, counters: DeviceArray) -> list[int]:
        """Read some counters and set them back to zero."""
        counts: list[int] = self.download(counters).tolist()
        self.fill(counters, 0)
        return counts
