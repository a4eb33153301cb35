"""The decoder's short cuts, against the rows that went into the messages."""

import json
import struct
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tickcov.stream.kafka.decoding import Decoder
from tickcov.stream.kafka.options import FeedOptions

from builders import at
from cluster import as_arrow

NOON = at("2024-03-04 12:00")


def decoded(values, key=None, per_poll=3):
    """Offsets go 0, 2, 4, ..., as on a compacted topic."""
    records = [SimpleNamespace(offset=2 * number, key=key, value=value) for number, value in enumerate(values)]
    decoder = Decoder(FeedOptions())
    return decoder.finish([decoder.begin(records[i : i + per_poll]) for i in range(0, len(records), per_poll)])


def symbols_and_offsets(found):
    names = [found.batch.names[code] for code in found.batch.codes]
    return list(zip(names, np.repeat(found.offsets, found.sizes).tolist(), strict=True))


def faults(found):
    return [(fault.offset, fault.reason, fault.quotes) for fault in found.faults]


def quote(**fields):
    return json.dumps({"ts": NOON, "symbol": "A", "bid": 1.5, "ask": 2} | fields).encode()


def message(symbols, ts=None):
    ones = np.ones(len(symbols))
    return as_arrow({"ts": ts or NOON + np.arange(len(symbols)), "symbol": symbols, "bid": ones, "ask": 2 * ones})


@given(st.lists(st.lists(st.sampled_from(["A", "AA", "AAA", "B", "É"]), max_size=4), min_size=1, max_size=5))
def test_every_arrow_quote_keeps_its_symbol_and_its_offset(messages):
    found = decoded([message(pa.array(symbols, pa.string())) for symbols in messages])
    assert symbols_and_offsets(found) == [(s, 2 * number) for number, symbols in enumerate(messages) for s in symbols]
    assert faults(found) == []


@pytest.mark.parametrize("symbols", [["AA", "AA", "AA"], ["AA", "A", "AAA"], ["AA", "AA", "AAB"], ["AA", "AA", "AB"]])
def test_symbols_whose_bytes_only_look_like_one_repeated_are_told_apart(symbols):
    found = decoded([message(["B", "B"]), message(symbols)])
    assert symbols_and_offsets(found) == [("B", 0), ("B", 0), *((symbol, 2) for symbol in symbols)]


@pytest.mark.parametrize("edges", [(0, 3, 2, 9), (0, 3, 6000, 9), (0, -3, 6, 9), (0, 3000, 6000, 9000)])
def test_a_message_whose_strings_point_astray_is_refused_alone(edges):
    sound = message(["AAA"] * 3)
    damaged = sound.replace(struct.pack("<4i", 0, 3, 6, 9), struct.pack("<4i", *edges))
    found = decoded([sound, damaged, sound])
    assert symbols_and_offsets(found) == [("AAA", 0)] * 3 + [("AAA", 4)] * 3
    assert [fault[:2] for fault in faults(found)] == [(2, "malformed")]


def test_bad_rows_leave_the_rest_of_their_message_with_its_offset():
    found = decoded(
        [
            message(["A", "A", "A"], [5, NOON, 5]),
            message(["B", "B"], [5, 5]),
            message(["QQQ"] * 2).replace(b"QQQ", b"\xff\xfe\xfd"),
            message(["C", "C"]),
        ]
    )
    assert symbols_and_offsets(found) == [("A", 0), ("C", 6), ("C", 6)]
    assert faults(found) == [(0, "bad-timestamp", 2), (2, "bad-timestamp", 2), (4, "bad-symbol", 2)]
    assert symbols_and_offsets(found.since(1)) == [("C", 6), ("C", 6)]


@given(
    st.lists(
        st.tuples(st.sampled_from(["A", "BRK.B", "É", None]), st.sampled_from([1.25, 3, "4.5", None]), st.booleans()),
        min_size=1,
        max_size=8,
    )
)
def test_json_quotes_give_their_values_however_they_are_mixed(rows):
    values = [
        quote(symbol=symbol, bid=bid, ts=str(NOON + number) if as_text else NOON + number)
        for number, (symbol, bid, as_text) in enumerate(rows)
    ]
    found = decoded(values, key=b"KEY")
    assert symbols_and_offsets(found) == [(row[0] or "KEY", 2 * number) for number, row in enumerate(rows)]
    assert found.batch.ts_ns.tolist() == [NOON + number for number in range(len(rows))]
    np.testing.assert_array_equal(found.batch.bid, [float(row[1] or "nan") for row in rows])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"symbol": "A\0B"}, "bad-symbol"),
        ({"symbol": ""}, "bad-symbol"),
        ({"symbol": None}, "bad-symbol"),
        ({"symbol": "\ud800"}, "malformed"),
        ({"ts": 2**63}, "bad-timestamp"),
    ],
    ids=ascii,
)
def test_one_bad_json_quote_shifts_no_other(fields, reason):
    found = decoded([quote(symbol="FIRST"), quote(**fields), quote(symbol="LAST")])
    assert symbols_and_offsets(found) == [("FIRST", 0), ("LAST", 4)]
    assert found.batch.ts_ns.tolist() == [NOON, NOON]
    assert faults(found) == [(2, reason, 1)]
