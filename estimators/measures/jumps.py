"""Telling jumps from the rest of a day's moves."""

import math

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats
from tickcov.estimators.measures.base import Measure
from tickcov.estimators.method import Estimate, Seconds
from tickcov.estimators.state.day import Day, sampled_returns

_TEST_INTERVAL_S, _TICKS_PER_RETURN, _FEWEST_RETURNS = 300, 5, 20
_NEIGHBOURS = 15
_MEAN_ABSOLUTE_4_3 = 2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)


class Truncated(Measure):
    """`rc` without the returns over `threshold` local standard deviations (Mancini 2009).

    The covariance of the continuous part. Jumps are risk too, so it is for study more than for weights.
    """

    blends = False
    interval: Seconds = 300
    threshold: float = Field(4.0, gt=0)

    def of(self, day: Day) -> Estimate:
        returns = day.returns(self.interval)
        jumps = returns**2 > self.threshold**2 * _local_variance(returns)
        kept = np.where(jumps, 0, returns)
        return Estimate(kept @ kept.T, (f"truncated:{jumps.sum()}",) * bool(jumps.any()))


def _local_variance(returns: Floats) -> Floats:
    """Bipower variation around each return, leaving out its own products; no less than half the day's."""
    if returns.shape[1] < 2 * _NEIGHBOURS or not len(returns):
        return np.broadcast_to(np.mean(returns**2, axis=1, keepdims=True), returns.shape)
    products, window = np.pi / 2 * np.abs(returns[:, 1:] * returns[:, :-1]), np.ones(_NEIGHBOURS + 1)
    window[_NEIGHBOURS // 2 : _NEIGHBOURS // 2 + 2] = 0
    around = slice(_NEIGHBOURS // 2, _NEIGHBOURS // 2 + returns.shape[1])
    counts = np.convolve(np.ones(products.shape[1]), window)[around]
    local = np.array([np.convolve(row, window)[around] for row in products]) / counts
    # A price that mostly stands still has no bipower variation, and each of its steps is no jump.
    still = np.mean(returns == 0, axis=1, keepdims=True) > 0.5
    floor = np.where(still, np.max(returns**2, axis=1, keepdims=True), products.mean(axis=1, keepdims=True) / 2)
    variances: Floats = np.maximum(local, floor)
    return variances


def jump_p_value(day: Day, row: int) -> float | None:
    """Barndorff-Nielsen and Shephard's (2006) ratio test that one symbol's day had no jump.

    At five minutes, or longer for a slow symbol, and without zero returns, which pass for jumps.
    """
    interval_s = max(_TEST_INTERVAL_S, _TICKS_PER_RETURN * day.seconds // int(day.moments.ticks[row]))
    sizes = np.abs(sampled_returns(day.grid[row], interval_s))
    sizes = sizes[sizes > 0]
    if (count := len(sizes)) < _FEWEST_RETURNS or day.stale[row]:
        return None
    bipower = np.pi / 2 * count / (count - 1) * (sizes[1:] @ sizes[:-1])
    tripower = (
        count**2 / (count - 2) * ((sizes[2:] * sizes[1:-1] * sizes[:-2]) ** (4 / 3)).sum() / _MEAN_ABSOLUTE_4_3**3
    )
    spread = math.sqrt((np.pi**2 / 4 + np.pi - 5) / count * max(1, tripower / bipower**2))
    return math.erfc((1 - bipower / (sizes @ sizes)) / spread / math.sqrt(2)) / 2
