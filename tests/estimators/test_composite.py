import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tickcov.estimators.covariance import split
from tickcov.estimators.evaluation.losses import relative_error
from tickcov.estimators.measures import MEASURES
from tickcov.estimators.measures.borrowing import borrowed
from tickcov.estimators.measures.brackets import Brackets
from tickcov.estimators.simulation import Market, MarketDesign
from tickcov.estimators.state.hours import Hours
from tickcov.stream import Settings, measure
from tickcov.stream.quotes.batch import QuoteBatch, concatenated

import twin
from builders import SECOND, WEEK, at, day, path_of, result

OPEN = at(f"{WEEK[0]} 09:30")


def simulated(count, name, **design):
    market, hours = Market(MarketDesign(**design), seed=11), Hours(OPEN, OPEN + 23_400 * SECOND)
    for _ in range(count):
        truth = market.open_session()
        yield (
            result(
                concatenated([QuoteBatch(*part, market.symbols) for part in market.quotes(hours)]).to_arrow(),
                measure=name,
            ),
            truth,
        )


@pytest.mark.parametrize(("design", "most"), [({}, 0.65), ({"price_step": 0.1}, 0.75)], ids=["cents", "coarse grid"])
def test_composite_beats_the_papers_measures_and_its_intervals_cover(design, most):
    names = "composite,optimal,kernel,subsampled:5m"
    found = list(simulated(12, names, symbols=12, quotes=100_000, liquidity_range=100, **design))
    errors = {
        name: np.mean([relative_error(r.realized[name].matrix, truth) for r, truth in found])
        for name in found[0][0].realized
    }
    assert errors.pop("composite") < most * min(errors.values())
    pairs, upper = [(r.realized["composite"], truth) for r, truth in found], np.triu_indices(12, 1)
    variances = [np.abs(np.diag(c.matrix - truth)) < 1.96 * np.array(c.variance_se) for c, truth in pairs]
    correlations = [
        (np.abs(split(c.matrix)[1] - split(truth)[1]) < 1.96 * c.correlation_se)[upper] for c, truth in pairs
    ]
    assert (np.mean(variances), np.mean(correlations)) == pytest.approx((0.95, 0.95), abs=0.04)


@pytest.mark.parametrize(
    "trouble",
    [
        {"noise": 3e-4, "noise_persistence": 0.8},
        {"lag_s": 30, "liquidity_range": 100},
        {"price_step": 0.05, "stickiness": 0.4},
        {"price_step": 0.05, "noise": 5e-4, "noise_persistence": 0.8},
    ],
    ids=["lasting noise", "late quotes", "sticky quotes", "lasting noise on a coarse grid"],
)
def test_composite_is_not_biased_by_what_real_quotes_do(trouble):
    found = [
        (r.realized["composite"].matrix, truth)
        for r, truth in simulated(6, "composite", symbols=10, quotes=100_000, **trouble)
    ]
    assert np.mean([np.diag(matrix) / np.diag(truth) for matrix, truth in found]) == pytest.approx(1, abs=0.07)
    assert np.mean([split(matrix)[1] - split(truth)[1] for matrix, truth in found]) == pytest.approx(0, abs=0.025)


def test_without_smoothing_the_brackets_give_hayashi_yoshida(monkeypatch):
    quotes, seen = day(quotes=[3000, 1200, 600], seed=3), []
    quotes.ts -= quotes.ts % (2 * SECOND)
    monkeypatch.setattr(
        MEASURES["composite"],
        "of",
        lambda _, today: seen.append(Brackets.of(today, np.arange(3), np.zeros(3))) or MEASURES["rc"]().of(today),
    )
    measure(quotes, "composite", Settings(cleaning="basic"))
    assert_allclose(
        sum(a @ b.T + b @ a.T for a, b in seen[0].factors()), twin.Day(quotes, OPEN).hayashi_yoshida(), rtol=1e-9
    )


def test_the_error_of_a_variance_allows_for_a_burst():
    rng, volatility = np.random.default_rng(0), np.where(np.arange(3000) < 150, 5e-4, 1e-4)
    prices = 100 * np.exp(np.cumsum(volatility * rng.standard_normal((150, 3000)), axis=1))
    paths = [path_of(own, f"S{i:03d}", step_s=7.7) for i, own in enumerate(prices)]
    (found,) = measure(pd.concat(paths), "composite", Settings(cleaning="basic"))
    errors = np.abs(np.diag(found.matrix) - volatility @ volatility) / found.variance_se
    assert np.mean(errors < 1.96) == pytest.approx(0.95, abs=0.05)


def test_composite_is_definite_even_with_more_symbols_than_ticks():
    (found,) = measure(day(symbols=[f"S{i:02d}" for i in range(60)], quotes=50), "composite")
    assert np.linalg.eigvalsh(split(found.matrix)[1])[0] > 0.01
    assert any(flag.startswith("repaired") for flag in found.flags)


def test_only_a_vague_and_ordinary_correlation_borrows():
    correlation, errors = 0.3 + 0.7 * np.eye(12), 0.02 - 0.02 * np.eye(12)
    pairs = {"vague": (0, 1, 0.55, 0.2), "precise": (2, 3, 0.55, 0.04), "plainly special": (4, 5, 0.98, 0.08)}
    for i, j, value, error in pairs.values():
        correlation[[i, j], [j, i]], errors[[i, j], [j, i]] = value, error
    found, left = borrowed(correlation, errors)
    # With a prior of 0.3 +- 0.1, the posterior of 0.55 +- 0.2 is 0.35 +- 0.089.
    assert (found[0, 1], left[0, 1]) == pytest.approx((0.35, 0.089), abs=0.02)
    assert (found[2, 3], found[4, 5]) == (0.55, pytest.approx(0.98, abs=0.002))
