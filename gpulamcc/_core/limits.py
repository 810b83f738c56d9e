"""How large an input may be, and what memory and cores this machine has for it."""

import math
import os
import re
import resource
from contextlib import suppress
from pathlib import Path

import psutil

from gpulamcc._core.errors import InputError, TooLargeError

# Labels are 32-bit and range over twice the number of vertices.
MOST_VERTICES = 10**9
MOST_EDGES = 10**12
LONGEST_LINE = 1 << 24

# Asking the system takes longer than a small job does.
_ALWAYS_FITS = 1 << 26

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For cgroup v2 and v1: the controller, the file of the limit, and the field of what is used.
_MEMORY_LIMITS = (("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss"))
_CPU_QUOTAS = (("", ("cpu.max",)), ("cpu", ("cpu.cfs_quota_us", "cpu.cfs_period_us")))


def check_size(n: int, m: int = 0) -> None:
    if n > MOST_VERTICES:
        raise InputError(f"{n:,} vertices are more than the limit of {MOST_VERTICES:,}")
    if m > MOST_EDGES:
        raise InputError(f"{m:,} edges are more than the limit of {MOST_EDGES:,}")


def _cgroup_folders(controller: str) -> list[Path]:
    """This process's own group and all above it, each of which may set a limit."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        lines = []
    entries = (line.split(":", 2) for line in lines if line.count(":") >= 2)
    own = next((path for _, names, path in entries if controller in names.split(",")), "")
    parts = [part for part in own.split("/") if part not in ("", "..")]
    return [_CGROUPS.joinpath(controller, *parts[:depth]) for depth in range(len(parts) + 1)]


def _physical_memory_left() -> int:
    available = int(psutil.virtual_memory().available)
    for controller, limit_file, used_field in _MEMORY_LIMITS:
        for folder in _cgroup_folders(controller):
            with suppress(OSError, ValueError):  # not this kind of cgroup, or no limit
                limit = int((folder / limit_file).read_text())
                fields = (folder / "memory.stat").read_text().split()
                available = min(available, limit - int(fields[fields.index(used_field) + 1]))
    return max(available, 0)


def available_memory() -> int:
    """Bytes that can still be allocated, within the limits of a container, a job and a shell."""
    return int(min(_physical_memory_left(), _address_space_left()))


def amount(byte_count: float) -> str:
    for unit, size in (("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)):
        if byte_count >= size:
            return f"{byte_count / size:,.2f} {unit}"
    return f"{byte_count:.0f} bytes"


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
        (needed + cached, _physical_memory_left()),
        (needed, _address_space_left()),
    ):
        if wanted > available:
            raise TooLargeError(
                f"{purpose} needs about {amount(wanted)} of memory, "
                f"and {amount(available)} is available"
            )


def allowed_cores() -> int:
    """The cores that this process may run on, within the quota of its container or job."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for controller, files in _CPU_QUOTAS:
        for folder in _cgroup_folders(controller):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                limits += [-(-quota // period)] * (quota > 0)
    return min(limits)
