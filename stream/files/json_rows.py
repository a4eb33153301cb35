"""JSON Lines, and JSON documents that hold lists of records."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import msgspec
import pyarrow as pa

from tickcov.stream.errors import TickcovError
from tickcov.stream.files.delimited import Opener
from tickcov.stream.files.lines import decoded, detect_encoding, line_blocks
from tickcov.stream.files.raw import BLOCK_ROWS, SAMPLE_ROWS, Block, Kind, NotQuotesError, Progress, numbered

MAX_DOCUMENT_BYTES = 1 << 28
_LISTS = ("quotes", "trades", "bars", "data", "results", "ticks")
# Fractions stay as written: as a float, a time in epoch seconds would lose its nanoseconds.
_DECODER = msgspec.json.Decoder(float_hook=Decimal)
_BAD_JSON = (msgspec.MsgspecError, RecursionError, UnicodeError)


def _table(records: Sequence[dict[str, Any]], names: Sequence[str]) -> pa.Table:
    """All as text, which the readers of times and numbers take in any spelling."""
    columns = ([None if (v := record.get(name)) is None else str(v) for record in records] for name in names)
    return pa.table([pa.array(column, pa.string()) for column in columns], names=list(names))


def _records(document: Any) -> list[dict[str, Any]]:
    """A bare list; or, as Alpaca answers, a list beside its `symbol`, or a list for each symbol."""
    if isinstance(document, dict):
        inner = next((document[key] for key in _LISTS if key in document), None)
        if isinstance(inner, dict) and all(isinstance(rows, list) for rows in inner.values()):
            return [row | {"symbol": symbol} for symbol, rows in inner.items() for row in _records(rows)]
        shared = {"symbol": document["symbol"]} if "symbol" in document else {}
        if isinstance(inner, list):
            return [shared | row for row in _records(inner)]
    elif isinstance(document, list) and all(isinstance(row, dict) for row in document):
        return document
    raise NotQuotesError("is JSON, but holds no list of quotes")


class JsonRows:
    def __init__(self, opener: Opener, encoding: str | None) -> None:
        self._opener = opener
        with opener(None) as stream:
            self._encoding = detect_encoding(stream.peek(2000), encoding)  # type: ignore[attr-defined]
            head = stream.read(1 << 18).decode(self._encoding, "replace").encode()
        lines = head.splitlines()[:SAMPLE_ROWS]
        records = self._parse(lines, 1)[0]
        flat = [record for record in records if not any(key in record for key in _LISTS)]
        self._by_line = head.lstrip().startswith(b"{") and len(flat) > sum(map(bool, lines)) // 3
        self.description, self.unit = ("JSON Lines", "line") if self._by_line else ("JSON", "row")
        records = flat if self._by_line else self._document()[:SAMPLE_ROWS]
        self.sample = _table(records, list({name: None for record in records for name in record}))

    def blocks(self, wanted: Mapping[str, Kind], on_progress: Progress) -> Iterator[Block]:
        if not self._by_line:
            records = self._document()
            starts = range(0, len(records), BLOCK_ROWS)
            yield from numbered(_table(records[at : at + BLOCK_ROWS], list(wanted)) for at in starts)
            return
        first = 1
        with self._opener(on_progress) as stream:
            for data in line_blocks(stream, self._encoding):
                lines = data.splitlines()
                records, malformed, blank = self._parse(lines, first)
                yield Block(_table(records, list(wanted)), first, malformed, blank, not data.endswith((b"\n", b"}")))
                first += len(lines)

    @staticmethod
    def _parse(lines: Sequence[bytes], first: int) -> tuple[list[dict[str, Any]], list[int], list[int]]:
        records, malformed, blank = [], list[int](), list[int]()
        for number, line in enumerate(lines, first):
            try:
                record = _DECODER.decode(line if line.isascii() else decoded(line))
            except _BAD_JSON:
                record = None
            if isinstance(record, dict):
                records.append(record)
            else:
                (malformed if line.strip() else blank).append(number)
        return records, malformed, blank

    def _document(self) -> list[dict[str, Any]]:
        with self._opener(None) as stream:
            content = stream.read(MAX_DOCUMENT_BYTES + 1)
        if len(content) > MAX_DOCUMENT_BYTES:
            raise TickcovError(f"a JSON document may have {MAX_DOCUMENT_BYTES >> 20} MiB at most; use JSON Lines")
        text = decoded(content) if self._encoding == "utf-8" else content.decode(self._encoding)
        try:
            return _records(_DECODER.decode(text))
        except _BAD_JSON as error:
            try:  # Pages of an API's answers, one to a line.
                return [record for page in _DECODER.decode_lines(text) for record in _records(page)]
            except _BAD_JSON:
                raise TickcovError(f"the file is truncated or is not valid JSON ({error})") from None
