import os
import subprocess
from datetime import date

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tickcov.stream.calendar import Calendar

from builders import SECOND, TICKCOV, WEEK, at, day, days, in_order, result, results, stored


def naive(quotes, zone="America/New_York"):
    return quotes.assign(ts=pd.to_datetime(quotes.ts, utc=True).dt.tz_convert(zone).dt.tz_localize(None))


@pytest.mark.parametrize("host_zone", ["Asia/Tokyo", "America/Los_Angeles"])
def test_one_path_on_each_side_of_a_clock_change_gives_equal_matrices(tmp_path, store, host_zone):
    naive(in_order(day("2024-03-08"), day("2024-03-11"))).to_csv(tmp_path / "q.csv", index=False)
    subprocess.run(
        [*TICKCOV, "replay", tmp_path / "q.csv", "--store", store], env=os.environ | {"TZ": host_zone}, check=True
    )
    before, after = stored(store)
    for name, realized in result(day()).realized.items():
        assert np.array_equal(before.realized[name].matrix, realized.matrix)
        assert np.array_equal(after.realized[name].matrix, realized.matrix)


def test_naive_times_take_the_calendars_zone_and_a_wrong_guess_is_caught(cli, store):
    naive(day(), "UTC").to_csv("utc.csv", index=False)
    assert "time zone looks wrong" in cli.refuses("replay", "utc.csv", "--store", store)
    assert "America/New_York" in cli.refuses("replay", "utc.csv", "--store", store, "--timezone", "EDT")
    assert stored(store) == []
    cli("replay", "utc.csv", "--store", store, "--timezone", "UTC")
    naive(day(WEEK[1])).to_parquet("local.parquet")
    assert "read as America/New_York" in cli("replay", "local.parquet", "--store", store).err
    assert stored(store) == results(in_order(day(), day(WEEK[1])))


@pytest.mark.parametrize(("start", "odd_hours"), [("2024-03-07", 23), ("2024-10-31", 25)])
def test_a_round_the_clock_market_loses_nothing_over_a_clock_change(start, odd_hours):
    rolls = [roll.value for roll in pd.date_range(f"{start} 17:00", periods=6, freq="D", tz="America/New_York")]
    ts = np.arange(rolls[0], rolls[-1], 60 * SECOND)
    prices = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 2e-4, len(ts))))
    found = results(
        {"ts": ts, "symbol": ["X"] * len(ts), "bid": prices, "ask": prices},
        calendar="17:00-17:00 America/New_York Mon-Sun",
        measure="rc:1m",
    )
    rows = [r.diagnostics.symbols["X"] for r in found]
    assert [row.ticks / 60 for row in rows] == [24, 24, odd_hours, 24, 24]
    total = sum(r.realized["rc:1m"].matrix[0, 0] for r in found) + sum(row.overnight_return**2 for row in rows[1:])
    assert total == pytest.approx(np.sum(np.diff(np.log(prices)) ** 2), rel=1e-9)


def test_fx_rolls_at_five_in_new_york_and_rests_at_the_weekend():
    monday = Calendar("fx").following(date(2024, 3, 8))
    assert (monday.label, monday.hours[:2]) == (date(2024, 3, 11), (at("2024-03-10 17:00"), at("2024-03-11 17:00")))
    assert Calendar("24/7").following(date(2024, 3, 8)).hours[:2] == (at("2024-03-09", "UTC"), at("2024-03-10", "UTC"))


def test_an_early_close_is_honoured_and_known_to_the_forecast():
    quotes = days(["2024-11-27", "2024-11-29"], quotes=3000)
    eve, short = results(quotes, forecast="ewma", overnight="none", measure="rc:5m")
    regular, half = eve.realized["rc:5m"].matrix, short.realized["rc:5m"].matrix
    assert (
        sum(row.quotes for row in short.diagnostics.symbols.values())
        == quotes.ts.between(at("2024-11-29"), at("2024-11-29 13:00")).sum()
    )
    assert (str(eve.weights.for_session), str(short.weights.for_session)) == ("2024-11-29", "2024-12-02")
    assert_allclose(eve.forecast.matrix, regular * 3.5 / 6.5)
    assert_allclose(short.forecast.matrix, (0.94 * regular + half * 6.5 / 3.5) / 1.94)


def test_tokyos_lunch_is_no_silence_and_its_return_counts_once():
    quotes = day(symbols=["AAA"], quotes=5000, seconds=21_600, open_ns=at("2024-03-04 09:00", "Asia/Tokyo"))
    lunch = at("2024-03-04 11:30", "Asia/Tokyo"), at("2024-03-04 12:30", "Asia/Tokyo")
    quotes = quotes[~quotes.ts.between(*lunch)].assign(ts=lambda q: q.ts // SECOND * SECOND).drop_duplicates("ts")
    found = result(quotes, calendar="XTKS", measure="rc:1s", cleaning="basic")
    assert found.diagnostics.flags == []
    assert found.realized["rc:1s"].matrix[0, 0] == pytest.approx(np.sum(np.diff(np.log(quotes.bid + 0.01)) ** 2))


def test_dates_far_outside_the_librarys_default_range_work():
    assert str(result(day("1997-07-02")).weights.for_session) == "1997-07-03"
    assert Calendar("XNYS").following(date(2043, 12, 31)).label == date(2044, 1, 4)


def test_any_date_can_be_overridden():
    overrides = {"2024-03-09": "09:30-12:00", "2024-03-11": "closed"}
    found = result(day("2024-03-09"), calendar_overrides=overrides)
    assert (str(found.weights.for_session), found.diagnostics.length) == ("2024-03-12", pytest.approx(2.5 / 6.5))


@pytest.mark.parametrize(("session", "following"), [("2024-03-08", "2024-03-11"), ("2024-07-03", "2024-07-05")])
def test_weights_are_for_the_next_trading_day(session, following):
    assert str(result(day(session)).weights.for_session) == following


def test_every_exchange_calendar_has_the_librarys_hours():
    for name in exchange_calendars.get_calendar_names(include_aliases=False):
        expected = exchange_calendars.get_calendar(name, start="2024-06-03", end="2024-06-12")
        session = next(Calendar(name).starting(date(2024, 6, 3)))
        assert session.hours[:2] == (expected.opens_nanos[0], expected.closes_nanos[0]), name
