"""The share of a GPU's warps that each kernel has room for, from the figures of ptxas."""

import ctypes
import re
from importlib import metadata
from typing import NamedTuple

from gpulamcc._core.errors import DeviceError
from gpulamcc._devices.cuda import COMPILER_OPTIONS
from gpulamcc._devices.source import constant, cuda_source

# CuPy 14 adds these to every compilation.
_CUPYS_OPTIONS = ("--device-as-default-execution-space", "-ftz=true")
_PACKAGES = {12: "nvidia-cuda-nvrtc-cu12", 13: "nvidia-cuda-nvrtc"}
_REGISTERS, _REGISTER_GRAIN, _SCHEDULERS = 65536, 8, 4
_RESERVED_PER_BLOCK, _SHARED_GRAIN = 1024, 128


class Multiprocessor(NamedTuple):
    warps: int
    blocks: int
    shared_bytes: int


ARCHITECTURES = {
    "sm_80": Multiprocessor(64, 32, 164 << 10),
    "sm_86": Multiprocessor(48, 16, 100 << 10),
}


class Needs(NamedTuple):
    registers: int  # of a thread
    shared_bytes: int  # of a block
    spilled_bytes: int

    def occupancy(self, of: Multiprocessor) -> float:
        def rounded_up(value: int, grain: int) -> int:
            return -(-value // grain) * grain

        lanes = constant("GPU_LANES")
        warps, per_warp = constant("BLOCK_THREADS") // lanes, lanes * self.registers
        fitting = _REGISTERS // _SCHEDULERS // rounded_up(per_warp, lanes * _REGISTER_GRAIN)
        shared = rounded_up(self.shared_bytes + _RESERVED_PER_BLOCK, _SHARED_GRAIN)
        blocks = min(of.blocks, _SCHEDULERS * fitting // warps, of.shared_bytes // shared)
        return min(blocks * warps / of.warps, 1)


def _nvrtc(release: int) -> ctypes.CDLL:
    try:
        paths = {file.name: str(file.locate()) for file in metadata.files(_PACKAGES[release]) or ()}
    except metadata.PackageNotFoundError:
        raise DeviceError(f"occupancy needs NVRTC: pip install {_PACKAGES[release]}") from None
    ctypes.CDLL(next(at for name, at in paths.items() if name.startswith("libnvrtc-builtins.so")))
    return ctypes.CDLL(paths[f"libnvrtc.so.{release}"])


def compiler_report(architecture: str, release: int = 13) -> str:
    """What NVRTC and ptxas say of the text that CuPy is given."""
    nvrtc, program, size = _nvrtc(release), ctypes.c_void_p(), ctypes.c_size_t()
    nvrtc.nvrtcCreateProgram(
        ctypes.byref(program), cuda_source().encode(), b"all.cu", 0, None, None
    )
    # A cached result would have no report.
    flags = [*COMPILER_OPTIONS, *_CUPYS_OPTIONS, f"-arch={architecture}"]
    flags += ["--ptxas-options=-v", "--no-cache"]
    options = (ctypes.c_char_p * len(flags))(*(flag.encode() for flag in flags))
    status = nvrtc.nvrtcCompileProgram(program, len(flags), options)
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    nvrtc.nvrtcGetProgramLog(program, log := ctypes.create_string_buffer(size.value))
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    if status:
        raise DeviceError(f"the kernels do not compile: {log.value.decode()}")
    return log.value.decode()


def needs_in(report: str) -> dict[str, Needs]:
    needs = {}
    for entry in report.split("Compiling entry function '")[1:]:
        patterns = (r"Used (\d+) registers", r"(\d+) bytes smem", r"(\d+) bytes spill stores")
        figures = (re.search(pattern, entry) for pattern in patterns)
        needs[entry.partition("'")[0]] = Needs(*(int(each[1]) if each else 0 for each in figures))
    return needs
