"""What a user can say about a file where its contents leave doubt."""

import codecs
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from gpulamcc._core.errors import InputError
from gpulamcc._core.settings import COMBINES, check_choice
from gpulamcc._core.weights import HEAVIEST

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    source: str | int | None = None
    target: str | int | None = None
    header: bool | None = None
    separator: str | None = None
    comments: str | None = None
    encoding: str | None = None
    variable: str | None = None
    weights: bool | str | int | None = None
    combine: str | None = None
    bipartite: bool | None = None
    signed: bool | None = None
    threshold: float | None = None
    directed: bool | None = None
    layer: str | int | None = None
    vertices: Any = field(default=None, compare=False)  # as the user gave them

    @classmethod
    def for_objective(cls, objective: object, **options: Any) -> "ReadOptions":
        """Correlation clustering reads the weights, with their signs."""
        if isinstance(objective, str) and objective == "correlation":
            if options.get("signed") is False or options.get("weights") is False:
                raise InputError(
                    "objective 'correlation' reads weights and their signs: do not turn them off"
                )
            options["signed"] = True
        return cls(**options)

    @property
    def strictness(self) -> str | None:
        """What its values must be: "signed" or "positive" weights, or None for anything."""
        return ("signed" if self.signed else "positive") if self.wants_weights else None

    @property
    def wants_weights(self) -> bool:
        return self.weights is not None and self.weights is not False

    @property
    def merging(self) -> str | None:
        """`combine`, or its default where there is no doubt of that."""
        return self.combine or ("sum" if self.signed else None)

    @property
    def names_weights(self) -> bool:
        return not isinstance(self.weights, bool | None)

    @property
    def gives_weights(self) -> bool:
        """Whether the graph will have weights, from its values or from counting its rows."""
        return self.wants_weights or self.combine == "count"

    @property
    def weight_name(self) -> str:
        """Of an attribute."""
        return "weight" if isinstance(self.weights, bool | None) else str(self.weights)

    def _imply_signs(self) -> None:
        """A threshold makes weights negative, and signs need weights."""
        if not isinstance(self.signed, bool | np.bool_ | None):
            raise InputError(f"signed must be True or False, not {self.signed!r}")
        if (threshold := self.threshold) is not None:
            if (
                isinstance(threshold, bool)
                or not isinstance(threshold, Real)
                or not abs(float(threshold)) <= HEAVIEST
            ):
                raise InputError(
                    f"threshold must be a number within ±{HEAVIEST:g}, not {threshold!r}"
                )
            if self.signed is not None and not self.signed:
                raise InputError(
                    "a threshold makes weights negative, so it cannot go with signed=False"
                )
            object.__setattr__(self, "threshold", float(threshold))
            object.__setattr__(self, "signed", True)
        if self.signed and (self.weights is False or self.combine == "count"):
            raise InputError(
                "--signed and --threshold need weights: leave out --no-weights and --combine count"
            )
        if self.signed and self.weights is None:
            object.__setattr__(self, "weights", True)

    def __post_init__(self) -> None:
        if (self.source is None) != (self.target is None):
            raise InputError("give both --source and --target, or neither")
        if isinstance(self.weights, np.generic):
            object.__setattr__(self, "weights", self.weights.item())
        if not isinstance(self.weights, bool | str | int | None):
            raise InputError(
                "weights must be True, or a column's or attribute's name or number, not a "
                f"{type(self.weights).__name__}: put the values into the table or matrix"
            )
        self._imply_signs()
        if not isinstance(self.directed, bool | np.bool_ | None):
            raise InputError(f"directed must be True or False, not {self.directed!r}")
        if self.directed and self.signed:
            raise InputError(
                "--directed does not go with negative weights: give the positive and the negative "
                "arcs as two layers, the second with a negative weight"
            )
        if isinstance(self.layer, bool) or not isinstance(self.layer, str | int | None):
            raise InputError(f"layer must be a column's name or number, not {self.layer!r}")
        if self.combine is not None:
            check_choice("combine", self.combine, COMBINES)
            if self.combine == "count":
                if not isinstance(self.weights, bool | None):
                    raise InputError("--combine count reads no weights: leave out their column")
                object.__setattr__(self, "weights", False)
            elif not self.wants_weights:
                raise InputError(
                    f"--combine {self.combine} merges weights, so it goes only with --weights; to "
                    "weigh a pair by its number of rows, say --combine count"
                )
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if len(separator.encode()) != 1 or separator in '\0\r\n"':
                raise InputError(f"--separator must be one character, not {self.separator!r}")
            object.__setattr__(self, "separator", separator)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f"--encoding {self.encoding!r} is not a known one") from None
