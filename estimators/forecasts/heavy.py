"""The scalar HEAVY model, in which realized matrices drive the covariance of daily returns."""

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats
from tickcov.estimators.forecasts.base import ForecastMethod, Model, Sample
from tickcov.estimators.forecasts.fitted_decay import BURN_IN, with_ridge
from tickcov.estimators.forecasts.panel import Panel
from tickcov.estimators.method import Estimate

_B = np.array([0.3, 0.5, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97])[:, None]
_SHARES = np.array([0.5, 0.7, 0.8, 0.9, 0.95, 0.99])  # a / (1 - b)


class Heavy(ForecastMethod):
    """H(t + 1) = (1 - a - b) mean + a V(t) + b H(t), fitted to daily returns (Noureldin, Shephard and Sheppard 2012).

    A second such equation, fitted to the matrices V themselves, carries it past one session. Both are
    chosen from a grid by their likelihood so far. Reacts quickly, and reverts to the long-run mean.
    """

    min_history: int = Field(60, gt=BURN_IN)

    def start(self, horizon: int) -> Model:
        return Panel(lambda: _Grid(horizon), self.min_history)


class _Grid:
    def __init__(self, horizon: int) -> None:
        self._horizon, self._sessions = horizon, 0
        self._mean: Floats = np.zeros((1, 1))
        self._smoothed: Floats = np.zeros((len(_B), 1, 1))
        self._losses: Floats = np.zeros((2, len(_B), len(_SHARES)))  # Of the returns, then of the matrices.

    def update(self, sample: Sample) -> None:
        if self._sessions >= BURN_IN:
            known = np.isfinite(sample.returns).all()
            outcomes = np.array([np.outer(sample.returns, sample.returns) if known else sample.matrix, sample.matrix])
            for row, smoothed in enumerate(self._smoothed):
                forecasts = with_ridge(self._mean + _SHARES[:, None, None] * (smoothed - self._mean))
                fit = np.einsum("kij,oij->ok", np.linalg.inv(forecasts), outcomes)
                self._losses[:, row] += np.linalg.slogdet(forecasts)[1] + fit
        keep = _B[..., None] * (self._sessions > 0)
        self._smoothed = keep * self._smoothed + (1 - keep) * sample.matrix
        self._sessions += 1
        self._mean = self._mean + (sample.matrix - self._mean) / self._sessions

    def predict(self) -> Estimate:
        (a, b, excess), (a_realized, b_realized, realized) = map(self._best, self._losses)
        total = np.zeros_like(excess)
        for _ in range(self._horizon):
            total += excess
            excess, realized = a * realized + b * excess, (a_realized + b_realized) * realized
        return Estimate(self._mean + total / self._horizon, parameters={"a": a, "b": b})

    def _best(self, losses: Floats) -> tuple[float, float, Floats]:
        """a, b, and the next session's forecast less the mean."""
        row, column = np.unravel_index(losses.argmin(), losses.shape)
        b, share = float(_B[row, 0]), float(_SHARES[column])
        return share * (1 - b), b, share * (self._smoothed[row] - self._mean)
