"""The intervals that minimise each entry's mean squared error."""

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats, Ints, ratio
from tickcov.estimators.measures.base import Measure
from tickcov.estimators.measures.mse import (
    NoiseProducts,
    covariance_mse,
    covariance_quarticity,
    rule_of_thumb_count,
    variance_mse,
)
from tickcov.estimators.measures.pair_sums import sums_at_the_slower
from tickcov.estimators.method import Seconds
from tickcov.estimators.state.day import POOLED_SESSIONS, Day


class OptimalSampling(Measure):
    """The options and the choice of intervals that the optimal-frequency measures share."""

    rule_of_thumb: bool = False
    full_mse: bool = False
    pool: int = Field(1, ge=1, le=POOLED_SESSIONS)
    slow_interval: Seconds = 900
    min_returns: int = Field(6, ge=1)

    @property
    def uses_past(self) -> bool:
        return self.pool > 1

    def variance_intervals(self, day: Day) -> Ints:
        slow, (m2, m4) = day.returns(self.slow_interval), day.noise_moments(self.pool)
        quarticity = slow.shape[1] / 3 * (slow**4).sum(axis=1)
        if self.rule_of_thumb:
            return self.bounded(day, rule_of_thumb_count(m2, quarticity), self.floors(day))
        return self.bounded(day, variance_mse(m2, m4, quarticity).best_count(), self.floors(day))

    def intervals(self, day: Day) -> Ints:
        """(symbols, symbols) seconds."""
        slow, floors = day.returns(self.slow_interval), np.maximum.outer(self.floors(day), self.floors(day))
        quarticity = covariance_quarticity(slow, slow)
        if self.full_mse:
            count = covariance_mse(self._noise_products(day), quarticity).best_count()
        else:
            noise = sums_at_the_slower(day.grid, self.floors(day)) / np.ceil(day.seconds / floors)
            count = rule_of_thumb_count(noise, quarticity / 2)
        intervals = self.bounded(day, np.triu(count) + np.triu(count, 1).T, floors)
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

    def _noise_products(self, day: Day) -> NoiseProducts:
        """Each pair's at its floor, which is that of its slower symbol."""
        floors = self.floors(day)
        products = np.zeros((3, len(floors), len(floors)))
        for floor in np.unique(floors).tolist():
            returns, slower, faster = (
                day.returns(floor),
                np.flatnonzero(floors == floor),
                np.flatnonzero(floors <= floor),
            )
            found = np.array(NoiseProducts.of(returns[slower], returns[faster]))
            products[:, slower[:, None], faster], products[:, faster[:, None], slower] = found, found.swapaxes(1, 2)
        return NoiseProducts(*products)
