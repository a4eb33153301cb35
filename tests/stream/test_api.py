from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from tickcov import stream
from tickcov.stream import Engine, Settings, TickcovError, measure

import twin
from builders import SECOND, WEEK, at, day, days, in_order, result, results, stored


def test_the_public_names_are_few_and_all_there():
    assert len([getattr(stream, name) for name in stream.__all__]) == 13


@pytest.mark.parametrize(
    "convert",
    [
        pa.table,
        pl.from_pandas,
        lambda q: q.to_dict("list"),
        lambda q: q.assign(
            ts=pd.to_datetime(q.ts, utc=True).dt.tz_convert("Asia/Tokyo"), symbol=q.symbol.astype("category")
        ),
        lambda q: q.assign(ts=q.ts // 10**6, bid=q.bid.astype("float32")),
    ],
)
def test_any_kind_of_table_gives_the_same(convert):
    assert result(convert(day())) == result(day())


def test_measure_takes_rows_in_any_order():
    quotes = days(WEEK[:2])
    assert measure(quotes.sample(frac=1, random_state=0), "kernel") == [r.realized["kernel"] for r in results(quotes)]


def test_weights_follow_from_the_matrices_and_the_nights_between():
    quotes = days()
    slow = [twin.Day(quotes, at(f"{session} 09:30")) for session in WEEK]
    nights = [np.zeros(3), *(today.grid[0] - before.grid[-1] for before, today in pairwise(slow))]
    expected = twin.ewma([one.rc(300) + np.outer(night, night) for one, night in zip(slow, nights, strict=True)], 0.94)
    last = results(quotes, measure="rc:5m", forecast="ewma")[-1]
    assert_allclose(last.forecast.matrix, expected, rtol=1e-9)
    assert_allclose(list(last.weights.weights.values()), twin.min_variance(expected), rtol=1e-9)


def test_bad_tables_get_a_clear_error():
    with Engine() as engine:
        with pytest.raises(TickcovError, match="need one column 'ask'"):
            engine.push(day().drop(columns="ask"))
        with pytest.raises(TickcovError, match="with a zone"):
            engine.push(day().assign(ts=pd.to_datetime(day().ts)))
        with pytest.raises(TickcovError, match="must be a table"):
            engine.push(3)
        assert (engine.push(day().iloc[:0]), engine.snapshot(), engine.close_session()) == ({}, None, None)
    with pytest.raises(TickcovError, match="released"):
        engine.snapshot()


def test_push_says_what_it_did_not_use():
    first, second = day(WEEK[0]), day(WEEK[1])
    with Engine(Settings(symbols=["AAA", "BBB"])) as engine:
        assert engine.push(first) == {"other-symbol": 400}
        engine.close_session()
        odd = second.iloc[[0] * 4].assign(
            symbol=["AAA", "AAA", "AAA", ""],
            ts=[at(f"{WEEK[0]} 15:59:59.9"), at(f"{WEEK[0]} 17:00"), at("2099-01-05 10:00"), second.ts[0]],
        )
        assert engine.push(odd) == {"session-closed": 1, "outside-session": 1, "future-dated": 1, "unreadable": 1}


def test_a_snapshot_three_minutes_into_the_first_day_is_warming_up():
    quotes = day(quotes=[40_000, 400, 100])
    with Engine() as engine:
        engine.push(quotes[quotes.ts < at(f"{WEEK[0]} 09:33")])
        snapshot = engine.snapshot()
    assert "warming-up" in snapshot.flags
    assert snapshot.by_symbol["AAA"].quotes > 200
    assert "NaN" not in snapshot.model_dump_json()


def test_a_symbol_that_stops_at_0935_for_five_days_is_not_taken_for_riskless():
    quotes = days([*WEEK, "2024-03-11", "2024-03-12", "2024-03-13", "2024-03-14", "2024-03-15"], quotes=2000)
    later_minutes = (
        pd.to_datetime(quotes.ts, utc=True).dt.tz_convert("America/New_York").dt.strftime("%H:%M") >= "09:35"
    )
    found = results(quotes[~((quotes.symbol == "BBB") & (quotes.ts > at("2024-03-10")) & later_minutes)])[4:]
    assert min(r.forecast.matrix[1, 1] for r in found[1:]) >= 0.999 * found[0].forecast.matrix[1, 1]
    assert {r.weights.weights["BBB"] for r in found} == {found[0].weights.weights["BBB"]}
    assert all("stale:BBB" in r.weights.flags for r in found[1:])


def test_listings_exits_and_a_new_order_of_the_settings(store):
    sessions = [str(d.date()) for d in pd.bdate_range("2024-03-04", periods=14)]
    quotes = days(sessions, symbols="ABCD")
    quotes = quotes[
        ~((quotes.symbol == "A") & (quotes.ts < at(sessions[6])))
        & ~((quotes.symbol == "D") & (quotes.ts > at(sessions[12])))
    ]
    found = [r.weights for r in results(quotes)]
    assert [w.weights["A"] == 0 and "warming-up:A" in w.flags for w in found[6:12]] == [True] * 4 + [False] * 2
    assert "D" not in found[12].weights
    assert found[12].trades["D"] == -found[12].drifted["D"] != 0
    assert found[12].turnover >= 2 * abs(found[12].trades["D"]) - 1e-12
    results(quotes[quotes.ts < at(sessions[8])], store, symbols="A,B,C,D")
    results(quotes, store, symbols="D,B,A,C")
    assert stored(store) == results(quotes, symbols="A,B,C,D")


def test_an_unannounced_split_is_flagged_and_kept_out_of_the_forecast():
    quotes = days()
    split = quotes.copy()
    split.loc[(split.symbol == "BBB") & (split.ts > at(WEEK[4])), ["bid", "ask"]] /= 2
    found, expected = results(split)[-1], results(quotes)[-1]
    assert "suspected-split:BBB" in found.weights.flags
    assert found.forecast.matrix[1, 1] == pytest.approx(expected.forecast.matrix[1, 1], rel=0.2)


def test_a_missing_session_is_flagged_and_no_return_spans_it():
    found = results(days([WEEK[0], WEEK[3]]))[-1]
    assert f"gap-since:{WEEK[0]}" in found.weights.flags
    assert found.diagnostics.symbols["AAA"].daily_return is None


def test_an_hour_of_quotes_is_flagged_and_stays_out_of_later_forecasts():
    first = day(quotes=3000)
    partial, whole = results(
        in_order(first[first.ts < first.ts[0] + 3600 * SECOND], day(WEEK[1])),
        overnight="none",
        forecast="ewma",
        measure="kernel",
    )
    assert {"partial-session", "stale-data-only"} <= set(partial.weights.flags)
    assert_allclose(whole.forecast.matrix, whole.realized["kernel"].matrix)


def test_at_the_symbol_limit_only_long_gone_symbols_give_up_their_place():
    with Engine(Settings(max_symbols=2)) as engine:
        for session, symbols, refused in zip(WEEK, ["AB", "AC", "AC", "AC"], [0, 400, 0, 0], strict=False):
            assert engine.push(day(session, symbols)).get("too-many-symbols", 0) == refused
            found = engine.close_session()
    assert found.realized == result(day(WEEK[3], "AC")).realized


def test_a_session_of_two_stray_quotes_sells_nothing():
    *_, before, stray = results(in_order(days(WEEK[:2]), day(WEEK[2], ["AAA"], quotes=2)))
    assert stray.weights.weights == before.weights.weights
    assert {"partial-session", "held:BBB"} <= set(stray.weights.flags)
