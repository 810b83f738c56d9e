"""The options of a call, checked before any work starts."""

import math
import os
from dataclasses import dataclass
from numbers import Integral, Real

from gpulamcc._core.compatibility import check_method
from gpulamcc._core.effort import EFFORTS, Effort
from gpulamcc._core.errors import InputError

METHODS = ("auto", "cfp", "louvain", "lp", "lp-triangle", "lp-full", "exact")
LABELING_METHODS = ("cover", "exact")
DEVICES = ("auto", "cuda", "cpu")
OBJECTIVES = ("lambdacc", "modularity", "correlation")
FORMATS = (
    *("edges", "matrix", "adjacency", "edge-index", "parquet", "feather", "binary", "pace", "mtx"),
    *(
        "metis",
        "mat",
        "npz",
        "h5ad",
        "graphml",
        "gml",
        "pajek",
        "sif",
        "tgf",
        "gdf",
        "neo4j",
        "mitab",
        "multicut",
    ),
)
COMBINES = ("max", "sum", "mean", "count")
BOUNDS = ("stars", "wedges", "spectral", "cycles", "none")
PIVOTS = ("random", "deterministic")
SMALLEST_EPS = 1e-4


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def checked_integer(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def _is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    seed: int = 0
    device: str = "auto"
    threads: int | None = None
    time_limit: float | None = None
    bound: str | None = None
    certificate: bool = False
    pivot: str = "random"
    eps: float | None = None
    certificate_file: str | os.PathLike[str] | None = None
    effort: str | Effort = "normal"  # only the adapters give an Effort of their own
    runs: int = 1

    @property
    def work(self) -> Effort:
        return EFFORTS[self.effort] if isinstance(self.effort, str) else self.effort

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("device", self.device, DEVICES)
        check_choice("pivot", self.pivot, PIVOTS)
        if not isinstance(self.effort, Effort):
            check_choice("effort", self.effort, tuple(EFFORTS))
        object.__setattr__(self, "seed", checked_integer("seed", self.seed, 0))
        object.__setattr__(self, "runs", checked_integer("runs", self.runs, 1))
        check_method(self.method, runs=self.runs > 1)
        if self.threads is not None:
            object.__setattr__(self, "threads", checked_integer("threads", self.threads, 1))
        if self.time_limit is not None and not _is_between(self.time_limit, math.ulp(0), 1e9):
            raise InputError(
                f"time_limit must be a positive number of seconds, not {self.time_limit!r}"
            )
        if self.bound is not None:
            check_choice("bound", self.bound, BOUNDS)
        if self.certificate_file is not None:
            if not isinstance(self.certificate_file, str | os.PathLike):
                raise InputError(f"certificate_file must be a path, not {self.certificate_file!r}")
            if self.certificate:
                raise InputError(
                    "a certificate goes to the result or to certificate_file, not both"
                )
            object.__setattr__(self, "certificate", True)
        if self.certificate and self.bound == "none":
            raise InputError("a certificate proves a bound, so it cannot go with bound 'none'")
        check_method(self.method, eps=self.eps is not None, pivot=self.pivot != "random")
        if self.bound not in ("stars", "spectral", "cycles"):
            check_method(self.method, effort=self.effort != "normal")
        if self.eps is not None and not _is_between(self.eps, SMALLEST_EPS, 1):
            raise InputError(f"eps must be between {SMALLEST_EPS} and 1, not {self.eps!r}")
