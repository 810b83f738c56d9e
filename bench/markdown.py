"""Rows of figures as a Markdown table."""

from typing import Any

from bench.records import Record


def fixed(value: float | None, digits: int) -> str | None:
    return None if value is None else f"{value:z,.{digits}f}".replace("-", "−")


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    text = "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
    return text.replace("|", "\\|")


def markdown(rows: list[Record]) -> str:
    """Columns without any value are left out."""
    names = dict.fromkeys(name for row in rows for name in row)
    used = [name for name in names if any(row.get(name) is not None for row in rows)]
    lines = [used, ["---"] * len(used), *([_cell(row.get(name)) for name in used] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
