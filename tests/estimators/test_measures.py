import numpy as np
import pytest
from numpy.testing import assert_allclose

from tickcov.estimators.covariance import nearest_correlation, repaired
from tickcov.estimators.measures import MEASURES
from tickcov.estimators.measures.pair_sums import sums_at_the_slower
from tickcov.stream import Settings, measure

import twin
from builders import SECOND, WEEK, at, day, days, in_order, path_of, result, results

OPEN = at(f"{WEEK[0]} 09:30")
QUOTES = day(quotes=[3000, 1200, 600], seed=3)
BASIC = Settings(cleaning="basic")


def matrix(quotes, name):
    return measure(quotes, name, BASIC)[0].matrix


@pytest.mark.parametrize("name", MEASURES)
class TestEveryMeasure:
    def test_is_symmetric_and_valid_where_it_promises_to_be(self, name):
        (found,) = measure(day(symbols=[f"S{i:02d}" for i in range(30)], quotes=150), name)
        valid = np.linalg.eigvalsh(found.matrix)[0] > -1e-10 * found.matrix.max()
        assert np.array_equal(found.matrix, found.matrix.T)
        assert valid or (not MEASURES[name].promises_semidefinite and "not-semidefinite" in found.flags)

    def test_scales_with_the_square_of_the_returns(self, name):
        mid = (QUOTES.bid + QUOTES.ask) / 2
        doubled = QUOTES.assign(bid=mid**2, ask=mid**2)
        assert_allclose(matrix(doubled, name), 4 * matrix(QUOTES, name), rtol=1e-7)

    def test_follows_the_symbols_whatever_their_order(self, name):
        renamed = QUOTES.assign(symbol=QUOTES.symbol.map({"AAA": "Z", "BBB": "X", "CCC": "Y"}))
        assert_allclose(matrix(renamed, name), matrix(QUOTES, name)[np.ix_([1, 2, 0], [1, 2, 0])], rtol=1e-8)

    def test_does_not_look_ahead(self, name):
        assert measure(days(WEEK[:3]), name)[:2] == measure(days(WEEK[:2]), name)

    @pytest.mark.parametrize("prices", [[100], [100, 100.5], [np.nan], [100, 100.5, 100] * 3], ids=str)
    def test_copes_with_next_to_no_data(self, name, prices):
        (found,) = measure(path_of(prices, step_s=0.1), name)
        assert found.matrix.shape == (len(found.symbols),) * 2
        assert "stale:AAA" in found.flags


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rc:7s", lambda slow: slow.rc(7)),
        ("rc:65m", lambda slow: slow.rc(3900)),
        ("subsampled:90s", lambda slow: slow.subsampled(90)),
        ("two-scales:15m", lambda slow: slow.two_scales(900, 60)),
        ("two-scales:1m:fast=5s", lambda slow: slow.two_scales(60, 5)),
        ("lead-lag:2m:lags=3", lambda slow: slow.lead_lag(120, 3)),
        ("hayashi-yoshida", lambda slow: slow.hayashi_yoshida()),
        ("optimal:lags=0", lambda slow: slow.optimal(0)),
        ("optimal:lags=2", lambda slow: slow.optimal(2)),
        ("optimal-common", lambda slow: slow.rc(round(slow.intervals()[np.triu_indices(3)].mean()))),
        ("kernel:bandwidth=4", lambda slow: twin.kernel(np.diff(slow.refresh_prices(), axis=0), 4)),
    ],
)
def test_measures_and_their_options_equal_the_twin(name, expected):
    assert_allclose(matrix(QUOTES, name), expected(twin.Day(QUOTES, OPEN)), rtol=1e-9)


@pytest.mark.parametrize("option", ["rule_of_thumb", "full_mse"])
def test_other_rules_for_the_intervals_equal_the_twin(option):
    (found,) = measure(QUOTES, f"optimal:{option.replace('_', '-')}", BASIC)
    slow = twin.Day(QUOTES, OPEN)
    assert found.interval_s.tolist() == slow.intervals(**{option: True}).tolist() != slow.intervals().tolist()


def test_jittering_averages_the_end_points():
    prices = twin.Day(QUOTES, OPEN).refresh_prices()
    prices = np.vstack([prices[:2].mean(axis=0), prices[2:-2], prices[-2:].mean(axis=0)])
    assert_allclose(matrix(QUOTES, "kernel:bandwidth=6:jitter=2"), twin.kernel(np.diff(prices, axis=0), 6), rtol=1e-9)


def test_pooled_noise_moments_weigh_earlier_sessions_by_their_ticks(store):
    first, second = day(WEEK[0], quotes=300), day(WEEK[1], quotes=3000, seed=1)
    before, today = twin.Day(first, OPEN), twin.Day(second, at(f"{WEEK[1]} 09:30"))
    counts = [[len(times) - 1 for times, _ in one.ticks] for one in (before, today)]
    today.m2, today.m4 = (np.average([getattr(before, m), getattr(today, m)], 0, counts) for m in ("m2", "m4"))
    for quotes in (first, second):  # A restart in between.
        (found,) = results(quotes, store, measure="optimal:pool=2", cleaning="basic")
    assert found.realized["optimal:pool=2"].interval_s.tolist() == today.intervals().tolist()


def test_daily_is_the_outer_product_of_close_to_close_returns():
    quotes = days(WEEK[:2])
    closes = [twin.Day(quotes, at(f"{session} 09:30")).grid[-1] for session in WEEK[:2]]
    first, second = measure(quotes, "daily", BASIC)
    assert_allclose(second.matrix, np.outer(closes[1] - closes[0], closes[1] - closes[0]), rtol=1e-9)
    assert "open-to-close:AAA" in first.flags


def test_beta_is_near_the_truth_and_is_the_ratio_at_its_interval():
    quotes = day(symbols=["AAA", "MKT"], quotes=20_000)
    row = result(quotes, benchmark="MKT", cleaning="basic").diagnostics.symbols["AAA"]
    at_interval = twin.Day(quotes, OPEN).rc(row.beta_interval_s)
    assert row.beta == pytest.approx(at_interval[0, 1] / at_interval[1, 1], rel=1e-9)
    assert row.beta == pytest.approx(0.007**2 / (0.007**2 + 0.008**2), abs=0.12)


def test_the_kernel_of_returns_that_alternate_is_not_negative():
    assert 0 <= matrix(path_of([100, 100.1] * 190), "kernel")[0, 0] < 0.05 * 379e-6


@pytest.mark.parametrize(
    "quiet",
    [lambda q: q.iloc[::120], lambda q: q.iloc[:8], lambda q: q.assign(bid=9.0, ask=9.0)],
    ids=["five quotes", "stops at 09:35", "constant"],
)
def test_a_stale_symbol_is_flagged_and_costs_the_others_nothing(quiet):
    extra = quiet(day(symbols=["DDD"], quotes=600, seed=9))
    found, alone = result(in_order(QUOTES, extra)), result(QUOTES)
    for name, realized in found.realized.items():
        assert_allclose(realized.matrix[:3, :3], alone.realized[name].matrix, rtol=1e-9)
        assert "stale:DDD" in realized.flags
    assert found.weights.weights == pytest.approx(alone.weights.weights)


def test_a_chosen_symbol_without_quotes_is_flagged():
    found = result(QUOTES, symbols="AAA,BBB,CCC,GONE")
    assert {"stale:GONE", "no-history:GONE"} <= set(found.weights.flags)
    assert found.diagnostics.symbols["GONE"].quotes == 0


def test_a_symbol_halted_for_the_last_hour_does_not_cut_the_others_kernel_short():
    extra = day(symbols=["DDD"], quotes=3000, seed=3)
    found = result(in_order(QUOTES, extra[extra.ts < OPEN + 19_800 * SECOND])).realized["kernel"]
    assert_allclose(found.matrix[:3, :3], result(QUOTES).realized["kernel"].matrix, rtol=1e-9)
    assert {"halted:DDD", "off-grid:DDD"} <= set(found.flags)
    assert found.matrix[0, 3] > 0.5 * found.matrix[0, 0]


def test_the_papers_rule_drops_a_day_that_ends_early():
    quotes = QUOTES[(QUOTES.symbol != "AAA") | (QUOTES.ts < at(f"{WEEK[0]} 15:10"))]
    assert "stale:AAA" not in result(quotes).weights.flags
    assert "stale:AAA" in result(quotes, drop_thin_days=True).weights.flags


def test_impossible_correlations_are_repaired_with_the_variances_kept():
    volatility = np.array([0.01, 0.02, 0.03])
    found = repaired(np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]) * np.outer(volatility, volatility))
    # By symmetry the nearest valid matrix has equal sizes, and 0.5 is the largest that is valid.
    assert_allclose(
        found.matrix / np.outer(volatility, volatility), [[1, 0.5, 0.5], [0.5, 1, -0.5], [0.5, -0.5, 1]], atol=1e-9
    )
    assert found.flags == ("repaired:0.4",)


def test_the_nearest_correlation_matrix_is_highams():
    found = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert_allclose(found[0], [1, 0.7607, 0.1573], atol=5e-5)  # Higham (2002), section 4.


def test_a_large_repair_agrees_with_alternating_projections():
    noise = np.triu(np.random.default_rng(0).uniform(-0.3, 0.9, (40, 40)), 1)
    target = current = noise + noise.T + np.eye(40)
    correction = np.zeros_like(target)
    for _ in range(500):
        values, vectors = np.linalg.eigh(shifted := current - correction)
        current = vectors * np.maximum(values, 0) @ vectors.T
        correction = current - shifted
        np.fill_diagonal(current, 1)
    assert_allclose(nearest_correlation(target), current, atol=1e-8)


def test_pre_averaging_equals_its_definition():
    returns = np.diff(twin.Day(QUOTES, OPEN).refresh_prices(), axis=0)
    count, window = len(returns), round(len(returns) ** 0.6)
    weights = np.array([min(j / window, 1 - j / window) for j in range(1, window)])
    averaged = np.array([weights @ returns[i : i + window - 1] for i in range(count - window + 2)])
    assert_allclose(
        matrix(QUOTES, "pre-averaged:1"), count / (count - window + 2) / (weights @ weights) * averaged.T @ averaged
    )


def test_a_jump_is_detected_and_left_out_of_the_truncated_measure():
    quotes = day(symbols=[f"S{i:02d}" for i in range(60)], quotes=3000)
    jumped = quotes.copy()
    jumped.loc[jumped.ts > OPEN + 10_000 * SECOND, ["bid", "ask"]] *= 1.02
    calm, found = (result(q, measure="truncated:5m,rc:5m") for q in (quotes, jumped))
    assert np.mean([row.jump_p_value < 0.01 for row in calm.diagnostics.symbols.values()]) < 0.05
    assert np.mean([row.jump_p_value < 0.01 for row in found.diagnostics.symbols.values()]) > 0.95
    assert np.trace(found.realized["truncated:5m"].matrix) == pytest.approx(
        np.trace(calm.realized["rc:5m"].matrix), rel=0.05
    )


def test_each_pair_is_summed_at_its_slower_symbols_interval():
    grid, own = np.random.default_rng(0).standard_normal((5, 2001)), np.array([3, 1, 7, 3, 2500])

    def pair(u, v):
        seconds = [*range(0, 2000, max(own[u], own[v])), 2000]
        return np.diff(grid[u, seconds]) @ np.diff(grid[v, seconds])

    assert_allclose(sums_at_the_slower(grid, own), [[pair(u, v) for v in range(5)] for u in range(5)], atol=1e-9)


def test_measures_taken_side_by_side_equal_those_taken_alone():
    quotes = day(symbols=[f"S{i:02d}" for i in range(30)], quotes=1500)
    for name, found in result(quotes, measure=list(MEASURES)).realized.items():
        assert_allclose(found.matrix, measure(quotes, name)[0].matrix, rtol=0, atol=1e-15)


def test_a_kernel_summed_in_pieces_is_the_whole(monkeypatch):
    monkeypatch.setattr("tickcov.estimators.measures.kernel._RETURNS_AT_ONCE", 37)
    returns = np.diff(twin.Day(QUOTES, OPEN).refresh_prices(), axis=0)
    assert_allclose(matrix(QUOTES, "kernel:bandwidth=5"), twin.kernel(returns, 5), rtol=1e-10)
