"""How much work a call does. It is counted, not timed, so results repeat on every machine."""

from typing import NamedTuple


class Effort(NamedTuple):
    work: float  # in times the normal
    spare: float  # how much a small graph gets of the further work that it can afford, from 0 to 1
    levels: int | None = None  # if given, the search is one cycle with no more levels than this

    @property
    def is_brisk(self) -> bool:
        return self.spare < 1


EFFORTS = {"quick": Effort(0.4, 0), "normal": Effort(1, 1), "thorough": Effort(10, 1)}
NORMAL = EFFORTS["normal"]
