"""What the usual names of columns say about them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpulamcc._core.errors import InputError


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def matching(pattern: str, names: Sequence[str]) -> list[int]:
    return [at for at, name in enumerate(names) if re.fullmatch(pattern, plain(name))]


@dataclass(frozen=True)
class Roles:
    """Patterns for the usual names of the two columns that are wanted."""

    first: str
    second: str

    def find(self, names: Sequence[str]) -> tuple[int, int] | None:
        # Gephi has a "Label" beside both the id and the cluster.
        shown = matching(DISPLAY_NAME, names)
        first, second = (
            [at for at in found if len(found) == 1 or at not in shown]
            for found in (matching(self.first, names), matching(self.second, names))
        )
        return (first[0], second[0]) if len(first) == len(second) == 1 else None


_THING = "(node|vertex|ids?|user|name|gene|protein|person|author|item|interactor|cell|barcode)"
EDGE_ENDS = Roles(
    f"(source|src|from|start|origin|sender|tail|follower|citing|subject){_THING}*"
    f"|{_THING}+(1|a|from)|u|i|uniqueidl",
    f"(target|tgt|dst|dest|destination|to|end|receiver|recipient|head|followee|cited|object)"
    f"{_THING}*|{_THING}+(2|b|to)|v|j|uniqueidr",
)
_VERTEX = f"(unique|rec|record)?{_THING}+"
MEMBERSHIP = Roles(
    _VERTEX,
    r"(seurat)?(clusters?|partition|community|label|membership|group|module|modularityclass"
    r"|leiden|louvain|entity)(id)?",
)
GROUPS = Roles(_VERTEX, "group|oneper|source(dataset)?|dataset|species|kind|type")
NODE_WEIGHTS = Roles(_VERTEX, "(node|vertex)?(weight|mass|size)s?")

DISPLAY_NAME = "label|name"
UNNAMED = r"|unnamed\d*|indexlevel\d"
INDEX = UNNAMED + r"|index|row|(edge)?id|edge|no"
WEIGHT = r"(edge)?(weights?|wgt|w)"
VALUE = (
    r".*(weight|score)s?|(edge)?(wgt|w|val|values?|data|counts?|strength|sign|rating|similarity"
    r"|corr?|correlation|freq|frequency|connectivity)"
)
NO_END = (
    r"time(stamp)?|date|year|since|type|label|kind|relation|predicate|interaction|(match)?key"
    r"|(layer|rule|block)(id|key)?"
)
SIGN = r"(edge)?(signs?|polarity)"

_ACTORS = "(user|customer|author|actor|person|student|member|reader|patient|drug|plant)s?(id)?"
_WORKS = (
    "(item|movie|film|product|paper|book|course|group|event|song|track|artist|tag|page|business"
    "|disease|article|project|repo|pollinator)s?(id)?"
)
_DEFAULT_NAME = re.compile(r"(V|X|_c|f|(?i:col|column|field|var)[ _]?)(\d+)")
_PROPERTY = re.compile(r"\w{1,6}\.(name|id|title)|(id|elementId)\(\w+\)")


SPLINK_ENDS = Roles("uniqueidl", "uniqueidr")
_RECORD_ENDS = Roles("(rec|record)?id(1|a|l|left|x)", "(rec|record)?id(2|b|r|right|y)")
SPLINK_DATASETS = Roles("sourcedatasetl", "sourcedatasetr")


def edge_ends_in(names: Sequence[str]) -> tuple[int, int] | None:
    """Splink's table has the records' own columns too, whatever their names."""
    return SPLINK_ENDS.find(names) or EDGE_ENDS.find(names) or _RECORD_ENDS.find(names)


def are_two_kinds(first: str, second: str) -> bool:
    """Such as user and movie."""
    return all(matching(kind, [first, second]) for kind in (_ACTORS, _WORKS))


def is_default_name(name: str) -> bool:
    return bool(_DEFAULT_NAME.fullmatch(name) or _PROPERTY.fullmatch(name))


def are_default_names(row: Sequence[str]) -> bool:
    """What R, Spark, polars and Neo4j call columns that nobody has named."""
    found = [_DEFAULT_NAME.fullmatch(name) for name in row]
    if not all(found):
        return len(row) > 1 and all(_PROPERTY.fullmatch(name) for name in row[:2])
    return are_counted([match[2] for match in found if match])


def are_counted(fields: Sequence[str]) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..."""
    return any(list(fields) == [str(at + first) for at in range(len(fields))] for first in (0, 1))


def named_or_numbered(wanted: str | int, names: Sequence[str] | None, width: int) -> int:
    if names is not None:
        for spell in (str, plain):
            matches = [at for at, name in enumerate(names) if spell(name) == spell(str(wanted))]
            if len(matches) == 1 and isinstance(wanted, str):
                return matches[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    known = f"the columns are {', '.join(names)}" if names else f"count from 1 to {width}"
    raise InputError(f"there is no column {wanted!r}: {known}")
