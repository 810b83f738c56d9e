"""Text in any usual encoding and line ending, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gpulamcc._core.errors import InputError, warn
from gpulamcc._core.limits import LONGEST_LINE
from gpulamcc._io.source import Source

BLOCK_BYTES = 1 << 23

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Block(NamedTuple):
    first_line: int
    data: bytes  # ends with a newline

    def lines(self) -> pa.Array:
        """The lines, each with its newline, without a copy."""
        ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n")) + 1
        offsets = pa.py_buffer(np.append(0, ends).astype(np.int32))
        return pa.StringArray.from_buffers(len(ends), offsets, pa.py_buffer(self.data))

    def after(self, line_count: int) -> "Block":
        return Block(self.first_line + line_count, self.data.split(b"\n", line_count)[-1])


def marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1:64:2]), ("utf-16-be", head[0:64:2])):
        if len(head) > 3 and head[:64].count(0) == high_bytes.count(0) > len(high_bytes) // 2:
            return encoding
    return None


def _recoded(source: Source, encoding: str | None) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    with source.open() as stream:
        try:
            while data := stream.read(BLOCK_BYTES):
                yield decoder.decode(data).encode() if decoder else data
            if decoder:
                yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            raise InputError(f"the text is not valid {encoding}: set --encoding") from error


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[Block]:
    line, rest = 1, b""
    for piece in pieces:
        data = rest + piece
        held = b"\r" if data.endswith(b"\r") else b""  # its newline may be in the next piece
        if b"\r" in data:
            data = re.sub(b"\r\r+\n", b"\n", data) if b"\r\r\n" in data else data
            data = data[: len(data) - len(held)].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        if (data.find(b"\n") if end else len(data)) > LONGEST_LINE:
            raise InputError(f"line {line} is longer than the limit of {LONGEST_LINE:,} bytes")
        rest = data[end:] + held
        if end:
            yield Block(line, data[:end])
            line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    if rest := rest.rstrip(b"\r\x1a"):
        yield Block(line, rest + b"\n")


def text_blocks(source: Source, encoding: str | None) -> Iterator[Block]:
    encoding = encoding or marked_encoding(source.head(64))
    guessed = None
    for line, data in _whole_lines(_recoded(source, encoding)):
        if not data.isascii():
            data = data.replace(codecs.BOM_UTF8, b"")  # joined files have one at each seam
        if (nul := data.find(0)) >= 0:
            bad_line = line + data.count(b"\n", 0, nul)
            raise InputError(f"line {bad_line} holds binary data: this is no format that we read")
        if encoding is None and not data.isascii():
            guessed = guessed or _guess_encoding(data)
            try:
                data = data.decode(guessed).encode()
            except UnicodeDecodeError as error:
                bad_line = line + data.count(b"\n", 0, error.start)
                raise InputError(f"line {bad_line} is not {guessed}: set --encoding") from error
        yield Block(line, data)


def _guess_encoding(data: bytes) -> str:
    """UTF-8 if any of the text is, so that one bad byte is an error and not a change of mind."""
    if data.decode("utf-8", "ignore").isascii():
        warn("the text is not UTF-8, so it is read as Windows-1252; if it is not, set --encoding")
        return "cp1252"
    return "utf-8"
