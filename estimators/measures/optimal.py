"""Realized covariance with every entry at the interval that minimises its own mean squared error."""

import numpy as np
from pydantic import Field

from tickcov.estimators.covariance import repaired
from tickcov.estimators.measures.off_grid import with_quiet_symbols
from tickcov.estimators.measures.pair_sums import pair_sums
from tickcov.estimators.measures.sampling import OptimalSampling
from tickcov.estimators.method import Estimate, naming
from tickcov.estimators.state.day import Day, sampled_returns


class Optimal(OptimalSampling):
    """Bandi, Russell and Zhu (2006): each entry at its own interval, covariances with leads and lags.

    Adapts to each symbol's noise, day by day. Entries from different intervals need not fit
    together, so the matrix is often repaired.
    """

    lags: int = Field(1, ge=0, le=100)

    def of(self, day: Day) -> Estimate:
        intervals = self.intervals(day)
        own = (sampled_returns(row, d) for row, d in zip(day.grid, np.diag(intervals).tolist(), strict=True))
        variances = np.array([returns @ returns for returns in own])
        bound = np.sqrt(np.outer(variances, variances))
        entries = pair_sums(day.grid, intervals, self.lags)
        np.fill_diagonal(entries, variances)
        active = day.active
        clamped = np.triu(np.abs(entries) > bound * (1 + 1e-9))[np.ix_(active, active)].sum()
        core = repaired(np.clip(entries, -bound, bound)[np.ix_(active, active)])
        flags = (f"clamped:{clamped}",) * bool(clamped) + core.flags + naming("off-grid", day.named(~active))
        return Estimate(with_quiet_symbols(day, core.matrix, active, variances), flags, intervals)


class OptimalCommon(OptimalSampling):
    """`rc` at the mean of `optimal`'s intervals (de Pooter, Martens and van Dijk 2006, footnote 3).

    Follows the day's noise like `optimal`, and never needs repair.
    """

    def of(self, day: Day) -> Estimate:
        active = day.active
        entries = self.intervals(day)[np.ix_(active, active)][np.triu_indices(int(active.sum()))]
        interval_s = round(entries.mean()) if len(entries) else day.seconds
        returns = day.returns(interval_s)
        return Estimate(returns @ returns.T, interval_s=np.full((len(returns),) * 2, interval_s))
