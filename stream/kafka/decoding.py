"""Kafka messages to columns. A bad message is set aside with its offset, and never stops the rest."""

import struct
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from tickcov.estimators.arrays import Ints
from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.arrow_size import decoded_bytes
from tickcov.stream.kafka.options import FeedOptions
from tickcov.stream.quotes.batch import QuoteBatch, concatenated
from tickcov.stream.quotes.table import COLUMNS, TableReader
from tickcov.stream.quotes.times import TimeReader
from tickcov.stream.quotes.values import NumberReader

MAX_JSON_BYTES, MAX_ARROW_BYTES = 1 << 16, 1 << 26
_ARROW_START = b"\xff\xff\xff\xff"
_REASONS = {"ts": "bad-timestamp", "symbol": "bad-symbol", "bid": "malformed", "ask": "malformed"}
_UNREADABLE = (
    msgspec.MsgspecError,
    pa.ArrowException,
    TickcovError,
    OSError,
    ValueError,
    RecursionError,
    struct.error,
    IndexError,
)
_NO_QUOTES = QuoteBatch(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0), np.empty(0), ())


class Fault(NamedTuple):
    offset: int
    reason: str
    detail: str
    quotes: int = 1


class Decoded(NamedTuple):
    """Quotes in the order of their messages, each with its message's offset."""

    batch: QuoteBatch
    offsets: Ints
    faults: list[Fault]


def joined(pieces: Sequence[Decoded]) -> Decoded:
    if len(pieces) == 1:
        return pieces[0]
    batch = concatenated([_NO_QUOTES, *(piece.batch for piece in pieces)])
    offsets = np.concatenate([_NO_QUOTES.ts_ns, *(piece.offsets for piece in pieces)])
    return Decoded(batch, offsets, [fault for piece in pieces for fault in piece.faults])


def to_arrow_message(batch: QuoteBatch) -> bytes:
    table, sink = batch.to_arrow(), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


class Decoder:
    def __init__(self, feed: FeedOptions) -> None:
        self._names, self._unit = feed.field_names, feed.time_unit
        fields = [("ts", int | float | str), ("bid", float | None), ("ask", float | None), ("symbol", str | None, None)]
        quote = msgspec.defstruct("Quote", fields, rename=self._names, gc=False)  # type: ignore[arg-type]
        # Not strict, as many feeds write their prices as strings.
        self._json: Any = msgspec.json.Decoder(quote, strict=False).decode
        self._reader = TableReader(TimeReader(unit=feed.time_unit), NumberReader("."))

    def decode(self, records: Sequence[Any]) -> Decoded:
        values = [record.value for record in records]
        try:
            if max(map(len, values)) <= MAX_JSON_BYTES:
                return self._from_json(list(map(self._json, values)), records)
        except (TypeError, *_UNREADABLE):
            pass
        faults, sound = [], []
        for record in records:
            if isinstance(content := self._one(record), Fault):
                faults.append(content)
            else:
                sound.append((content, record))
        pieces = [Decoded(_NO_QUOTES, _NO_QUOTES.ts_ns, faults)]
        for schema, run in groupby(sound, lambda pair: getattr(pair[0], "schema", None)):
            contents, owners = zip(*run, strict=True)
            pieces.append((self._from_json if schema is None else self._from_arrow)(contents, owners))
        whole = joined(pieces if faults or not sound else pieces[1:])
        return whole._replace(faults=sorted(whole.faults))

    def _one(self, record: Any) -> Any:
        """A JSON quote, an Arrow table or a fault."""
        value = record.value or b""
        try:
            if not value.startswith(_ARROW_START):
                if len(value) > MAX_JSON_BYTES:
                    return Fault(record.offset, "oversized", f"a JSON quote has {MAX_JSON_BYTES} bytes at most")
                return self._json(value.removeprefix(b"\xef\xbb\xbf"))
            if decoded_bytes(value) > MAX_ARROW_BYTES:
                return Fault(record.offset, "oversized", f"an Arrow message expands to {MAX_ARROW_BYTES} bytes at most")
            table = pa.ipc.open_stream(value).read_all()
            names = table.column_names
            if tuple(names) != COLUMNS:
                own = self._names.values() if set(names) >= set(self._names.values()) else COLUMNS
                if missing := [name for name in own if names.count(name) != 1]:
                    return Fault(record.offset, "malformed", f"needs one column {missing[0]}", len(table))
                table = table.select(list(own)).rename_columns(COLUMNS)
            table.validate(full=True)
        except _UNREADABLE as error:
            return Fault(record.offset, "malformed", str(error)[:200])
        return table

    def _from_json(self, quotes: Sequence[Any], records: Sequence[Any]) -> Decoded:
        times, symbols = [quote.ts for quote in quotes], [quote.symbol for quote in quotes]
        if None in symbols:
            symbols = [s if s is not None else r.key for s, r in zip(symbols, records, strict=True)]
        try:
            ts = pa.array(times)
        except (pa.ArrowException, OverflowError):  # Numbers and strings, mixed.
            ts = pa.array(list(map(str, times)))
        bid, ask = ([quote.bid for quote in quotes], [quote.ask for quote in quotes])
        columns = ts, pa.array(symbols, pa.binary()), pa.array(bid, pa.float64()), pa.array(ask, pa.float64())
        return self._converted(pa.table(columns, names=COLUMNS), np.array([r.offset for r in records], np.int64))

    def _from_arrow(self, tables: Sequence[pa.Table], records: Sequence[Any]) -> Decoded:
        try:
            table = pa.concat_tables(tables)
            if pa.types.is_timestamp(kind := table["ts"].type):  # As in JSON, these count from the epoch.
                table = table.set_column(0, "ts", table["ts"].cast(pa.timestamp(kind.unit, "UTC")))
            offsets = np.repeat([record.offset for record in records], [len(one) for one in tables])
            return self._converted(table, offsets)
        except _UNREADABLE as error:
            if len(tables) > 1:
                return joined([self._from_arrow([t], [r]) for t, r in zip(tables, records, strict=True)])
            fault = Fault(records[0].offset, "malformed", str(error)[:200], len(tables[0]))
            return Decoded(_NO_QUOTES, _NO_QUOTES.ts_ns, [fault])

    def _converted(self, table: pa.Table, offsets: Ints) -> Decoded:
        converted, faults = self._reader.read(table), []
        for column, rows in converted.faults.items():
            expected = f"; expected RFC 3339, or epoch {self._unit} (see --time-unit)" * (column == "ts")
            at, first, counts = np.unique(offsets[rows], return_index=True, return_counts=True)
            values = table[column].take(rows[first])
            shown = (values.cast(pa.int64()) if pa.types.is_timestamp(values.type) else values).to_pylist()
            faults += [
                Fault(offset, _REASONS[column], f"{column} is {value!r:.60}{expected}", count)
                for offset, value, count in zip(at.tolist(), shown, counts.tolist(), strict=True)
            ]
        return Decoded(converted.batch, np.delete(offsets, converted.bad_rows) if faults else offsets, sorted(faults))
