"""Output files that appear whole or not at all."""

import errno
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpulamcc._core.errors import InputError, TooLargeError
from gpulamcc._core.limits import amount

PathLike = str | os.PathLike[str]


class _StandardOutput(str):
    """The command's "-o -". To the library, a plain "-" is a file's name."""


STANDARD_OUTPUT = _StandardOutput("standard output")


def _cannot_write(path: PathLike, reason: str | None) -> InputError:
    return InputError(f"cannot write {os.fspath(path)}: {reason}")


def _is_stream(path: PathLike) -> bool:
    """A pipe or device, such as /dev/stdout, which must not be replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _target(path: PathLike) -> Path:
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise _cannot_write(path, "it is a folder")
    if not target.parent.is_dir():
        raise _cannot_write(path, f"there is no folder {Path(path).parent}")
    if target.exists() and not os.access(target, os.W_OK):
        raise _cannot_write(path, "it is read-only")
    return target


@contextmanager
def _draft(target: Path) -> Iterator[tuple[BinaryIO, Path]]:
    """A new file beside the target. On Linux it has no name, so even a kill leaves nothing."""
    name = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    descriptor = None
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):  # not every file system has it
            descriptor = os.open(target.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
    if descriptor is None:
        descriptor = os.open(name, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666)
    try:
        with open(descriptor, "r+b") as file:
            yield file, name
    finally:
        name.unlink(missing_ok=True)


def _give_name(file: BinaryIO, name: Path) -> None:
    descriptors = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(file.fileno()), name, src_dir_fd=descriptors, follow_symlinks=True)
    except OSError:  # a file system without links
        file.seek(0)
        with open(name, "xb") as named:
            shutil.copyfileobj(file, named)
    finally:
        os.close(descriptors)


def check_writable(path: PathLike) -> None:
    """Fail now, not after the work."""
    try:
        if not _is_stream(path):
            with _draft(_target(path)):
                pass
    except OSError as error:
        raise _cannot_write(path, error.strerror) from error


def folder_for_scratch(path: PathLike) -> str:
    """The output's own, because /tmp is often small or in memory."""
    return tempfile.gettempdir() if _is_stream(path) else str(_target(path).parent)


def require_disk(path: PathLike, needed: int) -> None:
    free = shutil.disk_usage(_target(path).parent).free
    if needed > free:
        raise TooLargeError(
            f"writing {os.fspath(path)} needs about {amount(needed)} more of disk, "
            f"and {amount(free)} is free"
        )


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block ends without an error."""
    if path is STANDARD_OUTPUT:
        yield sys.stdout.buffer
        return
    try:
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        target = _target(path)
        with _draft(target) as (file, name):
            yield file
            file.flush()
            os.fsync(file.fileno())
            if not name.exists():
                _give_name(file, name)
            if target.exists():
                name.chmod(stat.S_IMODE(target.stat().st_mode))
            name.replace(target)
    except OSError as error:
        raise _cannot_write(path, error.strerror or str(error)) from error


@contextmanager
def scratch_beside(path: PathLike) -> Iterator[BinaryIO]:
    """A nameless file on the output's disk, because /tmp is often small or in memory."""
    try:
        with tempfile.TemporaryFile(dir=_target(path).parent) as scratch:
            yield scratch
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise  # the input's fault
        raise _cannot_write(path, error.strerror) from error
