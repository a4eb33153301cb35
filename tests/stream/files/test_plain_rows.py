"""The short cut through CSV against pyarrow's parser: it must give the same table, or none."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tickcov.stream.files.plain_rows import TEXT, read_plain
from tickcov.stream.quotes.labels import dictionary_encoded

NAMES = ["ts", "symbol", "ignored", "bid"]
ZONED, NAIVE = pa.timestamp("ns", "UTC"), pa.timestamp("ns")
ROWS = {
    ZONED: b'2024-02-29T14:30:00.25Z,AAA,x,182.01\n2024-12-31 23:59:59-05:00,"B B","",7\r\n',
    NAIVE: b"2024-03-04 09:30:00.123456789,AAA,,0.5\n1999-01-31T00:00:00,AAB,y,12.\n",
    pa.int64(): b"1709562600000000000,AAA,x,99999.9999999999\n0017,AAA,x,000.1\n",
}


def both(data, time, delimiter=","):
    types = {"ts": time, "symbol": TEXT, "bid": pa.float64()}
    if (ours := read_plain(data, delimiter, NAMES, types)) is None:
        return None, None
    return ours, arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(column_names=NAMES, use_threads=False, block_size=len(data) + 1),
        arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=types, include_columns=list(types)),
    )


@pytest.mark.parametrize("time", ROWS, ids=str)
@pytest.mark.parametrize("delimiter", ",\t;|")
def test_plain_rows_are_taken(time, delimiter):
    ours, theirs = both(ROWS[time].replace(b",", delimiter.encode()), time, delimiter)
    assert ours.equals(theirs)


def test_every_day_and_many_decimals_and_labels_are_exact():
    rng, days = np.random.default_rng(0), pd.date_range("1970-01-01", "2099-12-31")
    times = days + pd.to_timedelta(rng.integers(0, 86_400 * 10**6, len(days)), "us")
    digits, points = rng.integers(10**14, 10**15, len(days)).astype(str), rng.integers(1, 15, len(days))
    rows = (
        f"{time:%Y-%m-%dT%H:%M:%S.%f}+{point:02d}:30,S{number[:4]},,{number[:point]}.{number[point:]}\n"
        for time, number, point in zip(times, digits, points, strict=True)
    )
    ours, theirs = both("".join(rows).encode(), ZONED)
    assert ours.equals(theirs)


@pytest.mark.parametrize("time", ROWS, ids=str)
def test_after_any_one_change_it_agrees_or_gives_up(time):
    plain, taken = ROWS[time], 0
    for at in range(len(plain)):
        for new in (b"", *(bytes([byte]) for byte in b'0239.,:+-" eTZ\r\n\x00\xe9')):
            for data in (plain[:at] + new + plain[at + 1 :], plain[:at] + new + plain[at:]):
                ours, theirs = both(data, time)
                assert ours is None or ours.equals(theirs), data
                taken += ours is not None
    assert taken > 200


@settings(max_examples=300)
@given(st.sampled_from(list(ROWS)), st.integers(0, 80), st.integers(0, 30), st.text('019.,:-"Z\r\n', max_size=25))
def test_after_a_longer_change_too(time, at, length, new):
    ours, theirs = both(ROWS[time][:at] + new.encode() + ROWS[time][at + length :], time)
    assert ours is None or ours.equals(theirs)


@pytest.mark.parametrize(("kinds", "repeats"), [(1, 4), (300, 4), (300, 5), (90_000, 3)])
def test_labels_are_encoded_as_pyarrow_does_it(kinds, repeats):
    numbers = np.random.default_rng(0).integers(0, kinds, 30_000)
    column = pa.array([f"{number}É".encode() * (number % repeats) for number in numbers], pa.binary())[7:]
    found, expected = dictionary_encoded(column), column.dictionary_encode()
    assert (found.indices, found.dictionary) == (expected.indices, expected.dictionary)
