"""The multivariate realized kernel on refresh times."""

import math

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats, ratio
from tickcov.estimators.measures.base import Measure
from tickcov.estimators.measures.calendar_time import subsampled_variances
from tickcov.estimators.measures.off_grid import with_quiet_symbols
from tickcov.estimators.method import Estimate, Seconds, naming
from tickcov.estimators.parzen import kernel_matrix, optimal_bandwidth
from tickcov.estimators.state.day import Day

_RETURNS_AT_ONCE = 8192


class Kernel(Measure):
    """G(0) + the sum for h = 1..H of k(h / (H + 1)) (G(h) + G(h)'), with Parzen's k.

    Barndorff-Nielsen, Hansen, Lunde and Shephard (2011), as used by Varneskov and Voev (2010).
    Robust to noise and best among symbols of like liquidity: the slowest one sets the grid.
    """

    bandwidth: int | None = Field(None, ge=0)
    jitter: int = Field(1, ge=1)
    noise_interval: Seconds = 60
    signal_interval: Seconds = 1200

    def of(self, day: Day) -> Estimate:
        if (count := self.refresh_returns(day)) == 0:
            on_grid, core = np.zeros_like(day.steady), np.zeros((0, 0))
        else:
            on_grid, core = day.steady, _in_pieces(self._prices(day), self.lags(day))
        matrix = with_quiet_symbols(day, core, on_grid, day.moments.kernel_variances())
        flags = naming("off-grid", day.named(~on_grid))
        if 0 < count < len(core):
            flags += (f"few-returns:{count}",)
        return Estimate(matrix, flags)

    def refresh_returns(self, day: Day) -> int:
        points: int = self._prices(day).shape[1]
        return max(points - 1, 0)

    def _prices(self, day: Day) -> Floats:
        """With `jitter` m, each end point is the mean of the m outermost prices."""
        prices, m = day.refresh_prices, self.jitter
        if m > 1 and prices.shape[1] >= 2 * m:
            prices = np.column_stack([prices[:, :m].mean(axis=1), prices[:, m:-m], prices[:, -m:].mean(axis=1)])
        return prices

    def lags(self, day: Day) -> int:
        """H: the mean of the symbols' own optimal bandwidths, rounded up, and under the count of returns."""
        if (count := self.refresh_returns(day)) == 0:
            return 0
        if self.bandwidth is not None:
            return min(self.bandwidth, count - 1)
        noise = (day.returns(self.noise_interval) ** 2).mean(axis=1) / 2
        noise_to_signal = ratio(noise, subsampled_variances(day.grid, self.signal_interval))
        return min(math.ceil(optimal_bandwidth(noise_to_signal[day.steady], count).mean()), count - 1)


def _in_pieces(prices: Floats, lags: int) -> Floats:
    """A busy day's returns, and their convolution, would each take as much memory as the prices."""
    total, width = np.zeros((len(prices), len(prices))), max(_RETURNS_AT_ONCE, 4 * lags)
    for start in range(0, prices.shape[1] - 1, width):
        first = max(start - lags, 0)
        total += kernel_matrix(np.diff(prices[:, first : start + width + 1]), lags, skip=start - first)
    return total
