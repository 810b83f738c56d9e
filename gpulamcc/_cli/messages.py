"""Warnings and notes. A mistake is one line, so they wait until the file has been read."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gpulamcc._core.advice import for_command
from gpulamcc._core.errors import GraphWarning


class Messages(logging.Handler):
    def __init__(self, say: Callable[[str, object], None]) -> None:
        super().__init__()
        self._say = say
        self.held: list[tuple[str, object]] = []
        self.notes: list[str] = []  # the routine ones too

    def emit(self, record: logging.LogRecord) -> None:
        self.notes.append(record.getMessage())
        if record.levelno > logging.DEBUG:
            self.held.append(("note", self.notes[-1]))

    def say_held(self) -> None:
        while self.held:
            self._say(*self.held.pop(0))


@contextmanager
def held_messages(say: Callable[[str, object], None]) -> Iterator[Messages]:
    messages, logger = Messages(say), logging.getLogger("gpulamcc")
    level = logger.level
    logger.addHandler(messages)
    logger.setLevel(logging.DEBUG)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GraphWarning)
            warnings.showwarning = lambda message, *_, **__: messages.held.append(
                ("warning", for_command(str(message)))
            )
            yield messages
        messages.say_held()
    finally:
        logger.removeHandler(messages)
        logger.setLevel(level)
