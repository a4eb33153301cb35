"""Text in any encoding, as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterator
from typing import IO

import numpy as np

from tickcov.stream.errors import TickcovError
from tickcov.stream.files.raw import NotQuotesError

MAX_LINE_BYTES = 1 << 22
BLOCK_BYTES = 1 << 22
LEGACY_ENCODING = "cp1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def detect_encoding(head: bytes, stated: str | None) -> str:
    """A byte-order mark decides. UTF-16 without one shows by the zero byte in each ASCII character."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if stated is not None:
        return stated
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) // 4 and min(even, odd) < max(even, odd) // 10 + 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head[:256]:
        raise NotQuotesError("is neither text nor a format that tickcov reads")
    return "utf-8"


def decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(LEGACY_ENCODING, "replace")


def line_blocks(stream: IO[bytes], encoding: str, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """Each block ends with a newline, but for the last, which ends as the file does."""
    decoder = None if encoding.startswith("utf-8") else codecs.getincrementaldecoder(encoding)()
    rest, first, bare_returns = b"", True, False
    while data := stream.read(size):
        if decoder is not None:
            data = decoder.decode(data).encode()
        if first:
            data, first = data.removeprefix(codecs.BOM_UTF8), False
            bare_returns = b"\n" not in data and b"\r" in data[:-1]
        data = data.replace(b"\r", b"\n") if bare_returns else data
        end = data.rfind(b"\n") + 1
        if len(rest) - rest.rfind(b"\n") + (data.find(b"\n") if end else len(data)) > MAX_LINE_BYTES + 1:
            raise TickcovError(f"has a line of over {MAX_LINE_BYTES >> 20} MiB, which is the limit")
        if end:
            block = b"".join((rest, memoryview(data)[:end]))  # One copy, as this is a good part of the time.
            whole = _last_line_end(block)
            yield block[:whole]
            rest = block[whole:] + data[end:]
        else:
            rest += data
    if decoder is not None:
        rest += decoder.decode(b"", final=True).encode()
    if rest.strip(b"\x1a\r \t"):
        yield rest


def _last_line_end(data: bytes) -> int:
    """Not inside a quoted value, if one of the last few lines allows that."""
    last = end = len(data)
    if b'"' in data:
        quotes = np.count_nonzero(np.frombuffer(data, np.uint8) == ord('"'))
        for _ in range(20):
            if quotes % 2 == 0 and end:
                return end
            earlier = data.rfind(b"\n", 0, max(end - 1, 0)) + 1
            quotes, end = quotes - data.count(b'"', earlier, end), earlier
    return last
