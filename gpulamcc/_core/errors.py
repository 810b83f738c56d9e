"""The errors and the warning that a user can meet."""

import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from types import ModuleType

from gpulamcc._core.advice import for_python, without_reading_flags

Message = partial[None]
_INSTEAD_OF_FLAGS: ContextVar[str | None] = ContextVar("instead of flags", default=None)
_HELD: ContextVar[list[Message] | None] = ContextVar("held messages", default=None)
_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Error(Exception):
    """The base of every error that gpulamcc raises on purpose."""

    def __str__(self) -> str:
        return for_python(super().__str__())


class InputError(Error, ValueError):
    """A graph, file, clustering or option cannot be used as given."""


class CertificateError(InputError):
    """A certificate is malformed, or does not prove its bound for this graph."""


class DeviceError(Error, RuntimeError):
    """The device asked for is missing or does not work."""


class TooLargeError(Error, MemoryError):
    """The work does not fit the memory, the disk or the chosen method."""


class MissingExtraError(Error, ImportError):
    """An optional library is not installed."""


class GraphWarning(UserWarning):
    """Part of the input was ignored or changed, or a result is probably not what was wanted."""


def warn(message: str) -> None:
    """Warn at the line of the caller's own code."""
    import inspect

    if (held := _HELD.get()) is not None:
        return held.append(partial(warn, message))
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    if (instead := _INSTEAD_OF_FLAGS.get()) is not None:
        message = without_reading_flags(message, instead)
    warnings.warn(for_python(message), GraphWarning, stacklevel=level)


@contextmanager
def advising(instead: str) -> Iterator[None]:
    """While a file is read that the options for graphs do not reach, advise this in their place."""
    token = _INSTEAD_OF_FLAGS.set(instead)
    try:
        yield
    except InputError as error:
        raise InputError(without_reading_flags(str(error), instead)) from error
    finally:
        _INSTEAD_OF_FLAGS.reset(token)


def note(message: str, *, is_routine: bool = False) -> None:
    """Say how an input was read. The command prints it, unless it is routine."""
    import logging

    if (held := _HELD.get()) is not None:
        return held.append(partial(note, message, is_routine=is_routine))
    logging.getLogger("gpulamcc").log(logging.DEBUG if is_routine else logging.INFO, message)


@contextmanager
def holding_messages() -> Iterator[list[Message]]:
    """Warnings and notes go into this list, to be called in the process that the user sees."""
    held: list[Message] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}: pip install 'gpulamcc[{extra}]'"
        ) from error


def first_line(error: BaseException, longest: int = 200) -> str:
    """Another library's message, cut to fit into one of ours."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip(" \t=-*")]
    return lines[0][:longest] if lines else type(error).__name__
