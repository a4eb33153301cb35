from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.alerts import false_alerts
from tickcov.estimators.simulation import MarketDesign
from tickcov.stream import Engine, Settings
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.monitor.alerts import Alerts
from tickcov.stream.monitor.options import AlertOptions
from tickcov.stream.quotes.table import TableReader

import twin
from builders import SECOND, WEEK, at, day, days

NOON, TODAY = at(f"{WEEK[4]} 12:00"), day(WEEK[4], quotes=8000, seed=4)


def raised_during(today, lag=lambda minute: 0, **settings):
    pipeline, alerts, raised, quotes = Pipeline(Settings(**settings), None), Alerts(AlertOptions()), [], 0
    pipeline.intake.push(TableReader().read(pa.table(days(WEEK[:4], quotes=8000))).batch)
    list(pipeline.close_until(NOON))
    for minute, batch in enumerate(TableReader().read(pa.table(today)).batch.windows(60 * SECOND)):
        pipeline.intake.push(batch)
        quotes += batch.size
        active, new = alerts.update(
            pipeline.snapshot(), pipeline.history, {"quotes": quotes, "rejected": 0, "lag": lag(minute)}
        )
        raised += new
    assert active == []
    return Counter((alert.kind, alert.symbol) for alert in raised)


def moved(rows, log_change):
    quotes = TODAY.copy()
    quotes.loc[rows, ["bid", "ask"]] *= np.exp(np.broadcast_to(log_change, rows.sum()))[:, None]
    return quotes


def test_a_jump_is_raised_once_for_its_symbol():
    raised = raised_during(moved((TODAY.symbol == "BBB") & (TODAY.ts > NOON), 0.007))
    assert raised == {("jump", "BBB"): 1}


def test_an_hour_of_high_volatility_is_raised_once():
    rows = (TODAY.symbol == "AAA") & (TODAY.ts > NOON)
    shocks = np.random.default_rng(0).normal(0, 5e-4, rows.sum()) * (TODAY.ts[rows] < NOON + 3600 * SECOND)
    assert raised_during(moved(rows, np.cumsum(shocks)))["volatility", "AAA"] == 1


def test_symbols_that_begin_to_move_as_one_are_a_break_in_correlations():
    common = np.cumsum(
        np.random.default_rng(0).normal(0, 2.5e-4, len(TODAY)) * TODAY.ts.between(NOON, NOON + 3600 * SECOND)
    )
    assert raised_during(moved(TODAY.ts > 0, common))["correlation", None] == 1


def test_a_silent_symbol_bad_quotes_and_lag_are_each_raised_once():
    quotes = TODAY[~((TODAY.symbol == "CCC") & TODAY.ts.between(NOON, NOON + 900 * SECOND))].copy()
    quotes.loc[quotes.ts.between(NOON + 3600 * SECOND, NOON + 3780 * SECOND), "bid"] = 0
    raised = raised_during(quotes, lag=lambda minute: (100 < minute < 130) * (95_000 + 10_000 * (minute % 2)))
    assert raised == {("stale", "CCC"): 1, ("rejections", None): 1, ("lag", None): 1}


def test_calm_days_have_under_one_false_alert_each():
    assert false_alerts(MarketDesign(10, 60_000, liquidity_range=50), 8).total() < 8


def test_no_symbol_is_silent_over_lunch():
    opening, lunch = at("2024-03-04 09:00", "Asia/Tokyo"), at("2024-03-04 11:30", "Asia/Tokyo")
    quotes = day(quotes=5000, seconds=21_600, open_ns=opening)
    with Engine(Settings(calendar="XTKS")) as engine:
        engine.push(quotes[quotes.ts < lunch])
        engine.push(quotes[quotes.ts > lunch + 3600 * SECOND][:1])
        assert max(row.silent_s for row in engine.snapshot().by_symbol.values()) < 60


def test_a_snapshot_follows_the_held_portfolio_against_its_forecast():
    with Engine(Settings(forecast="ewma", overnight="none", long_only=True, max_weight=0.36)) as engine:
        engine.push(days(WEEK[:4], quotes=8000))
        last = list(iter(engine.close_session, None))[-1]
        engine.push(TODAY[TODAY.ts < NOON])
        noon = engine.snapshot()
        engine.push(TODAY[TODAY.ts >= NOON])
        bell, closed = engine.snapshot(), engine.close_session()
    weights, recent = (
        np.array(list(last.weights.weights.values())),
        twin.Day(TODAY, at(f"{WEEK[4]} 09:30")).grid[7200:9001:10],
    )
    assert noon.portfolio.volatility == pytest.approx(np.sqrt(weights @ noon.matrix @ weights))
    assert noon.portfolio.volatility / noon.portfolio.forecast_volatility == pytest.approx(1, abs=0.2)
    assert [row.recent_variance for row in noon.by_symbol.values()] == pytest.approx(
        30 * np.mean((recent[6:] - recent[:-6]) ** 2, axis=0), rel=0.1
    )
    assert bell.portfolio.forecast_volatility == pytest.approx(last.weights.predicted_volatility, rel=1e-3)
    assert bell.provisional_weights == pytest.approx(closed.weights.weights, abs=0.02)
    assert [r.optimal_interval_s for r in bell.by_symbol.values()] == pytest.approx(
        [r.optimal_interval_s for r in closed.diagnostics.symbols.values()], rel=0.1
    )


@pytest.mark.parametrize(("minutes", "expected"), [(100, []), (200, ["BBB"])])  # It quoted each 5 minutes.
def test_a_symbol_yet_to_quote_is_judged_by_its_spacing_over_the_whole_last_session(minutes, expected):
    pipeline, opens = Pipeline(Settings(calendar="24/7"), None), [at(session, "UTC") for session in WEEK[:2]]
    yesterday = day(symbols=["AAA", "BBB"], quotes=[5000, 288], seconds=86_400, open_ns=opens[0])
    for quotes in (yesterday, day(symbols=["AAA"], seconds=60 * minutes, open_ns=opens[1])):
        list(pipeline.close_until(opens[1]))
        pipeline.intake.push(TableReader().read(pa.table(quotes)).batch)
    active, _ = Alerts(AlertOptions()).update(
        pipeline.snapshot(), pipeline.history, {"quotes": 400, "rejected": 0, "lag": 0}
    )
    assert [alert.symbol for alert in active if alert.kind == "stale"] == expected
