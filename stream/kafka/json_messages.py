"""Quotes as JSON, one to a message."""

import struct
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from tickcov.stream.quotes.table import COLUMNS

_STRUCT_CODES = {pa.int64(): "q", pa.float64(): "d"}


def json_decoder(names: Mapping[str, str]) -> Callable[[bytes], Any]:
    """`names` are the feed's own for our columns. It is not strict, as many feeds write their prices as strings."""
    fields = [("ts", int | float | str), ("bid", float | None), ("ask", float | None), ("symbol", str | None, None)]
    quote = msgspec.defstruct("Quote", fields, rename=names, gc=False)  # type: ignore[arg-type]
    return msgspec.json.Decoder(quote, strict=False).decode


def json_table(quotes: Sequence[Any], records: Sequence[Any]) -> pa.Table:
    """A quote without a symbol takes its record's key."""
    columns = (
        _numbers([quote.ts for quote in quotes], pa.int64()),
        _symbols([quote.symbol for quote in quotes], records),
        _numbers([quote.bid for quote in quotes], pa.float64()),
        _numbers([quote.ask for quote in quotes], pa.float64()),
    )
    return pa.Table.from_arrays(columns, COLUMNS)


def _numbers(values: list[Any], usual: pa.DataType) -> pa.Array:
    """If all are of the `usual` type, `struct` packs them in a fraction of pyarrow's time."""
    with suppress(struct.error):
        packed = struct.Struct(f"{len(values)}{_STRUCT_CODES[usual]}").pack(*values)
        return pa.Array.from_buffers(usual, len(values), [None, pa.py_buffer(packed)])
    try:
        return pa.array(values, None if usual == pa.int64() else usual)
    except (pa.ArrowException, OverflowError):  # Numbers and strings, mixed.
        return pa.array(list(map(str, values)))


def _symbols(symbols: list[Any], records: Sequence[Any]) -> pa.Array:
    with suppress(TypeError):
        text = ("\0" + "\0".join(symbols) + "\0").encode()
        if len(edges := np.flatnonzero(np.frombuffer(text, np.uint8) == 0)) == len(symbols) + 1:
            offsets = (edges - np.arange(len(edges))).astype(np.int32)
            buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text.translate(None, b"\0"))]
            return pa.Array.from_buffers(pa.binary(), len(symbols), buffers)
    return pa.array([record.key if s is None else s for s, record in zip(symbols, records, strict=True)], pa.binary())
