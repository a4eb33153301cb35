"""One recognised file, as batches of quotes in the file's own order."""

from collections.abc import Iterator
from datetime import date, tzinfo
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tickcov.estimators.arrays import NS_PER_S, Codes, Floats, Ints, Mask
from tickcov.stream.calendar import DAY_NS
from tickcov.stream.config import is_symbol
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.book import book_name
from tickcov.stream.files.lines import LEGACY_ENCODING
from tickcov.stream.files.opening import open_table
from tickcov.stream.files.options import FileOptions
from tickcov.stream.files.raw import Block, Kind, Progress
from tickcov.stream.files.recognition import is_header, recognise
from tickcov.stream.files.report import Report
from tickcov.stream.files.sources import Source
from tickcov.stream.quotes.batch import QuoteBatch
from tickcov.stream.quotes.table import whole
from tickcov.stream.quotes.times import UNIT_NS, UNREADABLE, TimeReader
from tickcov.stream.quotes.values import NumberReader, SymbolReader, as_text
from tickcov.stream.zones import parse_zone

_KINDS: dict[str, Kind] = {"ts": "time", "bid": "number", "ask": "number", "price": "number", "unless": "number"}
_PLACEHOLDER = 9_999_999_999  # LOBSTER's price for an empty side; Databento's is the largest int64.


class QuoteFile:
    def __init__(self, source: Source, options: FileOptions, zone: tzinfo, scratch: Path, report: Report) -> None:
        """`zone` is assumed for times that name none, unless the user or the vendor gives one."""
        self.source, self._report, self._venue = source, report, options.venue
        self.table = open_table(source, scratch, options.text_encoding, lambda cells: is_header(cells, options))
        self.layout = layout = recognise(self.table, source.path, options)
        self.wanted: dict[str, Kind] = {name: _KINDS.get(role, "text") for role, name in layout.columns.items()}
        self.wanted |= {name: "number" for pair in layout.wide.values() for name in pair}
        if "time" in layout.columns and layout.time_unit in ("ms", "us", "ns"):
            self.wanted[layout.columns["time"]] = "time"
        epoch_unit = layout.time_unit if "ts" in layout.columns else None
        self.times = TimeReader(parse_zone(layout.zone) if layout.zone else zone, epoch_unit, options.date_order)
        self._numbers, self._symbols = NumberReader(options.decimal), SymbolReader(LEGACY_ENCODING)
        self._rows = self._bad_rows = 0
        self.bar_length_s = layout.bar_length_s or 0.0
        if options.decimal == ",":
            self.wanted = {name: "text" if kind == "number" else kind for name, kind in self.wanted.items()}
        self._study_sample(named_by_path=layout.symbol is not None and options.symbol is None)

    def batches(self, on_progress: Progress) -> Iterator[QuoteBatch]:
        yield from map(self.convert, self.table.blocks(self.wanted, on_progress))
        self.check_mostly_read()

    def check_mostly_read(self) -> None:
        if self._bad_rows > self._rows / 2:
            examples = self._report.examples(self.source.name)
            raise TickcovError(f"{self._bad_rows:,} of {self._rows:,} rows cannot be read ({examples})")

    def convert(self, block: Block) -> QuoteBatch:
        batch, faults = self._read(block.table)
        rows = len(block.table)
        if block.unterminated and (
            block.first + rows + len(block.malformed) + len(block.blank) - 1 in block.malformed[-1:]
            or any(bad[-1] for bad in faults.values())
            or (batch.size and not self._uses_book and not batch.bid[-1] <= batch.ask[-1])
        ):
            raise TickcovError("the file is truncated: it ends in the middle of a row")
        count = len(block.malformed) + sum(int(bad.sum()) for bad in faults.values())
        self._rows, self._bad_rows = self._rows + rows + len(block.malformed), self._bad_rows + count
        if count:
            self._report.bad(self.source.name, count, self._describe(block, faults))
        if self._symbols.used_fallback:
            self._note(f"is not UTF-8, so its symbols are read as {LEGACY_ENCODING}; --text-encoding changes that")
        return batch

    @property
    def assumes_zone(self) -> bool:
        return self.times.used_zone and self.layout.zone is None

    @property
    def _uses_book(self) -> bool:
        return self.layout.one_sided or "venue" in self.layout.columns

    def _note(self, text: str) -> None:
        self._report.note(self.source.name, text)

    def _describe(self, block: Block, faults: dict[str, Mask]) -> list[str]:
        found = [(line, "malformed") for line in block.malformed[:5]]
        for name, bad in faults.items():
            for row in np.flatnonzero(bad)[:5].tolist():
                value = as_text(whole(block.table[name]).slice(row, 1))[0].as_py()
                found.append((block.line_of(row), f"{name} is {(value or '')[:40]!r}"))
        return [f"{self.table.unit} {line}: {what}" for line, what in sorted(found)]

    def _study_sample(self, named_by_path: bool) -> None:
        """Settles what later blocks must agree on, and checks the guesses that could misread the file."""
        layout, sample = self.layout, self.table.sample
        prices = [name for role, name in layout.columns.items() if role in ("bid", "ask", "price")]
        prices += [name for pair in layout.wide.values() for name in pair]
        if texts := [
            as_text(whole(sample[name])) for name in prices if sample[name].type in (pa.binary(), pa.string())
        ]:
            self._numbers.settle(pa.concat_arrays(texts))
        self.first_rows = batch = self._read(sample)[0]
        if self.assumes_zone:
            self._note(f"times name no zone, so they are read as {self.times.zone}; --timezone changes that")
        if layout.bar_length_s is None:
            steps = np.diff(np.unique(batch.ts_ns))
            if not len(steps):
                raise TickcovError("has too few bars to show their length; give --bar-length-s, or --bar-stamp end")
            self.bar_length_s = int(np.gcd.reduce(steps)) / NS_PER_S
            self.first_rows = self._read(sample)[0]
            self._note(f"bars are taken to last {self.bar_length_s:g} s from their times; --bar-stamp changes that")
        if named_by_path and layout.name.startswith("a table"):
            mids = (batch.bid + batch.ask)[batch.ts_ns.argsort(kind="stable")]
            mids = mids[(mids > 0) & (mids < np.inf)]
            if (np.abs(np.diff(np.log(mids))) > 0.05).sum() > max(len(mids) / 10, 1):
                raise TickcovError("has no column symbol, yet its prices look like those of several symbols")
            self._note("has no column symbol, so the symbol is taken from the path; --symbol changes that")

    def _read(self, table: pa.Table) -> tuple[QuoteBatch, dict[str, Mask]]:
        """The good rows, and the bad ones by the first column that is at fault."""
        layout, columns = self.layout, self.layout.columns
        ts_ns, faults = self._times(table), dict[str, Mask]()
        keep = np.ones(len(table), bool)

        def blame(name: str, bad: Mask | None) -> None:
            if bad is not None and bad.any() and (bad & keep).any():
                faults[name] = bad & keep
                keep[bad] = False

        def prices(name: str) -> Floats:
            values, bad = self._numbers.read(whole(table[name]))
            blame(name, bad)
            if layout.price_scale == 1:
                return values
            return np.where((np.abs(values) == _PLACEHOLDER) | (values >= 2.0**63), np.nan, values / layout.price_scale)

        blame(columns.get("ts") or columns["time"], ts_ns == UNREADABLE)
        if self.bar_length_s:
            ts_ns = ts_ns + round(self.bar_length_s * NS_PER_S)
        if layout.wide:
            values = {name: prices(name) for pair in layout.wide.values() for name in pair}
            return _stacked(ts_ns, keep, {s: (values[b], values[a]) for s, (b, a) in layout.wide.items()}), faults
        codes, names = self._names(table)
        blame(columns.get("symbol", ""), codes < 0)
        bid = prices(columns.get("bid") or columns["price"])
        ask = prices(columns["ask"]) if "ask" in columns else bid
        if "unless" in columns:
            keep &= ~(self._numbers.read(whole(table[columns["unless"]]))[0] > 0)
        if "venue" in columns:
            venues, venue_names = self._symbols.read(whole(table[columns["venue"]]))
            blame(columns["venue"], venues < 0)
            if self._venue not in (None, "best"):
                keep &= np.array([name == self._venue for name in [*venue_names, None]])[venues]
            codes, pairs = _paired(codes, venues, len(venue_names), keep)
            names = [book_name(names[symbol], venue_names[venue]) for symbol, venue in pairs]
        elif layout.one_sided:
            names = [book_name(name, "") for name in names]
        if self._uses_book:  # The book takes NaN for unchanged and zero for withdrawn.
            absent = np.nan if layout.one_sided else 0.0
            bid, ask = np.where(bid > 0, bid, absent), np.where(ask > 0, ask, absent)
        batch = QuoteBatch(ts_ns, codes, bid, ask, names)
        return batch if keep.all() else batch.take(keep), faults

    def _names(self, table: pa.Table) -> tuple[Codes, list[str]]:
        columns = self.layout.columns
        if self.layout.symbol is not None:
            if not is_symbol(self.layout.symbol):
                raise TickcovError(f"{self.layout.symbol!r} is not fit to be a symbol; give --symbol")
            return np.zeros(len(table), np.int32), [self.layout.symbol]
        column = whole(table[columns["symbol"]])
        if "suffix" in columns:
            joined = pc.binary_join_element_wise(
                as_text(column), as_text(whole(table[columns["suffix"]])).fill_null(""), "."
            )
            column = pc.utf8_rtrim(joined, ".")
        return self._symbols.read(column)

    def _times(self, table: pa.Table) -> Ints:
        layout, columns = self.layout, self.layout.columns
        if "ts" in columns:
            return self.times.read(whole(table[columns["ts"]]))
        if "date" in columns:
            day_ns = self.times.days(whole(table[columns["date"]]))
        else:
            assert layout.date is not None
            day_ns = np.full(len(table), (layout.date - date(1970, 1, 1)).days * DAY_NS + layout.hour * 3600 * NS_PER_S)
        unit_ns = UNIT_NS[layout.time_unit] if layout.time_unit else None
        return self.times.on_days(day_ns, whole(table[columns["time"]]), unit_ns)


def _paired(codes: Codes, venues: Codes, venue_count: int, keep: Mask) -> tuple[Codes, list[tuple[int, int]]]:
    """A code for each (symbol, venue) among the kept rows."""
    paired = np.zeros(len(codes), np.int32)
    distinct, paired[keep] = np.unique((codes.astype(np.int64) * venue_count + venues)[keep], return_inverse=True)
    return paired, [divmod(pair, venue_count) for pair in distinct.tolist()]


def _stacked(ts_ns: Ints, keep: Mask, sides: dict[str, tuple[Floats, Floats]]) -> QuoteBatch:
    """A wide table's cells, row by row. An empty cell is no quote."""
    for name in sides:
        if not is_symbol(name):
            raise TickcovError(f"the column {name!r} is not fit to be a symbol")
    bid, ask = (np.column_stack(side) for side in zip(*sides.values(), strict=True))
    rows, codes = np.nonzero(keep[:, None] & ~(np.isnan(bid) & np.isnan(ask)))
    return QuoteBatch(ts_ns[rows], codes.astype(np.int32), bid[rows, codes], ask[rows, codes], list(sides))
