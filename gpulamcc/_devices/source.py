"""The kernels' source text, and the parameters and constants that it declares."""

import re
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from gpulamcc._core.errors import DeviceError

_INTEGERS = {"i64": range(-(2**63), 2**63), "u64": range(2**64)}
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_KERNEL = re.compile(r"^(THREAD|SIMD|WARP|VECTOR|TEAM)_KERNEL\((\w+),([^)]*)\)", re.MULTILINE)
_PARAMETER_GROUP = re.compile(r"^#define (\w+_PARAMETERS) ((?:.*\\\n)*.*)", re.MULTILINE)
_PARAMETER = re.compile(r"(const )?(\w+)\b ?(\*?) ?(\w+)")


@dataclass(frozen=True)
class Parameter:
    position: int
    dtype: np.dtype
    is_array: bool
    integers: range | None  # the values that it takes, if it is an integer
    is_written: bool


@dataclass(frozen=True)
class Signature:
    name: str
    kind: str
    parameters: dict[str, Parameter]

    @property
    def threads_per_item(self) -> int:
        """On a GPU."""
        if self.kind in ("THREAD", "SIMD"):
            return 1
        return constant("TEAM" if self.kind == "TEAM" else "GPU_LANES")


@cache
def installed_file(name: str) -> Path:
    try:
        return Path(str(resources.files("_gpulamcc_kernels").joinpath(name)))
    except ModuleNotFoundError as error:
        raise DeviceError(
            "the kernels are not built: run 'pip install .' in the checkout"
        ) from error


@cache
def cuda_source() -> str:
    """The one text that NVRTC compiles."""
    names = _INCLUDE.findall(installed_file("all.cuh").read_text("utf-8"))
    return "\n".join(installed_file(name).read_text("utf-8") for name in names)


@cache
def constant(name: str) -> int:
    """An integer that the kernels define as a number, or as 1 << a number."""
    pattern = rf"^constexpr \w+ (?:.*, )?{name} = (\d+)(?: << (\d+))?[,;]"
    [(number, shift)] = re.findall(pattern, cuda_source(), re.MULTILINE)
    return int(number) << int(shift or 0)


def parse_signatures(source: str, included: str = "") -> dict[str, Signature]:
    # A group of parameters may hold earlier ones.
    for name, group in reversed(_PARAMETER_GROUP.findall(included + source)):
        source = source.replace(f" {name}", f" {group}")
    signatures = {}
    for kind, name, declared in _KERNEL.findall(source):
        parameters = {}
        for position, text in enumerate(declared.replace("\\", " ").split(",")):
            if (match := _PARAMETER.fullmatch(" ".join(text.split()))) is None:
                raise SyntaxError(f"kernel {name}: cannot read the parameter {text!r}")
            const, type_, star, parameter = match.groups()
            dtype = np.dtype(f"{type_[0]}{int(type_[1:]) // 8}")
            integers = None if star or type_ == "f64" else _INTEGERS[type_]
            parameters[parameter] = Parameter(position, dtype, bool(star), integers, not const)
        signatures[name] = Signature(name, kind, parameters)
    return signatures


@cache
def shared_signatures() -> dict[str, Signature]:
    return parse_signatures(cuda_source())


@cache
def host_signatures() -> dict[str, Signature]:
    """The shared kernels and the host-only loops."""
    headers = sorted(installed_file("host").glob("*.hpp"))
    host_only = "\n".join(header.read_text("utf-8") for header in headers)
    return shared_signatures() | parse_signatures(host_only, cuda_source())
