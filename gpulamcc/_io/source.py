"""An input file or stream, decompressed, which can be read more than once."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from gpulamcc._core.errors import Error, InputError, first_line


def _open_zstd(path: str) -> IO[bytes]:
    import pyarrow

    return io.BufferedReader(pyarrow.input_stream(path, compression="zstd"))


_DECOMPRESSORS: dict[bytes, Callable[[str], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_COMPRESSED_SUFFIXES = {".gz", ".bz2", ".xz", ".zst", ".zstd"}


@dataclass(frozen=True)
class Source:
    name: str
    path: str
    decompress: Callable[[str], Any] | None

    @property
    def suffix(self) -> str:
        suffixes = [suffix.lower() for suffix in Path(self.name).suffixes]
        return next((s for s in reversed(suffixes) if s not in _COMPRESSED_SUFFIXES), "")

    @property
    def is_spooled(self) -> bool:
        return self.path != os.path.expanduser(self.name)

    def open(self) -> IO[bytes]:
        return self.decompress(self.path) if self.decompress else open(self.path, "rb")

    def head(self, length: int) -> bytes:
        with self.open() as stream:
            return stream.read(length)

    @contextmanager
    def plain_file(self) -> Iterator[str]:
        """The path of the decompressed bytes, for readers that seek or map."""
        if self.decompress is None:
            yield self.path
        else:
            with self.open() as stream, _spooled(stream) as path:
                yield path


@contextmanager
def _spooled(stream: IO[Any]) -> Iterator[str]:
    with tempfile.NamedTemporaryFile(prefix="gpulamcc-") as spool:
        while block := stream.read(1 << 20):
            spool.write(block.encode() if isinstance(block, str) else block)
        spool.flush()
        yield spool.name


def parts_in(folder: str) -> list[str]:
    """The files of a folder and its subfolders, but for hidden ones and Spark's markers."""
    found = (path for path in sorted(Path(folder).rglob("*")) if path.is_file())
    return [
        str(path)
        for path in found
        if not any(name[0] in "._" and "=" not in name for name in path.relative_to(folder).parts)
    ]


def is_file_like(thing: object) -> bool:
    return isinstance(thing, str | os.PathLike | io.IOBase)


@contextmanager
def opened(given: Any) -> Iterator[Source]:
    """Open a path, "-" for standard input, or a stream. Errors in the block get its name."""
    is_stream = isinstance(given, io.IOBase)
    name = str(getattr(given, "name", "the stream")) if is_stream else os.fspath(given)
    try:
        with ExitStack() as stack:
            if is_stream or name == "-":
                name = name if is_stream else "standard input"
                path = stack.enter_context(_spooled(given if is_stream else sys.stdin.buffer))
            elif "://" in name and not os.path.exists(name):
                raise InputError("this is an address, not a file: download it first")
            else:
                path = os.path.expanduser(name)
            if os.path.isdir(path):
                yield Source(name, path, None)
                return
            if not os.path.isfile(path):  # a pipe can be read only once
                path = stack.enter_context(_spooled(stack.enter_context(open(path, "rb"))))
            with open(path, "rb") as file:
                magic = file.read(8)
            found = (opener for mark, opener in _DECOMPRESSORS.items() if magic.startswith(mark))
            yield Source(name, path, next(found, None))
    except Error as error:
        raise type(error)(f"{name}: {error}") from error
    except (OSError, EOFError, zlib.error, lzma.LZMAError, shutil.Error) as error:
        reason = getattr(error, "strerror", None) or f"damaged or cut short ({first_line(error)})"
        raise InputError(f"{name}: {reason}") from error


@contextmanager
def parsing_as(kind: str) -> Iterator[None]:
    """Other libraries' parsers fail on bad files with errors of every type."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file: {first_line(error)}") from error
