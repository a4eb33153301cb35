"""Measures from returns at one fixed interval."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tickcov.estimators.arrays import Floats
from tickcov.estimators.measures.base import Measure, unrepaired
from tickcov.estimators.method import Estimate, Seconds
from tickcov.estimators.parzen import weighted_autocovariances
from tickcov.estimators.state.day import Day, sampled_prices

_COLUMNS_AT_ONCE = 2048


def subsampled(prices: Floats, lag: int) -> Floats:
    """Outer products of every `lag`-step difference of (symbols, T + 1) prices, scaled to one day."""
    steps = prices.shape[1] - 1
    lag = min(lag, steps)
    later, earlier = prices[:, lag:], prices[:, :-lag]
    total = np.zeros((len(prices), len(prices)))
    for start in range(0, later.shape[1], _COLUMNS_AT_ONCE):
        returns = later[:, start : start + _COLUMNS_AT_ONCE] - earlier[:, start : start + _COLUMNS_AT_ONCE]
        total += returns @ returns.T
    scaled: Floats = total * steps / (lag * (steps - lag + 1))
    return scaled


def subsampled_variances(prices: Floats, lag: int) -> Floats:
    """The diagonal of `subsampled`."""
    steps = prices.shape[1] - 1
    lag = min(lag, steps)
    squares = [np.einsum("i,i", returns, returns) for returns in (row[lag:] - row[:-lag] for row in prices)]
    scaled: Floats = np.array(squares) * steps / (lag * (steps - lag + 1))
    return scaled


class RealizedCovariance(Measure):
    """The sum of r r' over returns at `interval`. The field's baseline; noisy but simple."""

    interval: Seconds = 300

    def of(self, day: Day) -> Estimate:
        returns = day.returns(self.interval)
        return Estimate(returns @ returns.T)


class Subsampled(Measure):
    """`rc` averaged over every one-second shift of its grid (Zhang, Mykland and Ait-Sahalia 2005).

    The same bias as `rc`, with about two thirds of its variance.
    """

    interval: Seconds = 300

    def of(self, day: Day) -> Estimate:
        return Estimate(subsampled(day.grid, self.interval))


class TwoScales(Measure):
    """(S - f F) / (1 - f): F is `rc` at the `fast` interval, S is subsampled on that grid, f = fast / interval.

    Zhang, Mykland and Ait-Sahalia (2005), as in de Pooter, Martens and van Dijk (2006, eq. 2). Takes
    out the bias from independent noise. It is a difference, so it can fail to be a valid covariance.
    """

    promises_semidefinite = False
    interval: Seconds = 300
    fast: Seconds | None = None

    @model_validator(mode="after")
    def _nested(self) -> Self:
        if self.fast_s >= self.interval or self.interval % self.fast_s:
            raise ValueError("the interval must be a multiple of the fast one, and longer")
        return self

    @property
    def fast_s(self) -> int:
        """One minute, or else the longest shorter interval that fits into this one at least twice."""
        fitting = (s for s in range(min(60, self.interval // 2), 0, -1) if self.interval % s == 0)
        return self.fast or next(fitting, 1)

    def of(self, day: Day) -> Estimate:
        returns, share = day.returns(self.fast_s), self.fast_s / self.interval
        slow = subsampled(sampled_prices(day.grid, self.fast_s), self.interval // self.fast_s)
        return unrepaired((slow - share * (returns @ returns.T)) / (1 - share), day)


class LeadLag(Measure):
    """G(0) + the sum for h = 1..q of (1 - h / (q + 1)) (G(h) + G(h)'), with q `lags`.

    De Pooter, Martens and van Dijk (2006, eq. 3). Recovers the covariance that stale prices push into
    the next interval, so it allows a shorter one than `rc`.
    """

    interval: Seconds = 300
    lags: int = Field(1, ge=0, le=1000)

    def of(self, day: Day) -> Estimate:
        return Estimate(
            weighted_autocovariances(day.returns(self.interval), 1 - np.arange(self.lags + 1) / (self.lags + 1))
        )
