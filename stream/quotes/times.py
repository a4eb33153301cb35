"""Columns of times, in whatever form, to epoch nanoseconds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tickcov.estimators.arrays import NS_PER_S, Ints
from tickcov.stream.calendar import DAY_NS
from tickcov.stream.errors import TickcovError
from tickcov.stream.quotes.dates import DateOrder, parse_date, settle_order
from tickcov.stream.quotes.values import as_text, is_text
from tickcov.stream.zones import fixed_offset

UNREADABLE = np.iinfo(np.int64).min
UNIT_NS = {"s": NS_PER_S, "ms": 1_000_000, "us": 1000, "ns": 1}
# Between 1973 and 2200, the size of an epoch number tells its unit.
_FIRST_S, _LAST_S = 100_000_000, 7_258_118_400
_NAIVE = UNREADABLE + 1
_ZONE = r"\s*(?P<half>[AaPp][Mm])?\s*(?P<zone>[A-Za-z]*(?:[+-][\d:]+)?)$"
_CLOCK = r"(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,:](?P<f>\d{1,9})\d*)?)?"
_COMPACT_CLOCK = r"(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)\.?(?P<f>\d{0,9})"
_PATTERNS = (
    rf"^(?P<date>.*?\d),?(?:\s+|[Tt_D-]){_CLOCK}{_ZONE}",
    rf"^(?P<date>\d{{4}}-\d\d-\d\d|(?:19|20)\d{{6}})[Tt ]?{_COMPACT_CLOCK}{_ZONE}",
)
_CLOCK_PATTERNS = f"^{_CLOCK}{_ZONE}", f"^{_COMPACT_CLOCK}{_ZONE}"


@dataclass
class TimeReader:
    """Reads one source's times, and remembers what it has learnt of their form.

    A time that cannot be read comes out as UNREADABLE: so does one with no zone when `zone` is
    None, and one that a clock change skips or repeats.
    """

    zone: tzinfo | None = None
    unit: str | None = None
    date_order: DateOrder | None = None
    used_zone: bool = False

    def read(self, column: pa.Array) -> Ints:
        kind = column.type
        if pa.types.is_timestamp(kind):
            ts_ns = _scaled(_integers(column.view(pa.int64())), UNIT_NS[kind.unit])
            return ts_ns if kind.tz else self.localized(ts_ns)
        if pa.types.is_integer(kind):
            return self._from_epoch(_integers(column.cast(pa.int64(), safe=False)))
        if pa.types.is_float64(kind) or pa.types.is_decimal(kind):
            return self._from_text(pc.cast(pc.round(column, 6), pa.decimal256(60, 6), safe=False).cast(pa.string()))
        if is_text(kind) or pa.types.is_null(kind):
            return self._from_text(as_text(column))
        raise TickcovError(f"times of type {kind} cannot be read; use timestamps, epoch numbers or text")

    def days(self, column: pa.Array) -> Ints:
        """Each date's midnight, as nanoseconds of local time."""
        if pa.types.is_temporal(column.type):
            column = column.cast(pa.date32())
        text = pc.replace_substring_regex(as_text(column), r"[T ]0?0:00(:00(\.0+)?)?Z?$", "")
        self.date_order = self.date_order or settle_order(filter(None, pc.unique(text).to_pylist()))

        def midnight_ns(written: str) -> int:
            day = parse_date(written, self.date_order)
            return (day - date(1970, 1, 1)).days * DAY_NS if day and 1971 <= day.year < 2200 else UNREADABLE

        return _by_distinct_value(text, midnight_ns)

    def on_days(self, day_ns: Ints, clock: pa.Array, unit_ns: int | None) -> Ints:
        """Times of day on these `days`: so many units since midnight, or else as a clock shows them."""
        if unit_ns is None:
            text = as_text(clock)
            # A number like 93000123456789 has lost the zero of 09.
            text = pc.replace_substring_regex(text, r"^(\d{5}(?:\d{3})*(?:\.\d+)?)$", r"0\1")
            ts_ns = np.full(len(text), UNREADABLE)
            for rows, parts in _matches(text, _CLOCK_PATTERNS):
                ts_ns[rows] = self._from_parts(parts, day_ns[rows])
            return ts_ns
        if pa.types.is_integer(clock.type):
            whole, fraction_ns = _integers(clock.cast(pa.int64())), np.zeros(len(clock), np.int64)
        else:
            whole, fraction_ns = _decimal_parts(as_text(clock))
        valid = (whole >= 0) & (whole <= DAY_NS // unit_ns) & (day_ns != UNREADABLE)
        return self.localized(np.where(valid, day_ns + whole * unit_ns + fraction_ns * unit_ns // NS_PER_S, UNREADABLE))

    def localized(self, local_ns: Ints) -> Ints:
        if self.zone is None:
            return np.full_like(local_ns, UNREADABLE)
        import pandas as pd

        self.used_zone = True
        index = pd.DatetimeIndex(local_ns.view("datetime64[ns]"))
        ts_ns: Ints = index.tz_localize(self.zone, ambiguous="NaT", nonexistent="NaT").asi8
        return ts_ns

    def _from_epoch(self, numbers: Ints, fraction_ns: Ints | None = None) -> Ints:
        known = numbers[:: max(len(numbers) // 101, 1)]
        known = np.sort(known[known != UNREADABLE])
        if self.unit is None and len(known):
            typical = int(known[len(known) // 2])
            self.unit = next((u for u, ns in UNIT_NS.items() if _FIRST_S <= typical * ns // NS_PER_S < _LAST_S), None)
        if self.unit is None:  # Perhaps dates without separators, such as 20131007093000.
            return self._from_written(pa.array(numbers).cast(pa.string()))
        ts_ns = _scaled(numbers, UNIT_NS[self.unit])
        if fraction_ns is None:
            return ts_ns
        return np.where(ts_ns == UNREADABLE, ts_ns, ts_ns + fraction_ns * UNIT_NS[self.unit] // NS_PER_S)

    def _from_text(self, text: pa.Array) -> Ints:
        try:
            return self.read(text.cast(pa.timestamp("ns", "UTC")))
        except pa.ArrowInvalid:
            pass
        ts_ns = self._from_written(text)
        rest = np.flatnonzero(ts_ns == UNREADABLE)
        if len(rest):
            ts_ns[rest] = self._from_epoch(*_decimal_parts(text.take(rest)))
        return ts_ns

    def _from_written(self, text: pa.Array) -> Ints:
        ts_ns = np.full(len(text), UNREADABLE)
        for rows, parts in _matches(text, _PATTERNS):
            ts_ns[rows] = self._from_parts(parts, self.days(parts.field("date")))
        return ts_ns

    def _from_parts(self, parts: pa.StructArray, day_ns: Ints) -> Ints:
        offset_ns = _by_distinct_value(parts.field("zone"), _offset_ns)
        hour, minute, second = (_integers(pc.utf8_lpad(parts.field(f), 1, "0").cast(pa.int64())) for f in "hms")
        half = _by_distinct_value(parts.field("half"), lambda text: {"": -1, "am": 0, "pm": 12}[text.lower()])
        valid = (hour <= np.where(half < 0, 23, 12)) & (minute < 60) & (second < 60)
        valid &= (day_ns != UNREADABLE) & (offset_ns != UNREADABLE)
        hour = np.where(half < 0, hour, hour % 12 + half)
        local_ns = day_ns + (hour * 3600 + minute * 60 + second) * NS_PER_S + _fraction(parts)
        ts_ns = np.where(valid, local_ns - offset_ns, UNREADABLE)
        if (naive := valid & (offset_ns == _NAIVE)).any():
            ts_ns[naive] = self.localized(local_ns[naive])
        return ts_ns


def _matches(text: pa.Array, patterns: tuple[str, ...]) -> Iterator[tuple[Ints, pa.StructArray]]:
    """For each pattern, the rows that it is the first to match, and their groups."""
    rows = np.arange(len(text))
    for pattern in patterns:
        parts = pc.extract_regex(text.take(rows), pattern)
        matched = parts.is_valid().to_numpy(zero_copy_only=False)
        if matched.any():
            yield rows[matched], parts.filter(matched)
        rows = rows[~matched]


def _decimal_parts(text: pa.Array) -> tuple[Ints, Ints]:
    """A number's whole part, and its fraction in billionths, without the rounding of a float."""
    parts = pc.extract_regex(text, r"^(?P<whole>[1-8]?\d{1,18})(?:[.,](?P<f>\d{0,9})\d*)?$")
    return _integers(pc.struct_field(parts, "whole").cast(pa.int64())), _fraction(parts)


def _integers(column: pa.Array) -> Ints:
    numbers: Ints = (column.fill_null(UNREADABLE) if column.null_count else column).to_numpy()
    return numbers


def _scaled(numbers: Ints, unit_ns: int) -> Ints:
    low, high = _FIRST_S * (NS_PER_S // unit_ns), _LAST_S * (NS_PER_S // unit_ns)
    ts_ns = numbers * unit_ns if unit_ns > 1 else numbers
    if len(numbers) and low <= numbers.min() and numbers.max() < high:
        return ts_ns
    return np.where((numbers >= low) & (numbers < high), ts_ns, UNREADABLE)


def _fraction(parts: pa.StructArray) -> Ints:
    return _integers(pc.utf8_rpad(pc.struct_field(parts, "f"), 9, "0").cast(pa.int64()).fill_null(0))


def _offset_ns(text: str) -> int:
    if not text:
        return _NAIVE
    zone = fixed_offset(text)
    return UNREADABLE if zone is None else int(zone.utcoffset(None).total_seconds()) * NS_PER_S


def _by_distinct_value(text: pa.Array, convert: Callable[[str], int]) -> Ints:
    encoded = text.fill_null("").dictionary_encode()
    values = np.array([convert(value) for value in encoded.dictionary.to_pylist()], np.int64)
    converted: Ints = values[encoded.indices.to_numpy()]
    return converted
