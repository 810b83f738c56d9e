"""Processes that all run the same steps in the same order, and tell each other what they find."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

_Value = TypeVar("_Value")


class Dismissed(Exception):
    """A helper has handed in its work, and the first member goes on alone."""


class TeamBrokenError(Exception):
    """A member has died or failed, or the job has been cancelled."""


class Team:
    """This one has a single member. A larger one adds `send` and `receive`.

    Every member must make the same calls. A value that has been sent, or received, is not changed
    afterwards, since it may still be in transit, or be shared.
    """

    rank, size = 0, 1

    def send(self, member: int, value: Any) -> None:
        """It does not wait. Values arrive in the order in which they were sent."""
        raise LookupError(f"there is no member {member}")

    def receive(self, member: int) -> Any:
        raise LookupError(f"there is no member {member}")

    @property
    def others(self) -> list[int]:
        """From the next on, so that not all members turn to the same one first."""
        return [(self.rank + step) % self.size for step in range(1, self.size)]

    def exchanged(self, values: Sequence[_Value]) -> list[_Value]:
        """From a value for each member to a value from each."""
        for member in self.others:
            self.send(member, values[member])
        return [values[at] if at == self.rank else self.receive(at) for at in range(self.size)]

    def from_all(self, value: _Value) -> list[_Value]:
        return self.exchanged([value] * self.size)

    def at_first(self, value: _Value) -> list[_Value]:
        """The first member gets all values, and the others none."""
        if self.rank:
            self.send(0, value)
            return []
        return [value, *map(self.receive, self.others)]

    def from_first(self, value: _Value) -> _Value:
        """Down a binary tree, so that no member sends it more than twice."""
        if self.rank:
            value = self.receive((self.rank - 1) // 2)
        for child in self._children:
            self.send(child, value)
        return value

    def reduced(self, value: _Value, combine: Callable[[_Value, _Value], _Value]) -> _Value:
        """`combine` must give the same in any order, or results would follow the team's size."""
        for child in self._children:
            value = combine(value, self.receive(child))
        if self.rank:
            self.send((self.rank - 1) // 2, value)
        return self.from_first(value)

    @property
    def _children(self) -> range:
        return range(2 * self.rank + 1, min(2 * self.rank + 3, self.size))


ALONE = Team()
