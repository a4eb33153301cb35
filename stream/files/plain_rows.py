"""A short cut for machine-written rows, over twice as fast as pyarrow's general parser.

It takes plain decimals, ISO times and short labels. At the first cell that is anything else it gives up the
whole block, so every doubtful case is still pyarrow's, and what it does return equals what pyarrow would.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from tickcov.estimators.arrays import NS_PER_S, Ints
from tickcov.estimators.jit import compiled, inlined
from tickcov.stream.quotes.labels import Bytes, encoded_spans

TEXT = pa.dictionary(pa.int32(), pa.binary())
_SKIP, _INTEGER, _DECIMAL, _ZONED, _NAIVE, _LABEL = range(6)
_KINDS = {
    pa.int64(): _INTEGER,
    pa.float64(): _DECIMAL,
    pa.timestamp("ns", "UTC"): _ZONED,
    pa.timestamp("ns"): _NAIVE,
    TEXT: _LABEL,
}
_ZERO, _POINT, _DASH, _COLON, _PLUS, _QUOTE, _SPACE, _T, _Z, _CR, _LF = b'0.-:+" TZ\r\n'
_EXACT_DIGITS = 15  # So many digits are an exact double, as is their power of ten, and one division rounds correctly.
_POWERS = 10 ** np.arange(_EXACT_DIGITS + 1)
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def read_plain(data: bytes, delimiter: str, names: Sequence[str], types: Mapping[str, pa.DataType]) -> pa.Table | None:
    """The columns in `types`, out of rows with the cells `names`; None if the block is not plain."""
    if not data.endswith(b"\n") or delimiter == " " or not all(kind in _KINDS for kind in types.values()):
        return None
    text, kinds = np.frombuffer(data, np.uint8), np.array([_KINDS[types[n]] if n in types else _SKIP for n in names])
    places = np.array([list(types).index(name) if name in types else 0 for name in names])
    cells = np.empty((len(types), np.count_nonzero(text == _LF)), np.int64)
    if not _read_rows(text, ord(delimiter), kinds, places, cells):
        return None
    columns = {}
    for place, (name, kind) in enumerate(types.items()):
        if kind == TEXT:
            starts, ends = (cells[place] >> 32).astype(np.int32), cells[place].astype(np.int32)
            if (labels := encoded_spans(text, starts, ends)) is None:
                return None
            columns[name] = labels
        else:
            columns[name] = pa.array(cells[place]).view(kind)
    return pa.table(columns)


@compiled
def _read_rows(text: Bytes, delimiter: int, kinds: Ints, places: Ints, cells: Ints) -> bool:
    """The text ends with a newline, at which every scan stops. A cell's reader gives up by ending at -1.

    A label is noted by where it starts and ends, as the two halves of its cell.
    """
    decimals, at = cells.view(np.float64), 0
    for row in range(cells.shape[1]):
        for column in range(len(kinds)):
            kind, place = kinds[column], places[column]
            if kind == _DECIMAL:
                decimals[place, row], end = _decimal(text, at)
            elif kind == _INTEGER:
                cells[place, row], end = _digits(text, at)
                end = end if 0 < end - at < 19 or (end - at == 19 and text[at] < _ZERO + 9) else -1
            elif kind in (_ZONED, _NAIVE):
                cells[place, row], end = _time(text, at, kind == _ZONED)
            else:
                quoted = _byte(text, at) == _QUOTE
                end = _label_end(text, at + quoted, delimiter)
                if kind == _LABEL:
                    cells[place, row] = (at + quoted) << 32 | end
                end = end + quoted if quoted == (_byte(text, end) == _QUOTE) else -1
            if end < 0:
                return False
            last = column == len(kinds) - 1
            end += last and _byte(text, end) == _CR
            if _byte(text, end) != (_LF if last else delimiter):
                return False
            at = end + 1
    return True


@inlined
def _byte(text: Bytes, at: int) -> int:
    """An unsigned index is spared the check for a negative one."""
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@inlined
def _decimal(text: Bytes, at: int) -> tuple[float, int]:
    whole, point = _digits(text, at)
    fraction, end = _digits(text, point + 1) if _byte(text, point) == _POINT else (0, point)
    scale = max(end - point - 1, 0)
    if point == at or point - at + scale > _EXACT_DIGITS:
        return 0.0, -1
    return (whole * _POWERS[scale] + fraction) / _POWERS[scale], end


@inlined
def _label_end(text: Bytes, at: int, delimiter: int) -> int:
    while _byte(text, at) != delimiter and _byte(text, at) not in (_LF, _CR, _QUOTE):
        at += 1
    return at


@inlined
def _digits(text: Bytes, at: int) -> tuple[int, int]:
    """Their value, and where they end."""
    value = 0
    digit = _byte(text, at) - _ZERO
    while 0 <= digit <= 9:
        value, at = 10 * value + digit, at + 1
        digit = _byte(text, at) - _ZERO
    return value, at


@inlined
def _pair(text: Bytes, at: int) -> int:
    """Two digits' value, or else one that is too large for any part of a time."""
    tens, ones = _byte(text, at) - _ZERO, _byte(text, at + 1) - _ZERO
    return int(10 * tens + ones) if 0 <= tens <= 9 and 0 <= ones <= 9 else 9999


@inlined
def _time(text: Bytes, at: int, zoned: bool) -> tuple[int, int]:
    """2024-03-04T14:30:00.5, then Z or +01:00 if `zoned`: its epoch nanoseconds, and where it ends."""
    if at + 19 >= len(text) or _byte(text, at + 4) != _DASH or _byte(text, at + 7) != _DASH:
        return 0, -1
    if (
        (_byte(text, at + 10) != _T and _byte(text, at + 10) != _SPACE)
        or _byte(text, at + 13) != _COLON
        or _byte(text, at + 16) != _COLON
    ):
        return 0, -1
    year, month, day = 100 * _pair(text, at) + _pair(text, at + 2), _pair(text, at + 5), _pair(text, at + 8)
    hour, minute, second = _pair(text, at + 11), _pair(text, at + 14), _pair(text, at + 17)
    # In these years every fourth is a leap year.
    if not (1970 <= year < 2100 and 1 <= month <= 12 and hour < 24 and minute < 60 and second < 60):
        return 0, -1
    if not 1 <= day <= _MONTH_DAYS[month] + (month == 2 and year % 4 == 0):
        return 0, -1
    years, months = (year - 1969, month + 9) if month < 3 else (year - 1968, month - 3)  # From March 1968.
    days = 365 * years + years // 4 + (153 * months + 2) // 5 + day - 672
    seconds, fraction_ns, at = ((days * 24 + hour) * 60 + minute) * 60 + second, 0, at + 19
    if _byte(text, at) == _POINT:
        fraction, end = _digits(text, at + 1)
        if not 1 <= end - at - 1 <= 9:
            return 0, -1
        fraction_ns, at = fraction * _POWERS[10 - end + at], end
    if zoned and _byte(text, at) == _Z:
        at += 1
    elif zoned:
        if (
            at + 6 >= len(text)
            or (_byte(text, at) != _PLUS and _byte(text, at) != _DASH)
            or _byte(text, at + 3) != _COLON
        ):
            return 0, -1
        hours, minutes = _pair(text, at + 1), _pair(text, at + 4)
        if hours > 23 or minutes > 59:
            return 0, -1
        seconds, at = seconds - (60 if _byte(text, at) == _PLUS else -60) * (60 * hours + minutes), at + 6
    return seconds * NS_PER_S + fraction_ns, at
