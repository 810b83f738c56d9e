"""Which columns of a table hold an edge's ends, or a vertex and its cluster."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpulamcc._core.errors import InputError, warn


@dataclass(frozen=True)
class Roles:
    """Patterns for the usual names of the two columns that are wanted."""

    first: str
    second: str
    advice: str

    def find(self, names: Sequence[str]) -> tuple[int, int] | None:
        plain = [_plain(name) for name in names]
        first, second = (
            [at for at, name in enumerate(plain) if re.fullmatch(pattern, name)]
            for pattern in (self.first, self.second)
        )
        # Gephi has a "Label" beside both the id and the cluster.
        first, second = (
            [at for at in found if len(found) == 1 or plain[at] not in ("label", "name")]
            for found in (first, second)
        )
        return (first[0], second[0]) if len(first) == len(second) == 1 else None


_THING = "(node|vertex|id|user|name|gene|protein|person|author|item)"
EDGE_ENDS = Roles(
    f"(source|src|from|start|origin|sender|tail|follower|citing){_THING}*|{_THING}+(1|a|from)|u|i",
    f"(target|tgt|dst|dest|destination|to|end|receiver|recipient|head|followee|cited){_THING}*"
    f"|{_THING}+(2|b|to)|v|j",
    "name the two with --source and --target",
)
MEMBERSHIP = Roles(
    f"{_THING}+",
    "(cluster|partition|community|label|membership|group|module|modularityclass)(id)?",
    "name them vertex and cluster",
)

_INDEX = re.compile(r"|unnamed\d*|index|indexlevel\d|row|(edge)?id|edge|no")
_WEIGHT = re.compile(r"(edge)?(weights?|wgt|w|value|count|score|strength)")
_OTHER = re.compile(r"time(stamp)?|date|type|label|kind")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _named_or_numbered(wanted: str | int, names: Sequence[str] | None, width: int) -> int:
    if names is not None:
        for spell in (str, _plain):
            matches = [at for at, name in enumerate(names) if spell(name) == spell(str(wanted))]
            if len(matches) == 1 and isinstance(wanted, str):
                return matches[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    known = f"the columns are {', '.join(names)}" if names else f"count from 1 to {width}"
    raise InputError(f"there is no column {wanted!r}: {known}")


def choose_columns(
    names: Sequence[str] | None,
    width: int,
    roles: Roles,
    source: str | int | None = None,
    target: str | int | None = None,
) -> tuple[int, int]:
    """The two columns' positions. `names` is None for a table without a header."""
    if width < 2:
        raise InputError(f"the table needs two columns, and has {width}")
    if source is not None and target is not None:
        chosen = _named_or_numbered(source, names, width), _named_or_numbered(target, names, width)
        if chosen[0] == chosen[1]:
            raise InputError("--source and --target name the same column")
    elif names is None or (width == 2 and not roles.find(names)):
        chosen = 0, 1
    elif found := roles.find(names):
        chosen = found
    else:
        kinds = (_INDEX, _WEIGHT, _OTHER)
        rest = [at for at in range(width) if not any(k.fullmatch(_plain(names[at])) for k in kinds)]
        if len(rest) != 2:
            raise InputError(f"it is unclear which of {', '.join(names)} to use: {roles.advice}")
        chosen = rest[0], rest[1]
    if roles is EDGE_ENDS and names is None and width > 2 and source is None:
        warn(
            "columns after the first two, such as weights, are ignored; "
            "choose others with --source and --target"
        )
    elif roles is EDGE_ENDS and names is not None:
        others = (name for at, name in enumerate(names) if at not in chosen)
        if any(_WEIGHT.fullmatch(_plain(name)) for name in others):
            warn_of_weights()
    return chosen


def warn_of_weights() -> None:
    warn("edge weights are ignored")
