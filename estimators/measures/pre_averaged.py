"""Realized covariance of locally averaged returns."""

import numpy as np
from pydantic import Field

from tickcov.estimators.measures.base import Measure
from tickcov.estimators.measures.off_grid import with_quiet_symbols
from tickcov.estimators.method import Estimate, naming
from tickcov.estimators.state.day import Day


class PreAveraged(Measure):
    """Christensen, Kinnebrock and Podolskij's (2010) positive semi-definite form, on refresh times.

    Returns are averaged with weights min(x, 1 - x) over theta n^0.6 steps. Much like `kernel`.
    """

    theta: float = Field(0.3, gt=0)

    def of(self, day: Day) -> Estimate:
        returns = np.diff(day.refresh_prices, axis=1)
        count, on_grid, core = returns.shape[1], np.zeros_like(day.steady), np.zeros((0, 0))
        if count:
            window = int(np.clip(round(self.theta * count**0.6), 2, count + 1))
            weights = np.minimum(np.arange(1, window), window - np.arange(1, window))
            averaged = np.array([np.convolve(row, weights, "valid") for row in returns])
            on_grid, core = day.steady, averaged @ averaged.T * count / averaged.shape[1] / (weights @ weights)
        matrix = with_quiet_symbols(day, core, on_grid, day.moments.kernel_variances())
        return Estimate(matrix, naming("off-grid", day.named(~on_grid)))
