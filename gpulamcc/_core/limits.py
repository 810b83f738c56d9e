"""How large an input may be, and what memory and cores this machine has for it."""

import math
import os
import re
import resource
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


def gibibytes(count: float) -> str:
    return f"{count / 2**30:,.2f} GiB"


def _address_space_left() -> float:
    """Under `ulimit -v`, which batch systems set."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit < 0 else max(limit - psutil.Process().memory_info().vms, 0)


def _mapped_from_memory() -> int:
    """This process's resident bytes of files in places such as /dev/shm."""
    try:
        found = re.search(r"RssShmem:\s*(\d+)", Path("/proc/self/status").read_text())
    except OSError:
        return 0
    return 1024 * int(found[1]) if found else 0


def require_memory(needed: int, purpose: str, *, mapped: int = 0) -> None:
    """`mapped` bytes of a file must stay in memory too. The system counts them as available, but
    reading them from disk at random would never end."""
    if needed + mapped <= _ALWAYS_FITS:
        return
    cached = max(mapped - _mapped_from_memory(), 0) if mapped else 0
    for wanted, available in (
        (needed + cached, available_memory()),
        (needed, _address_space_left()),
    ):
        if wanted > available:
            raise TooLargeError(
                f"{purpose} needs about {gibibytes(wanted)} of memory, "
                f"and {gibibytes(available)} is available"
            )


def allowed_cores() -> int:
    """The cores that this process may run on, within a container's quota if there is one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return cores or 1
    return max(1, min(cores or 1, -(-quota // period)))
