"""The command's entry: results to stdout, and everything else to stderr, a line each."""

import os
import sys
import threading
import warnings
from collections.abc import Sequence

from gpulamcc._cli.arguments import build_parser
from gpulamcc._core.errors import Error, GraphWarning

_USER_MISTAKE, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def _say(kind: str, message: object) -> None:
    print(f"gpulamcc: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    # A mistake is one line, so warnings about a file wait until the file has been read.
    held: list[object] = []

    def release_warnings() -> None:
        while held:
            _say("warning", held.pop(0))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GraphWarning)
            warnings.showwarning = lambda message, *_, **__: held.append(message)
            parsed = build_parser().parse_args(arguments)
            from gpulamcc._cli.commands import Command

            status = Command(parsed, release_warnings).run()
        release_warnings()
        sys.stdout.flush()
        return status
    except Error as error:
        _say("error", error)
    except MemoryError:
        _say("error", "out of memory")
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        if any(thread.name == "HiGHS" for thread in threading.enumerate()):
            os._exit(_INTERRUPTED)  # Python would wait for the solver
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        _say("error", error)
    return _USER_MISTAKE
