"""A sweep over thresholds. Each comes off every row, so each has a graph of its own."""

import os
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gpulamcc._core.errors import GraphWarning, InputError
from gpulamcc._core.objective import Aim
from gpulamcc._io.objects.frames import is_table
from gpulamcc._io.source import is_file_like
from gpulamcc._public.problem import Problem
from gpulamcc._public.request import Request
from gpulamcc._public.result import Result
from gpulamcc._public.solving import solve

_LEAST_SECONDS = 1e-3


def _rereadable(given: Any) -> Any:
    if is_file_like(given) and given != "example:":
        is_path = isinstance(given, str | os.PathLike) and given != "-"
        path = os.path.expanduser(given) if is_path else ""
        if not is_path or (
            os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        ):
            raise InputError("a sweep over thresholds reads its input once for each: name a file")
    elif is_table(given) and hasattr(given, "read_all"):  # a stream of Arrow's
        return given.read_all()
    elif isinstance(given, Iterator):
        return list(given)
    return given


def _one_aim(objective: str, lams: Any, resolutions: Any) -> dict[str, float | None]:
    if lams is None and resolutions is None:
        return {"lam": None, "resolution": None}
    if len(aims := Aim.each_of(objective, lams, resolutions)) != 1:
        raise InputError("a sweep over thresholds takes one lam or resolution at most")
    return {"lam": lams and aims[0].value, "resolution": resolutions and aims[0].value}


def sweep_thresholds(arguments: dict[str, Any]) -> list[Result]:
    """From the arguments of `sweep`."""
    own, started, results = dict(arguments), time.monotonic(), list[Result]()
    given, lams, resolutions = map(own.pop, ("thresholds", "lams", "resolutions"))
    if isinstance(given, str) or not hasattr(given, "__iter__") or None in (given := list(given)):
        raise InputError(f"thresholds must be a list of numbers, not {given!r}")
    if own["threshold"] is not None:
        raise InputError("give threshold or thresholds, not both")
    own |= _one_aim(
        own["objective"],
        *(x if x is None or not hasattr(x, "tolist") else x.tolist() for x in (lams, resolutions)),
    )
    own |= {name: _rereadable(own[name]) for name in ("graph", "vertices", "node_weights")}
    for request in [Request.of(own | {"threshold": each}) for each in given]:
        with warnings.catch_warnings():
            if results:  # they were given at the first reading
                warnings.simplefilter("ignore", GraphWarning)
            problem = Problem.read(own["graph"], request, own["node_weights"])
        if (limit := (settings := request.settings).time_limit) is not None:
            share = (started + limit - time.monotonic()) / (len(given) - len(results))
            settings = replace(settings, time_limit=max(share, _LEAST_SECONDS))
        results.append(replace(solve(problem, settings)[0], _swept=request.reading.threshold))
    return results
