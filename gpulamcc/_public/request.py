"""A call's options, gathered once from its arguments and checked before any work starts."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import Settings
from gpulamcc._io.options import ReadOptions


def fields_in(arguments: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The arguments that are fields of this dataclass."""
    names = (field.name for field in dataclasses.fields(kind))
    return {name: arguments[name] for name in names if name in arguments}


class Request(NamedTuple):
    aims: list[Aim]
    settings: Settings
    reading: ReadOptions

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **settings: Any) -> "Request":
        """From a function's `locals()`, and the settings that it leaves no choice of."""
        objective = arguments["objective"]
        if "lams" in arguments:
            aims = Aim.each_of(objective, arguments["lams"], arguments["resolutions"])
        else:
            aims = [Aim.of(objective, arguments["lam"], arguments["resolution"])]
        return cls(
            aims,
            Settings(**fields_in(arguments, Settings), **settings),
            ReadOptions.for_objective(objective, **fields_in(arguments, ReadOptions)),
        )
