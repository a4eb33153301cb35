"""Small tables that people type or export, read whole and strictly: any fault stops the reading."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa

from tickcov.estimators.arrays import Floats, Mask
from tickcov.stream.calendar import DAY_NS
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.lines import LEGACY_ENCODING
from tickcov.stream.files.opening import open_table
from tickcov.stream.files.options import TextOptions
from tickcov.stream.files.sources import Source
from tickcov.stream.quotes.table import whole
from tickcov.stream.quotes.times import UNREADABLE, TimeReader
from tickcov.stream.quotes.values import NumberReader, SymbolReader, as_text, is_text


class Sheet:
    """Use inside `blaming`, which adds the file's name to errors."""

    def __init__(
        self, source: Source, options: TextOptions, scratch: Path, is_header: Callable[[list[str]], bool]
    ) -> None:
        self._options, raw = options, open_table(source, scratch, options.text_encoding, is_header)
        self.names: list[str] = raw.sample.column_names
        self._unit, self._blocks = raw.unit, list(raw.blocks(dict.fromkeys(self.names, "text"), lambda _: None))
        for block in self._blocks:
            if block.malformed:
                raise TickcovError(f"{raw.unit} {block.malformed[0]} has not {len(self.names)} cells like the others")
        if not sum(len(block.table) for block in self._blocks):
            raise TickcovError("has no rows")
        self._table = pa.concat_tables([block.table for block in self._blocks])

    def __len__(self) -> int:
        return len(self._table)

    def where(self, row: int) -> str:
        for block in self._blocks:
            if row < len(block.table):
                break
            row -= len(block.table)
        return f"{self._unit} {block.line_of(row)}"

    def dates(self, name: str) -> list[date]:
        day_ns = TimeReader(date_order=self._options.date_order).days(whole(self._table[name]))
        self._check(name, day_ns == UNREADABLE, "a date")
        return [date(1970, 1, 1) + timedelta(days) for days in (day_ns // DAY_NS).tolist()]

    def symbols(self, name: str) -> list[str]:
        codes, names = SymbolReader(LEGACY_ENCODING).read(whole(self._table[name]))
        self._check(name, codes < 0, "a symbol")
        return [names[code] for code in codes]

    def texts(self, name: str) -> list[str]:
        return [text or "" for text in as_text(whole(self._table[name])).to_pylist()]

    def numbers(self, names: Sequence[str]) -> Floats:
        """(rows, names), NaN where a cell is empty. A cell such as 1.5% is read as 0.015."""
        import pyarrow.compute as pc

        reader, columns = NumberReader(self._options.decimal), [whole(self._table[name]) for name in names]
        columns = [as_text(column) if is_text(column.type) else column for column in columns]
        if texts := [column for column in columns if is_text(column.type)]:
            reader.settle(pc.utf8_rtrim(pa.concat_arrays([text.slice(0, 1000) for text in texts[:200]]), "% "))
        found = np.empty((len(self), len(names)))
        for position, (name, column) in enumerate(zip(names, columns, strict=True)):
            percent = is_text(column.type) and pc.ends_with(column, "%").fill_null(False).to_numpy(zero_copy_only=False)
            values, bad = reader.read(pc.utf8_rtrim(column, "% ") if np.any(percent) else column)
            self._check(name, np.isinf(values) | (False if bad is None else bad), "a number")
            found[:, position] = np.where(percent, values / 100, values)
        return found

    def _check(self, name: str, bad: Mask, kind: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise TickcovError(f"{self.where(row)}: {name} is {self.texts(name)[row][:40]!r}, which is not {kind}")
