"""Realized covariance with every entry at the interval that minimises its own mean squared error."""

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats, Ints, ratio
from tickcov.estimators.covariance import repaired
from tickcov.estimators.measures.base import Measure
from tickcov.estimators.measures.mse import rule_of_thumb_count, variance_count
from tickcov.estimators.measures.off_grid import with_quiet_symbols
from tickcov.estimators.measures.pair_sums import pair_sums
from tickcov.estimators.method import Estimate, Seconds, naming
from tickcov.estimators.state.day import Day


class OptimalSampling(Measure):
    """The choice of intervals, which the optimal-frequency measures share."""

    rule_of_thumb: bool = False
    slow_interval: Seconds = 900
    min_returns: int = Field(6, ge=1)

    def variance_intervals(self, day: Day) -> Ints:
        slow, m2, m4 = day.returns(self.slow_interval), day.moments.noise_m2, day.moments.noise_m4
        quarticity = slow.shape[1] / 3 * (slow**4).sum(axis=1)
        count = rule_of_thumb_count(m2, quarticity) if self.rule_of_thumb else variance_count(m2, m4, quarticity)
        return self.bounded(day, count, self.floors(day))

    def intervals(self, day: Day) -> Ints:
        """(symbols, symbols) seconds."""
        floors = np.maximum.outer(self.floors(day), self.floors(day))
        noise = pair_sums(day.grid, floors) / np.ceil(day.seconds / floors)
        count = rule_of_thumb_count(noise, covariance_quarticity(day.returns(self.slow_interval)) / 2)
        intervals = self.bounded(day, count, floors)
        np.fill_diagonal(intervals, self.variance_intervals(day))
        return intervals

    def floors(self, day: Day) -> Ints:
        """Twice each symbol's mean time between ticks, under which returns would mostly be zero."""
        return np.minimum(-(-2 * day.seconds // day.moments.ticks), self._longest(day))

    def bounded(self, day: Day, count: Floats, floors: Ints) -> Ints:
        interval = np.rint(ratio(day.seconds, count, otherwise=np.inf))
        return np.clip(interval, floors, self._longest(day)).astype(np.int64)

    def _longest(self, day: Day) -> int:
        return max(day.seconds // self.min_returns, 1)


def covariance_quarticity(slow: Floats) -> Floats:
    """n (the sum of x(j)^2 - the sum of x(j) x(j + 1)), x being the product of two symbols' returns."""
    squares, neighbours = slow**2, slow[:, 1:] * slow[:, :-1]
    quarticity: Floats = slow.shape[1] * np.maximum(squares @ squares.T - neighbours @ neighbours.T, 0)
    return quarticity


class Optimal(OptimalSampling):
    """Bandi, Russell and Zhu (2006): each entry at its own interval, covariances with leads and lags.

    Adapts to each symbol's noise, day by day. Entries from different intervals need not fit
    together, so the matrix is often repaired.
    """

    lags: int = Field(1, ge=0, le=100)

    def of(self, day: Day) -> Estimate:
        intervals = self.intervals(day)
        variances = np.array([_variance(row, d) for row, d in zip(day.grid, np.diag(intervals), strict=True)])
        bound = np.sqrt(np.outer(variances, variances))
        entries = pair_sums(day.grid, intervals, self.lags)
        np.fill_diagonal(entries, variances)
        active = ~day.stale if not day.stale.all() else day.steady
        clamped = np.triu(np.abs(entries) > bound * (1 + 1e-9))[np.ix_(active, active)].sum()
        core = repaired(np.clip(entries, -bound, bound)[np.ix_(active, active)])
        flags = (f"clamped:{clamped}",) * bool(clamped) + core.flags + naming("off-grid", day.named(~active))
        return Estimate(with_quiet_symbols(day, core.matrix, active, variances), flags, intervals)


def _variance(prices: Floats, interval_s: int) -> float:
    returns = np.diff(prices[:-1:interval_s], append=prices[-1])
    return float(returns @ returns)
