from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tickcov.estimators.simulation import Market, MarketDesign
from tickcov.estimators.state.hours import Hours

import twin
from builders import SECOND, SECONDS

HOURS = Hours(0, SECONDS * SECOND)


def sessions(design, count):
    market = Market(design, seed=1)
    for _ in range(count):
        truth = market.open_session()
        yield (
            truth,
            pd.concat(
                pd.DataFrame(dict(zip(("ts", "symbol", "bid", "ask"), part, strict=True)))
                for part in market.quotes(HOURS)
            ),
        )


def test_realized_covariance_of_clean_prices_finds_the_stated_truth():
    for truth, quotes in sessions(MarketDesign(3, 150_000, liquidity_range=1, noise=0, price_step=1e-6), 2):
        scale = np.sqrt(np.outer(np.diag(truth), np.diag(truth)))
        assert_allclose(twin.Day(quotes, 0).lead_lag(5, 1) / scale, truth / scale, atol=0.085)  # Three standard errors.


def test_a_day_has_a_u_shape_uneven_quoting_and_a_cent_grid():
    ((_, quotes),) = sessions(MarketDesign(4, 100_000, noise=0), 1)
    variance = (twin.Day(quotes, 0).returns(60) ** 2).sum(axis=1).reshape(13, 30).sum(axis=1)
    counts = quotes.symbol.value_counts()
    assert variance[0] > 1.5 * variance[5:9].mean() < 1.4 * variance[-1]
    assert counts.max() / counts.min() == pytest.approx(20, rel=0.1)
    assert_allclose(quotes.bid * 100, np.round(quotes.bid * 100), atol=1e-6)
    assert quotes.ts.is_monotonic_increasing


def test_volatility_is_persistent():
    market = Market(MarketDesign(2, 1), seed=1)
    levels = np.log([market.open_session()[0, 0] for _ in range(3000)])
    assert np.corrcoef(levels[1:], levels[:-1])[0, 1] == pytest.approx(0.97, abs=0.015)


def test_nights_carry_their_share_of_the_variance():
    truths, quotes = zip(
        *sessions(MarketDesign(150, 30_000, liquidity_range=1, noise=0, overnight_share=0.5), 12), strict=True
    )
    nights = [np.log(b.groupby("symbol").bid.first() / a.groupby("symbol").bid.last()) for a, b in pairwise(quotes)]
    assert np.mean(np.square(nights) / [np.diag(truth) for truth in truths[1:]]) == pytest.approx(1, abs=0.35)
