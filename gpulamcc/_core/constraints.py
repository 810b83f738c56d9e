"""What a clustering must keep to, checked before any work starts."""

from dataclasses import dataclass

from gpulamcc._core.compatibility import check_method
from gpulamcc._core.errors import InputError
from gpulamcc._core.settings import checked_integer

_NUMBERS = ("min_size", "max_size", "n_clusters")


@dataclass(frozen=True)
class Constraints:
    min_size: int | None = None
    max_size: int | None = None
    n_clusters: int | None = None
    # These three are as the user gave them.
    fixed: object = None
    one_per: object = None
    apart: object = None

    def __post_init__(self) -> None:
        for name in _NUMBERS:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_integer(name, value, 1))
        if self.min_size and self.max_size and self.min_size > self.max_size:
            raise InputError(f"min_size={self.min_size} is above max_size={self.max_size}")

    @property
    def names(self) -> list[str]:
        """Of those that are given."""
        return [name for name, value in vars(self).items() if value is not None]

    def check_with(self, method: str, objective: str, **knobs: object) -> None:
        check_method(method, **dict.fromkeys(self.names, True))
        if self.n_clusters is None:
            return
        if objective == "correlation":
            raise InputError("n_clusters chooses a lam or resolution, and 'correlation' has none")
        for name in (name for name, value in knobs.items() if value is not None):
            raise InputError(f"n_clusters chooses the {name} itself: leave one of them out")
