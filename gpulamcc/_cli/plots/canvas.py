"""Figures that need no screen, and their colours."""

from pathlib import Path
from typing import Any

from gpulamcc._core.errors import InputError, import_extra
from gpulamcc._io.output.atomic import replacing

_FORMATS = ("png", "svg", "pdf")
BLUE, ORANGE, GREY = "#0b63a5", "#d9730d", "#6b6b6b"


def check_can_draw(path: str) -> None:
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in .png, .svg or .pdf")
    import_extra("matplotlib.figure", "plot", "drawing")


def new_figure(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Any, Any]:
    """A figure that needs no screen, and its axes as a flat array."""
    figure = import_extra("matplotlib.figure", "plot", "drawing").Figure(size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save_figure(figure: Any, path: str | Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=130)
