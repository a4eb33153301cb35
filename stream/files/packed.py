"""Vendors' formats that are not one plain table: Dukascopy's bi5, Databento's DBN, LOBSTER's pairs."""

import io
import lzma
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import zip_longest
from typing import IO, Any

import numpy as np
import pyarrow as pa

from tickcov.stream.errors import TickcovError
from tickcov.stream.files.raw import SAMPLE_ROWS, Block, Kind, Progress
from tickcov.stream.files.sources import Source, blaming, too_large

_BI5_RECORD = np.dtype([("ms", ">u4"), ("ask", ">u4"), ("bid", ">u4"), ("sizes", ">f4", 2)])


class Bi5Table:
    """One hour of ticks. An hour without any is an empty file."""

    description, unit = "LZMA records", "row"

    def __init__(self, source: Source) -> None:
        self._source = source
        self.sample = self._read().slice(0, SAMPLE_ROWS).combine_chunks()

    def blocks(self, wanted: Mapping[str, Kind], on_progress: Progress) -> Iterator[Block]:
        yield Block(self._read(), 1)

    def _read(self) -> pa.Table:
        with self._source.opened() as stream:
            packed, decompressor = stream.read(), lzma.LZMADecompressor()
        plain = decompressor.decompress(packed, self._source.most_bytes)
        if len(plain) == self._source.most_bytes:
            raise too_large(len(plain))
        if packed and (not decompressor.eof or len(plain) % _BI5_RECORD.itemsize):
            raise EOFError("it ends inside a record")
        records = np.frombuffer(plain, _BI5_RECORD)
        return pa.table({name: records[name].astype(np.int64) for name in ("ms", "ask", "bid")})


class _Pieces(io.RawIOBase):
    """An iterator of byte strings, as a stream."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._left = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._left and (piece := next(self._pieces, None)) is not None:
            self._left = memoryview(piece)
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count], self._left[count:]
        return count


@contextmanager
def dbn_as_csv(source: Source, on_progress: Progress | None) -> Iterator[IO[bytes]]:
    """Databento's own library writes the CSV, with symbols, so that one layout serves both forms."""
    try:
        import databento_dbn as dbn
    except ImportError:
        raise TickcovError("reading DBN needs the dbn extra: pip install databento-dbn") from None

    def pieces(stream: IO[bytes]) -> Iterator[bytes]:
        text = io.BytesIO()
        transcoder = dbn.Transcoder(
            text, dbn.Encoding("csv"), dbn.Compression("none"), pretty_ts=False, map_symbols=True
        )
        try:
            while data := stream.read(1 << 20):
                transcoder.write(data)
                transcoder.flush()
                yield text.getvalue()
                text.seek(0)
                text.truncate()
        except (dbn.DBNError, ValueError) as error:
            raise EOFError(str(error)) from None
        if transcoder.buffer():
            raise EOFError("it ends inside a record")

    with source.opened(on_progress) as stream:
        yield io.BufferedReader(_Pieces(pieces(stream)))


@contextmanager
def lobster_as_csv(book: Source, on_progress: Progress | None) -> Iterator[IO[bytes]]:
    """Each line of the order book behind the same line of the message file, which has its time."""
    messages = book.sibling("_orderbook_", "_message_")

    def pieces(times: IO[bytes], prices: IO[bytes]) -> Iterator[bytes]:
        while lines := prices.readlines(1 << 20):
            pairs = list(zip_longest((times.readline(1000) for _ in lines), lines))
            if not pairs[-1][0]:
                break
            yield b"".join(message.rstrip() + b"," + line for message, line in pairs)
        if lines or times.read(100).strip():
            raise EOFError(f"it has not the same number of lines as {messages.name}")

    with blaming(f"with its message file {messages.name}"), messages.opened() as times:
        times.peek(1)  # type: ignore[attr-defined]
    with messages.opened() as times, book.opened(on_progress) as prices:
        yield io.BufferedReader(_Pieces(pieces(times, prices)))
