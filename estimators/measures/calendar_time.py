"""Measures from returns at one fixed interval."""

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.measures.base import Measure
from tickcov.estimators.method import Estimate, Seconds
from tickcov.estimators.state.day import Day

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
    return np.array([subsampled(row[None], lag)[0, 0] for row in prices])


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
