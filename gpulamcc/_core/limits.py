"""How large an input may be, and whether the work fits this machine's memory."""

from pathlib import Path

import psutil

from gpulamcc._core.errors import InputError, TooLargeError

# Labels are 32-bit and range over twice the number of vertices.
MOST_VERTICES = 10**9
MOST_EDGES = 10**12
LONGEST_LINE = 1 << 24

# Asking the system takes longer than a small job does.
_ALWAYS_FITS = 1 << 26

_CGROUP_FILES = (
    ("/sys/fs/cgroup", "memory.max", "anon"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
)


def check_size(n: int, m: int = 0) -> None:
    if n > MOST_VERTICES:
        raise InputError(f"{n:,} vertices are more than the limit of {MOST_VERTICES:,}")
    if m > MOST_EDGES:
        raise InputError(f"{m:,} edges are more than the limit of {MOST_EDGES:,}")


def available_memory() -> int:
    """Bytes that can still be allocated, within a container's limit if there is one."""
    available = int(psutil.virtual_memory().available)
    for folder, limit_file, used_field in _CGROUP_FILES:
        try:
            limit = int(Path(folder, limit_file).read_text())
            fields = Path(folder, "memory.stat").read_text().split()
            available = min(available, limit - int(fields[fields.index(used_field) + 1]))
        except (OSError, ValueError):
            continue  # not this kind of cgroup, or no limit
    return available


def gibibytes(count: int) -> str:
    return f"{count / 2**30:,.2f} GiB"


def require_memory(needed: int, purpose: str) -> None:
    if needed > _ALWAYS_FITS and needed > (available := available_memory()):
        raise TooLargeError(
            f"{purpose} needs about {gibibytes(needed)} of memory, "
            f"and {gibibytes(available)} is available"
        )
