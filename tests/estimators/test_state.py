import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tickcov.estimators.state.hours import Hours
from tickcov.estimators.state.moments import TickMoments
from tickcov.estimators.state.refresh import refresh_sample
from tickcov.estimators.state.ticks import TickBlock, TickLog
from tickcov.stream import Engine, Settings

import twin
from builders import SECOND, WEEK, at, day, in_order, path_of, result

OPEN = at(f"{WEEK[0]} 09:30")


def messy_day(rng):
    """With ties, crossed and missing quotes, wild prices, after-hours quotes, and arrivals up to 4 s late."""
    quotes = day(quotes=[1500, 700, 300], seed=rng.integers(1000))
    quotes["ts"] = quotes.ts // (3 * SECOND) * (3 * SECOND)
    rows = rng.choice(np.arange(100, len(quotes)), 40, replace=False)
    quotes.loc[rows[:10], "bid"] += 0.5
    quotes.loc[rows[10:20], "ask"] = np.nan
    quotes.loc[rows[20:25], "ask"] *= 1.2
    quotes.loc[rows[25:], ["bid", "ask"]] *= 1.5
    quotes = in_order(quotes, path_of([50, 51], start_s=-1, step_s=23_401))
    return quotes.iloc[np.argsort(quotes.ts + rng.integers(0, 4 * SECOND, len(quotes)))]


def interleaved(quotes, rng):
    """Each symbol's own sequence is kept, while the symbols run at unrelated speeds."""
    turn = np.empty(len(quotes))
    for rows in quotes.groupby("symbol").indices.values():
        turn[rows] = np.sort(rng.random(len(rows))) ** rng.uniform(0.1, 10) + rng.choice([0, 0, 2])
    return quotes.iloc[np.argsort(turn, kind="stable")]


@given(seed=st.integers(0, 10**6), batches=st.integers(1, 60), cleaning=st.sampled_from(["basic", "robust"]))
def test_batch_sizes_interleaving_and_snapshots_change_nothing(seed, batches, cleaning):
    rng = np.random.default_rng(seed)
    quotes = messy_day(rng)
    mixed, cuts = interleaved(quotes, rng), np.sort(rng.integers(0, len(quotes), batches - 1))
    with pytest.MonkeyPatch.context() as patch, Engine(Settings(cleaning=cleaning)) as engine:
        patch.setattr(TickLog, "BLOCK_TICKS", int(rng.integers(1, 500)))
        for start, end in zip([0, *cuts], [*cuts, len(quotes)], strict=True):
            engine.push(mixed.iloc[start:end])
            if rng.random() < 0.2:
                engine.snapshot()
        streamed = engine.close_session()
    assert streamed == result(quotes, cleaning=cleaning)
    if cleaning == "basic":
        assert_equals_the_twin(streamed, twin.Day(quotes, OPEN))


def assert_equals_the_twin(found, slow):
    rows, returns = found.diagnostics.symbols.values(), np.diff(slow.refresh_prices(), axis=0)
    assert [row.ticks for row in rows] == [len(times) for times, _ in slow.ticks]
    assert all(row.quotes == row.ticks + row.unchanged + sum(row.dropped.values()) for row in rows)
    assert_allclose([[row.noise_return_m2, row.noise_return_m4] for row in rows], np.c_[slow.m2, slow.m4], rtol=1e-11)
    assert (found.diagnostics.refresh_returns, found.diagnostics.bandwidth) == (
        len(returns),
        slow.bandwidth(len(returns)),
    )
    assert found.realized["optimal"].interval_s.tolist() == slow.intervals().tolist()
    expected = {
        "rc:5m": slow.rc(300),
        "subsampled:5m": slow.subsampled(300),
        "kernel": twin.kernel(returns, slow.bandwidth(len(returns))),
    }
    if np.linalg.eigvalsh(slow.optimal())[0] > 0:
        expected["optimal"] = slow.optimal()
    for name, matrix in expected.items():
        assert_allclose(found.realized[name].matrix, matrix, rtol=0, atol=1e-11 * matrix.max())


@pytest.mark.parametrize("block_ticks", [50, 10**6])
def test_the_live_kernel_is_the_kernel_of_the_day_so_far(block_ticks, monkeypatch):
    monkeypatch.setattr(TickLog, "BLOCK_TICKS", block_ticks)
    quotes = day(quotes=[6000, 3000, 2000])
    with Engine(Settings(cleaning="basic")) as engine:
        for end in range(200, len(quotes) + 1, 200):
            engine.push(quotes.iloc[end - 200 : end])
            if end in (200, 5000, 11_000):
                returns, snapshot = (
                    np.diff(twin.Day(quotes.iloc[:end], OPEN).refresh_prices(), axis=0),
                    engine.snapshot(),
                )
                assert snapshot.refresh_returns == len(returns)
                assert_allclose(snapshot.matrix, twin.kernel(returns, 10), rtol=1e-9)


def test_the_live_kernel_moves_on_without_a_halted_symbol_and_takes_in_a_late_one(monkeypatch):
    monkeypatch.setattr(TickLog, "BLOCK_TICKS", 100)
    quotes = day(symbols="ABCD", quotes=3000)
    quotes = quotes[
        ~((quotes.symbol == "C") & (quotes.ts > OPEN + 1800 * SECOND))
        & ~((quotes.symbol == "D") & (quotes.ts < OPEN + 15_000 * SECOND))
    ]
    with Engine() as engine:
        for start in range(0, len(quotes), 100):
            engine.push(quotes.iloc[start : start + 100])
        snapshot = engine.snapshot()
    assert snapshot.refresh_returns > 1000
    assert_allclose(np.diag(snapshot.matrix)[:2], 0.007**2 + 0.008**2, rtol=0.3)
    assert 0 < snapshot.matrix[3, 3] < snapshot.matrix[0, 0]


def test_autocovariances_are_the_sums_of_lagged_products():
    prices = np.cumsum(np.random.default_rng(1).standard_normal(1003))
    moments = TickMoments.empty()
    for rows in np.split(np.arange(1003), [1, 2, 9, 130, 700]):
        moments = moments.added(TickBlock(np.array([0, len(rows)]), rows, prices[rows]), Hours(0, 2000))
    assert_allclose(
        moments.autocovariances[0], [twin.autocovariance(np.diff(prices), h) for h in range(128)], atol=1e-9
    )


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_refresh_times_of_the_textbook_example_in_any_symbol_order(order):
    times = np.array([[1, 4, 6], [2, 3, 7], [3, 5, 8]])[list(order)].ravel()
    found, prices = refresh_sample([TickBlock(np.array([0, 3, 6, 9]), times, times / 1)], np.arange(3))
    assert found.tolist() == [3, 7]
    assert prices.tolist() == np.array([[1, 6], [3, 7], [3, 5]])[list(order)].tolist()


def test_bad_quotes_leave_the_matrices_alone_and_are_counted_by_reason():
    clean = day()
    bad = (
        clean[clean.symbol == "AAA"]
        .iloc[[20, 40, 60, 80, 100, 120]]
        .assign(bid=[60, 0, np.nan, -1, 40, 50], ask=[50, 50, 50, 50, 60, np.inf])
    )
    dirty, expected = result(in_order(clean, bad)), result(clean)
    assert dirty.realized == expected.realized
    assert {k: n for k, n in dirty.diagnostics.symbols["AAA"].dropped.items() if n} == {
        "invalid": 4,
        "crossed": 1,
        "wide-spread": 1,
    }


@pytest.mark.parametrize(
    ("prices", "kept"),
    [
        ([100, 101, 150, 150.1, 150.2, 150.3, 102], [100, 101, 102]),
        ([100, 101, 102, 103, 104, 150, 151, 152, 153, 154], [100, 101, 102, 103, 104, 150, 151, 152, 153, 154]),
        ([1, 100, 101, 102, 103, 104], [100, 101, 102, 103, 104]),
        ([100, 101, 102, 103, 104, 150], [100, 101, 102, 103, 104]),
    ],
    ids=["four wild quotes", "a real jump", "a bad first quote", "a wild last quote"],
)
def test_a_large_move_counts_only_if_five_quotes_confirm_it(prices, kept):
    row = result(path_of(prices), cleaning="basic").diagnostics.symbols["AAA"]
    assert (row.ticks, row.dropped["outlier"]) == (len(kept), len(prices) - len(kept))
    assert row.noise_return_m2 == pytest.approx(np.mean(np.diff(np.log(kept)) ** 2))


@pytest.mark.parametrize("place", [0, 3, 200, -1])
def test_robust_cleaning_removes_a_lone_two_percent_spike(place):
    quotes = day(symbols=["AAA"])
    row, spiked = quotes.index[place], quotes.copy()
    spiked.loc[row, ["bid", "ask"]] *= 1.02
    found = result(spiked)
    assert found.realized == result(quotes.drop(row), cleaning="basic").realized
    assert found.diagnostics.symbols["AAA"].dropped["spike"] == 1


def test_robust_cleaning_keeps_a_two_percent_jump_and_drops_a_gaping_spread():
    quotes = day(symbols=["AAA"])
    quotes.loc[200:, ["bid", "ask"]] += 1.0
    gaping = quotes.assign(ask=quotes.ask + 1.5 * (quotes.index == 100))
    assert result(gaping).realized == result(quotes.drop(100), cleaning="basic").realized


def test_robust_cleaning_survives_a_price_that_stood_still_for_long():
    prices = [100.0] * 300 + list(100 + 0.01 * np.arange(1, 51))
    assert result(path_of(prices)).diagnostics.symbols["AAA"].ticks == 51


def test_a_quote_past_the_lateness_bound_is_counted_and_not_used():
    quotes = day()
    straggler = quotes.iloc[[10]].assign(ts=quotes.ts[10] + 1, bid=55.0, ask=55.02)
    with Engine() as engine:
        assert engine.push(pd.concat([quotes, straggler])) == {"late": 1}
        found = engine.close_session()
    assert_allclose(found.realized["kernel"].matrix, result(quotes).realized["kernel"].matrix, rtol=0)
    assert "late-quotes:1" in found.weights.flags
