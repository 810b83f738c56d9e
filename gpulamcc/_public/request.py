"""A call's options, gathered once from its arguments and checked before any work starts."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from gpulamcc._core.errors import InputError
from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import Settings
from gpulamcc._io.options import ReadOptions
from gpulamcc._io.output.atomic import PathLike, check_writable
from gpulamcc._io.output.names import check_certificate_name

# The arguments that are neither settings nor options for reading.
_CALLS_OWN = (
    *("graph", "labels", "column", "node_weights", "client", "shards", "refused"),
    *("objective", "lam", "lams", "resolution", "resolutions", "thresholds", "one_per", "apart"),
    *("previous", "initial", "partial", "fixed", "min_size", "max_size", "n_clusters"),
)


def fields_in(arguments: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The arguments that are fields of this dataclass."""
    names = (field.name for field in dataclasses.fields(kind))
    return {name: arguments[name] for name in names if name in arguments}


def _check_output(output: PathLike, arguments: Mapping[str, Any]) -> None:
    for name in (
        "graph",
        "labels",
        "previous",
        "initial",
        "fixed",
        "node_weights",
        "vertices",
        "one_per",
        "apart",
    ):
        if isinstance(given := arguments.get(name), str | os.PathLike) and (
            len({os.path.realpath(os.path.expanduser(path)) for path in (given, output)}) == 1
        ):
            raise InputError(f"cannot write {output}: the call reads {name} from that file")
    check_certificate_name(output)
    check_writable(output)


class Request(NamedTuple):
    objective: str
    aims: list[Aim]
    settings: Settings
    reading: ReadOptions

    @property
    def aim(self) -> Aim:
        [only] = self.aims
        return only

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **settings: Any) -> "Request":
        """From a function's `locals()`, and the settings that it leaves no choice of."""
        known = {*fields_in(arguments, Settings), *fields_in(arguments, ReadOptions), *_CALLS_OWN}
        # Otherwise an option that is renamed on one side would take its default in silence.
        assert known >= set(arguments), f"no one reads {set(arguments) - known}"
        objective = arguments["objective"]
        if "lams" in arguments:
            aims = Aim.each_of(objective, arguments["lams"], arguments["resolutions"])
        else:
            aims = [Aim.of(objective, arguments["lam"], arguments["resolution"])]
        if isinstance(output := arguments.get("certificate_file"), str | os.PathLike):
            _check_output(output, arguments)
        return cls(
            objective,
            aims,
            Settings(**fields_in(arguments, Settings), **settings),
            ReadOptions.for_objective(objective, **fields_in(arguments, ReadOptions)),
        )
