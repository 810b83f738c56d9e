"""The command's entry: results to stdout, and everything else to stderr, a line each.

It imports next to nothing until it can take Ctrl-C.
"""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

_USER_MISTAKE, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def _say(kind: str, message: object) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            text = " ".join(str(message).splitlines())
            print(f"gpulamcc: {kind}: {text}", file=sys.stderr, flush=True)


def _stop_now(*_: object) -> None:
    _say("stopped", "interrupted")
    os._exit(_INTERRUPTED)


@contextmanager
def _starting_up() -> Iterator[None]:
    """An import would turn KeyboardInterrupt into another error, and there is nothing to tidy."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if is_ours:
            signal.signal(signal.SIGINT, _stop_now)
    except ValueError:  # not the main thread
        is_ours = False
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _run(arguments: Sequence[str] | None) -> int:
    with _starting_up():
        from gpulamcc._cli.arguments import parse

        parsed = parse(arguments)
        from gpulamcc._cli.commands import Command
        from gpulamcc._cli.messages import held_messages

    with held_messages(_say) as messages:
        return Command(parsed, messages).run()


def _drop_unwritten_output() -> None:
    """Or else Python tries again when it exits, and complains."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    is_closed = sys.stdout is None
    try:
        try:
            return _run(arguments)
        finally:
            if not is_closed:
                sys.stdout.flush()
    except KeyboardInterrupt:
        import threading

        if any(thread.name == "HiGHS" for thread in threading.enumerate()):
            _stop_now()  # Python would wait for the solver
        _say("stopped", "interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except Exception as error:
        from gpulamcc._core.advice import for_command
        from gpulamcc._core.errors import Error

        if not isinstance(error, Error | MemoryError | OSError):
            raise
        is_worded = isinstance(error, Error | OSError)
        _say("error", for_command(str(error)) if is_worded else "out of memory")
        return _USER_MISTAKE
    finally:
        if not is_closed:
            _drop_unwritten_output()
