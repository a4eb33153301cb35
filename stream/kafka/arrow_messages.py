"""Quotes as Arrow IPC streams. The FlatBuffers fields read here are those of Message.fbs in the Arrow format."""

import functools
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from tickcov.stream.quotes.batch import QuoteBatch

ARROW_START = b"\xff\xff\xff\xff"
_SCHEMA, _DICTIONARY, _RECORDS = 1, 2, 3
_MESSAGE_BYTES, _BYTES_BESIDE_SYMBOL = 500_000, 28
_INT, _LONG = struct.Struct("<i").unpack_from, struct.Struct("<q").unpack_from


def quotes_a_message(symbols: Sequence[str]) -> int:
    """As many as keep it to half of the 1 MiB that a broker takes by default."""
    return _MESSAGE_BYTES // (_BYTES_BESIDE_SYMBOL + max((len(name.encode()) for name in symbols), default=0))


def to_arrow_message(batch: QuoteBatch) -> bytes:
    table, sink = batch.to_arrow(), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


class _Frame(NamedTuple):
    kind: int
    start: int
    end: int
    decoded_bytes: int


def read_arrow_message(stream: bytes, most_bytes: int) -> pa.RecordBatch | None:
    """None if it would take more than `most_bytes`: pyarrow has no limit to set on what compression hides."""
    frames = list(_frames(stream))
    if sum(frame.decoded_bytes for frame in frames) > most_bytes:
        return None
    if [frame.kind for frame in frames] == [_SCHEMA, _RECORDS]:  # The usual case, at a third of the cost.
        return pa.ipc.read_record_batch(pa.py_buffer(stream).slice(frames[1].start), _schema(stream[: frames[0].end]))
    reader = pa.ipc.open_stream(stream)
    return pa.concat_batches([pa.RecordBatch.from_pylist([], reader.schema), *reader])


@functools.lru_cache(16)
def _schema(frame: bytes) -> pa.Schema:
    return pa.ipc.read_schema(pa.py_buffer(frame))


def _frames(stream: bytes) -> Iterator[_Frame]:
    start = 0
    while start < len(stream) and (length := _INT(stream, start + 4)[0]):
        root = start + 8 + _INT(stream, start + 8)[0]
        kind, header, size = _fields(stream, root)[1:4]
        body, body_bytes = start + 8 + length, _LONG(stream, size)[0] if size else 0
        if not (stream.startswith(ARROW_START, start) and kind and start < body <= body + body_bytes <= len(stream)):
            raise ValueError("it is cut short, or is not an Arrow stream")
        decoded = 0
        if stream[kind] in (_DICTIONARY, _RECORDS):
            batch = header + _INT(stream, header)[0]
            if stream[kind] == _DICTIONARY:
                data = _fields(stream, batch)[1]
                batch = data + _INT(stream, data)[0]
            rows, _, buffers, compression = _fields(stream, batch)
            decoded = _expanded(stream, buffers, body) if compression and buffers else body_bytes
            decoded += max(_LONG(stream, rows)[0], 0) if rows else 0
        yield _Frame(stream[kind], start, body + body_bytes, decoded)
        start = body + body_bytes


def _expanded(stream: bytes, buffers: int, body: int) -> int:
    """Each compressed buffer starts with its full length."""
    vector, total = buffers + _INT(stream, buffers)[0], 0
    for index in range(_INT(stream, vector)[0]):
        offset, length = struct.unpack_from("<qq", stream, vector + 4 + 16 * index)
        total += max(_LONG(stream, body + offset)[0], length) if length > 0 else 0
    return total


def _fields(stream: bytes, table: int) -> list[int]:
    """Where a FlatBuffers table keeps its first four fields; 0 for one that is absent."""
    size, _, *offsets = struct.unpack_from("<6H", stream, table - _INT(stream, table)[0])
    return [table + offset if offset and 4 + 2 * slot < size else 0 for slot, offset in enumerate(offsets)]
