"""CSV and its relatives: any delimiter, with or without a header, under any title."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from tickcov.estimators.arrays import Mask
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.ahead import map_ahead
from tickcov.stream.files.lines import decoded, detect_encoding, line_blocks
from tickcov.stream.files.plain_rows import TEXT, read_plain
from tickcov.stream.files.raw import SAMPLE_ROWS, Block, Kind, NotQuotesError, Progress
from tickcov.stream.quotes.values import MISSING

Opener = Callable[[Progress | None], AbstractContextManager[IO[bytes]]]
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
_HEAD_BYTES, _WORTH_COMPILED = 1 << 18, 1 << 21
_NUMERIC = re.compile(r"[-+$]?[\d.,:/ TZ+-]*\d(?:[eE][-+]?\d+)?Z?")
_TIME_TYPES = {
    rb"\d+": pa.int64(),
    rb"\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[+-][\d:]+)": pa.timestamp("ns", "UTC"),
    rb"\d{4}-\d\d-\d\d[T ][\d:.]+": pa.timestamp("ns"),
}


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
        ]
    except csv.Error:
        return []


def _is_data(cells: Sequence[str]) -> bool:
    return any(_NUMERIC.fullmatch(cell) for cell in cells)


def _is_blank(line: str) -> bool:
    return not line.strip(' \t\r,;|"\x1a') or line.startswith(("#", "END|"))


def _find_delimiter(lines: Sequence[str]) -> tuple[str, int]:
    """The one that cuts the most lines into the same number of cells, and that number."""
    best = (0.0, ",", 1)
    for delimiter in _DELIMITERS:
        widths = Counter(len(_cells(line, delimiter)) for line in lines if delimiter in line)
        widths.pop(1, None)
        if widths:
            width, count = max(widths.items(), key=lambda item: item[::-1])
            # Commas may be decimal marks, and spaces may be inside times: both must win clearly.
            score = count * {",": 0.7, " ": 0.3}.get(delimiter, 1)
            best = max(best, (score, delimiter, width), key=lambda entry: entry[0])
    return best[1:]


class Delimited:
    """Columns of a file with no header are named 1, 2, 3 and so on."""

    unit = "line"

    def __init__(self, opener: Opener, encoding: str | None, is_header: Callable[[list[str]], bool]) -> None:
        self._opener = opener
        with opener(None) as stream:
            self._encoding = detect_encoding(stream.peek(2000), encoding)  # type: ignore[attr-defined]
            blocks = line_blocks(stream, self._encoding, _HEAD_BYTES)
            head = next(blocks, b"")
            while head.count(b"\n") < 4 and (more := next(blocks, b"")):
                head += more
        raw_lines = head.split(b"\n")[: SAMPLE_ROWS + 100]
        lines = {n: text for n, line in enumerate(raw_lines[:200]) if not _is_blank(text := decoded(line).rstrip("\r"))}
        if not lines:
            raise NotQuotesError("is empty")
        self._delimiter, width = _find_delimiter(list(lines.values()))
        self._skip, names = self._find_header(raw_lines, lines, width, is_header)
        self.has_header = names is not None
        self.first_line = next((text for n, text in lines.items() if n >= self._skip), "")
        self._names = _unique(names or [], width)
        self.description = f"{_DELIMITERS[self._delimiter]}-separated text, {self._encoding}"
        body = b"\n".join(raw_lines[self._skip :]) + b"\n"
        self.sample = self._parse_leniently(body, dict.fromkeys(self._names, pa.binary())).table

    def blocks(self, wanted: Mapping[str, Kind], on_progress: Progress) -> Iterator[Block]:
        types = {name: self._fast_type(name, kind) for name, kind in wanted.items()}
        first = self._skip + 1
        with self._opener(on_progress) as stream:
            for block, lines in map_ahead(lambda data: self._parse(data, types), self._body(stream)):
                malformed, blank = ([first + n for n in numbers] for numbers in (block.malformed, block.blank))
                yield Block(block.table, first, malformed, blank, block.unterminated)
                first += lines

    def _find_header(
        self, raw_lines: list[bytes], lines: dict[int, str], width: int, is_header: Callable[[list[str]], bool]
    ) -> tuple[int, list[str] | None]:
        """How many lines come before the data, and the header's cells if there is one."""
        rows = {
            n: _cells(decoded(line).lstrip("# ").rstrip("\r"), self._delimiter)
            for n, line in enumerate(raw_lines[:100])
        }
        header = next((n for n, cells in rows.items() if is_header(cells)), None)
        if header is None:
            full = [n for n, cells in rows.items() if n in lines and len(cells) >= width - 1]
            header = next((a for a, b in pairwise(full) if not _is_data(rows[a]) and _is_data(rows[b])), None)
            if header is None or any(_is_data(rows[n]) and len(rows[n]) == width for n in full if n < header):
                return 0, None
        names = rows[header]
        if len(names) < width and any(any(rows[n][len(names) :]) for n in rows if n > header and len(rows[n]) == width):
            if len(names) + 1 < width or not all(
                rows[n][0].isdigit() and int(rows[n][0]) < 1e6 for n in rows if n > header and n in lines
            ):
                raise TickcovError(f"its rows have {width} cells under a header of {len(names)}")
            names = ["", *names]  # R writes row numbers without a heading.
        return header + 1, names

    def _body(self, stream: IO[bytes]) -> Iterator[bytes]:
        skip = self._skip
        for data in line_blocks(stream, self._encoding):
            while skip and data:
                data, skip = data.partition(b"\n")[2], skip - 1
            if (trailer := data.rfind(b"\nEND|", -1000)) >= 0:  # The last line of a Daily TAQ file.
                data = data[: trailer + 1]
            if data:
                yield data

    def _fast_type(self, name: str, kind: Kind) -> pa.DataType:
        values = [value for value in self.sample[name].slice(0, 200).to_pylist() if value]
        if kind == "time" and values:
            return next((t for p, t in _TIME_TYPES.items() if re.fullmatch(p, values[0])), pa.binary())
        if kind == "number" and not any(b"," in value for value in values):
            return pa.float64()
        return TEXT if kind == "text" else pa.binary()

    def _parse(self, data: bytes, types: dict[str, pa.DataType]) -> tuple[Block, int]:
        """A block with lines numbered from 0, and its count of lines. Typed parsing is tried first."""
        try:
            table = read_plain(data, self._delimiter, self._names, types) if len(data) > _WORTH_COMPILED else None
            table = self._read(data, types, None) if table is None else table
            block = _without_blanks(table, [], [])
        except pa.ArrowInvalid:
            block = self._parse_leniently(data, {n: t if t == TEXT else pa.binary() for n, t in types.items()})
        lines = len(block.table) + len(block.malformed) + len(block.blank)
        unterminated = not data.endswith(b"\n") and lines - 1 not in block.blank
        return block._replace(unterminated=unterminated and b"total" not in data[-200:].lower()), lines

    def _parse_leniently(self, data: bytes, types: dict[str, pa.DataType]) -> Block:
        malformed: list[int] = []
        blank: list[int] = []

        def set_aside(row: arrow_csv.InvalidRow) -> str:
            (blank if _is_blank(row.text) else malformed).append(row.number - 1)
            return "skip"

        # The handler must be given text, and an unclosed quote must not swallow the lines after it.
        data = data if data.isascii() else b"\n".join(decoded(line).encode() for line in data.split(b"\n"))
        if data.count(b'"') % 2:
            data = b"\n".join(line.replace(b'"', b"?") if line.count(b'"') % 2 else line for line in data.split(b"\n"))
        table = self._read(data, types, set_aside)
        heading = np.ones(len(table), bool)
        for name in types:  # Files that were joined end to end repeat their header.
            heading &= pc.equal(table[name].cast(pa.binary()), name.encode()).fill_null(False).to_numpy()
        return _without_blanks(table, malformed, blank, heading)

    def _read(
        self, data: bytes, types: dict[str, pa.DataType], on_invalid: Callable[[arrow_csv.InvalidRow], str] | None
    ) -> pa.Table:
        quoted = b'"' in data
        if quoted and self._delimiter != " ":
            data = (
                re.sub(re.escape(self._delimiter).encode() + rb' +"', self._delimiter.encode() + b'"', data)
                if b' "' in data
                else data
            )
        return arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=self._names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(
                delimiter=self._delimiter,
                ignore_empty_lines=False,
                newlines_in_values=quoted,
                invalid_row_handler=on_invalid,
            ),
            arrow_csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=MISSING),
        )


def _unique(names: list[str], width: int) -> list[str]:
    """`width` distinct names. A repeated one gains trailing spaces, so that it still looks repeated."""
    unique: dict[str, None] = {}
    if any(names[width:]):
        width = len(names)
    for position, name in enumerate([*names, *[""] * width][:width], 1):
        name = name or str(position)
        while name in unique:
            name += " "
        unique[name] = None
    return list(unique)


def _without_blanks(table: pa.Table, malformed: list[int], blank: list[int], also: Mask | None = None) -> Block:
    empty = np.ones(len(table), bool)
    for column in sorted(table.columns, key=lambda column: column.type in (TEXT, pa.binary())):
        if column.type in (TEXT, pa.binary()):
            empty &= pc.match_substring_regex(column.cast(pa.binary()), r"^\s*$").to_numpy()
        else:
            empty &= column.is_null().to_numpy() if column.null_count else False
        if not empty.any():
            break
    empty |= False if also is None else also
    if empty.any():
        lines = np.delete(np.arange(len(table) + len(malformed) + len(blank)), malformed + blank)
        table, blank = table.filter(~empty), blank + lines[empty].tolist()
    return Block(table, 0, malformed, blank)
