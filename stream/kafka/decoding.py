"""Kafka messages to columns. A bad message is set aside with its offset, and never stops the rest."""

import struct
from collections.abc import Iterable, Sequence
from itertools import chain, groupby
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from tickcov.estimators.arrays import Ints
from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.arrow_messages import ARROW_START, read_arrow_message, to_arrow_message
from tickcov.stream.kafka.json_messages import PlainQuotes, if_plain, json_decoder, json_table, plain_table
from tickcov.stream.kafka.options import FeedOptions
from tickcov.stream.quotes.batch import QuoteBatch, concatenated
from tickcov.stream.quotes.labels import if_one_label_a_chunk
from tickcov.stream.quotes.table import COLUMNS, TableReader
from tickcov.stream.quotes.times import TimeReader
from tickcov.stream.quotes.values import NumberReader

MAX_JSON_BYTES, MAX_ARROW_BYTES = 1 << 16, 1 << 26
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
NO_QUOTES_MESSAGE = to_arrow_message(_NO_QUOTES)


class Fault(NamedTuple):
    offset: int
    reason: str
    detail: str
    quotes: int = 1


class Decoded(NamedTuple):
    """Quotes in the order of their messages. `offsets` and `sizes` are of the messages that gave any."""

    batch: QuoteBatch
    offsets: Ints
    sizes: Ints
    faults: list[Fault]

    def since(self, offset: int) -> "Decoded":
        first, faults = int(np.searchsorted(self.offsets, offset)), [f for f in self.faults if f.offset >= offset]
        batch = self.batch.take(slice(int(self.sizes[:first].sum()), None))
        return Decoded(batch, self.offsets[first:], self.sizes[first:], faults)


_NOTHING = Decoded(_NO_QUOTES, _NO_QUOTES.ts_ns, _NO_QUOTES.ts_ns, [])


def joined(pieces: Sequence[Decoded]) -> Decoded:
    if len(pieces) == 1:
        return pieces[0]
    batches, offsets, sizes, faults = zip(_NOTHING, *pieces, strict=True)
    return Decoded(concatenated(batches), np.concatenate(offsets), np.concatenate(sizes), list(chain(*faults)))


class _Columns(NamedTuple):
    quotes: PlainQuotes | pa.Table
    offsets: Ints


class _Other(NamedTuple):
    """Records that are not all sound JSON quotes."""

    records: Sequence[Any]


Part = _Columns | _Other


def _kind(part: Part) -> object:
    """Parts of one kind are converted together."""
    if isinstance(part, _Other):
        return _Other
    return PlainQuotes if isinstance(part.quotes, PlainQuotes) else part.quotes.schema


class Decoder:
    def __init__(self, feed: FeedOptions) -> None:
        self._names, self._unit = feed.field_names, feed.time_unit
        self._json = json_decoder(self._names)
        self._reader = TableReader(TimeReader(unit=feed.time_unit), NumberReader("."))

    def begin(self, records: Sequence[Any]) -> Part:
        """The work for each JSON message, to be done while its record is still in the cache."""
        values, first, last = [record.value for record in records], records[0].offset, records[-1].offset
        try:
            if max(map(len, values)) <= MAX_JSON_BYTES:
                consecutive = last - first + 1 == len(records)
                offsets = np.arange(first, last + 1) if consecutive else np.array([one.offset for one in records])
                quotes = list(map(self._json, values))
                return _Columns(if_plain(quotes) or json_table(quotes, records), offsets)
        except (TypeError, *_UNREADABLE):
            pass
        return _Other(records)

    def finish(self, parts: Sequence[Part]) -> Decoded:
        pieces = []
        for kind, run in groupby(parts, _kind):
            fields = list(zip(*run, strict=True))
            if kind is _Other:
                pieces.append(self._one_by_one(chain.from_iterable(fields[0])))
            else:
                table = (plain_table if kind is PlainQuotes else pa.concat_tables)(fields[0])
                pieces.append(self._converted(table, np.concatenate(fields[1])))
        return joined(pieces)

    def _one_by_one(self, records: Iterable[Any]) -> Decoded:
        faults, sound, pieces = [], [], []
        for record in records:
            if isinstance(content := self._one(record.value or b"", record.offset), Fault):
                faults.append(content)
            else:
                sound.append((content, record, record.offset))
        for schema, run in groupby(sound, lambda entry: getattr(entry[0], "schema", None)):
            contents, own, offsets = zip(*run, strict=True)
            if schema is None:
                pieces.append(self._converted(json_table(contents, own), np.array(offsets)))
            else:
                pieces.append(self._from_arrow(contents, offsets))
        whole = joined(pieces)
        return whole._replace(faults=sorted(whole.faults + faults))

    def _one(self, value: bytes, offset: int) -> Any:
        """A JSON quote, an Arrow batch or a fault."""
        try:
            if not value.startswith(ARROW_START):
                if len(value) > MAX_JSON_BYTES:
                    return Fault(offset, "oversized", f"a JSON quote has {MAX_JSON_BYTES} bytes at most")
                return self._json(value.removeprefix(b"\xef\xbb\xbf"))
            if (batch := read_arrow_message(value, MAX_ARROW_BYTES)) is None:
                return Fault(offset, "oversized", f"an Arrow message expands to {MAX_ARROW_BYTES} bytes at most")
            batch.validate()
        except _UNREADABLE as error:
            return Fault(offset, "malformed", str(error)[:200])
        return batch

    def _from_arrow(self, batches: Sequence[pa.RecordBatch], offsets: Sequence[int]) -> Decoded:
        """The batches share one schema."""
        try:
            table, own = pa.Table.from_batches(batches), list(self._names.values())
            if set(own) <= set(table.column_names):
                table = table.select(own).rename_columns(COLUMNS)
            if missing := [name for name in COLUMNS if table.column_names.count(name) != 1]:
                raise TickcovError(f"it needs one column {self._names[missing[0]]}")
            table = table.select(COLUMNS)
            table = table.set_column(1, "symbol", if_one_label_a_chunk(table["symbol"]) or table["symbol"])
            table.validate(full=True)
            if pa.types.is_timestamp(kind := table["ts"].type):  # As in JSON, these count from the epoch.
                table = table.set_column(0, "ts", table["ts"].cast(pa.timestamp(kind.unit, "UTC")))
            return self._converted(table, np.array(offsets), np.array([len(batch) for batch in batches]))
        except (KeyError, *_UNREADABLE) as error:
            if len(batches) > 1:
                return joined([self._from_arrow([b], [offset]) for b, offset in zip(batches, offsets, strict=True)])
            return _NOTHING._replace(faults=[Fault(offsets[0], "malformed", str(error)[:200], len(batches[0]))])

    def _converted(self, table: pa.Table, offsets: Ints, sizes: Ints | None = None) -> Decoded:
        """Without `sizes`, each row is a message."""
        converted, faults = self._reader.read(table), []
        sizes = np.ones(len(offsets), np.int64) if sizes is None else sizes
        ends = sizes.cumsum()
        for column, rows in converted.faults.items():
            expected = f"; expected RFC 3339, or epoch {self._unit} (see --time-unit)" * (column == "ts")
            at, first, counts = np.unique(np.searchsorted(ends, rows, "right"), return_index=True, return_counts=True)
            sizes[at] -= counts
            values = table[column].take(rows[first])
            shown = (values.cast(pa.int64()) if pa.types.is_timestamp(values.type) else values).to_pylist()
            faults += [
                Fault(offset, _REASONS[column], f"{column} is {value!r:.60}{expected}", count)
                for offset, value, count in zip(offsets[at].tolist(), shown, counts.tolist(), strict=True)
            ]
        return Decoded(converted.batch, offsets[sizes > 0], sizes[sizes > 0], sorted(faults))
