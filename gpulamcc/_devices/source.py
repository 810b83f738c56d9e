"""The kernels' source text, and the parameters that each kernel declares in it."""

import re
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from gpulamcc._core.errors import DeviceError

_DTYPES = {"u8": "u1", "u16": "u2", "i32": "i4", "u32": "u4", "i64": "i8", "u64": "u8"}
_NUMBERS = {"i64": range(-(2**63), 2**63), "u64": range(2**64)}
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_KERNEL = re.compile(r"^(THREAD|WARP)_KERNEL\((\w+),([^)]*)\)", re.MULTILINE)
_PARAMETER_GROUP = re.compile(r"^#define (\w+_PARAMETERS) ((?:.*\\\n)*.*)", re.MULTILINE)
_PARAMETER = re.compile(r"(const )?(\w+)\b ?(\*?) ?(\w+)")


@dataclass(frozen=True)
class Parameter:
    position: int
    dtype: np.dtype
    numbers: range | None  # the values that it takes, or None for an array
    is_written: bool


@dataclass(frozen=True)
class Signature:
    name: str
    per_warp: bool
    parameters: dict[str, Parameter]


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


def parse_signatures(source: str) -> dict[str, Signature]:
    for name, group in _PARAMETER_GROUP.findall(source):
        source = source.replace(name, group)
    signatures = {}
    for kind, name, declared in _KERNEL.findall(source):
        parameters = {}
        for position, text in enumerate(declared.replace("\\", " ").split(",")):
            if (match := _PARAMETER.fullmatch(" ".join(text.split()))) is None:
                raise SyntaxError(f"kernel {name}: cannot read the parameter {text!r}")
            const, type_, star, parameter = match.groups()
            numbers = None if star else _NUMBERS[type_]
            parameters[parameter] = Parameter(
                position, np.dtype(_DTYPES[type_]), numbers, not const
            )
        signatures[name] = Signature(name, kind == "WARP", parameters)
    return signatures


@cache
def shared_signatures() -> dict[str, Signature]:
    return parse_signatures(cuda_source())


@cache
def host_signatures() -> dict[str, Signature]:
    """The shared kernels and the host-only loops."""
    headers = sorted(installed_file("host").glob("*.hpp"))
    host_only = "\n".join(header.read_text("utf-8") for header in headers)
    return shared_signatures() | parse_signatures(host_only)
