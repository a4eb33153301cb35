"""Quotes as JSON, one to a message."""

import struct
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from tickcov.stream.quotes.table import COLUMNS


def json_decoder(names: Mapping[str, str]) -> Callable[[bytes], Any]:
    """`names` are the feed's own for our columns. It is not strict, as many feeds write their prices as strings."""
    fields = [("ts", int | float | str), ("bid", float | None), ("ask", float | None), ("symbol", str | None, None)]
    quote = msgspec.defstruct("Quote", fields, rename=names, gc=False)  # type: ignore[arg-type]
    return msgspec.json.Decoder(quote, strict=False).decode


def json_table(quotes: Sequence[Any], records: Sequence[Any]) -> pa.Table:
    """A quote without a symbol takes its record's key."""
    times = [quote.ts for quote in quotes]
    try:
        ts = pa.array(times)
    except (pa.ArrowException, OverflowError):  # Numbers and strings, mixed.
        ts = pa.array(list(map(str, times)))
    symbols = [record.key if q.symbol is None else q.symbol for q, record in zip(quotes, records, strict=True)]
    bid, ask = pa.array([q.bid for q in quotes], pa.float64()), pa.array([q.ask for q in quotes], pa.float64())
    return pa.Table.from_arrays([ts, pa.array(symbols, pa.binary()), bid, ask], COLUMNS)


class PlainQuotes(NamedTuple):
    """Columns as bare bytes, which cost a fraction of a small table. Each symbol follows a NUL."""

    ts: bytes
    symbols: bytes
    bid: bytes
    ask: bytes


def if_plain(quotes: Sequence[Any]) -> PlainQuotes | None:
    """If every quote has a whole number for its time, a symbol and both prices."""
    whole, real = struct.Struct(f"{len(quotes)}q").pack, struct.Struct(f"{len(quotes)}d").pack
    try:
        plain = PlainQuotes(
            whole(*[quote.ts for quote in quotes]),
            b"\0" + "\0".join([quote.symbol for quote in quotes]).encode(),
            real(*[quote.bid for quote in quotes]),
            real(*[quote.ask for quote in quotes]),
        )
    except (struct.error, TypeError):
        return None
    return plain if plain.symbols.count(0) == len(quotes) else None


def plain_table(pieces: Sequence[PlainQuotes]) -> pa.Table:
    ts, text, bid, ask = map(b"".join, zip(*pieces, strict=True))
    edges = np.append(np.flatnonzero(np.frombuffer(text, np.uint8) == 0), len(text))
    offsets = (edges - np.arange(len(edges))).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text.translate(None, b"\0"))]
    symbols = pa.Array.from_buffers(pa.binary(), len(edges) - 1, buffers)
    return pa.table([np.frombuffer(ts, np.int64), symbols, np.frombuffer(bid), np.frombuffer(ask)], COLUMNS)
