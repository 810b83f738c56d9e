"""The devices that run kernels, and the choice between them."""

from gpulamcc._core.errors import DeviceError, warn
from gpulamcc._devices.base import Device
from gpulamcc._devices.cpu import CpuDevice
from gpulamcc._devices.cuda import CudaDevice, NoCuPyError, NoGpuError


def open_device(name: str, host: CpuDevice) -> Device:
    if name == "cpu":
        return host
    if name == "cuda":
        return CudaDevice()
    try:
        return CudaDevice()
    except (NoCuPyError, NoGpuError):
        return host
    except DeviceError as error:
        warn(f"running on the CPU, because {error}")
        return host
