"""EWMAs at many decays side by side, to choose among by their record."""

from typing import Literal

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.forecasts.base import Sample
from tickcov.estimators.method import Estimate

Criterion = Literal["likelihood", "portfolio-variance"]
DECAYS = 1 - np.geomspace(0.5, 0.002, 40)
BURN_IN = 20
_RIDGE = 1e-6


def with_ridge(matrices: Floats) -> Floats:
    """A stack of matrices, each made safe to invert."""
    identity = np.eye(matrices.shape[-1])
    return matrices * (1 + _RIDGE * identity) + 1e-300 * identity


class FittedDecay:
    """Each day's return is scored against each decay's forecast, made before it, so a refit is a look-up."""

    def __init__(self, criterion: Criterion, unnormalised: bool) -> None:
        self._criterion, self._unnormalised = criterion, unnormalised
        self._sums: Floats = np.zeros((len(DECAYS), 1, 1))
        self._sessions = self._scored = 0
        # By decay: the negative log likelihood, or the portfolio's squared return; then its return.
        self._totals: Floats = np.zeros((2, len(DECAYS)))

    def update(self, sample: Sample) -> None:
        matrix, returns = sample.matrix, sample.returns
        known = np.flatnonzero(np.isfinite(returns))
        if self._sessions >= BURN_IN and len(known):
            self._score(self._forecasts()[:, known[:, None], known], returns[known])
        self._sums = DECAYS[:, None, None] * self._sums + matrix
        self._sessions += 1

    def predict(self) -> Estimate:
        best = int(np.argmin(self._totals[0] - self._totals[1] ** 2 / max(self._scored, 1)))
        if np.ptp(self._totals[0]) <= 1e-12 * abs(self._totals[0, 0]):  # No returns, or one symbol's portfolio.
            best = int(np.abs(DECAYS - 0.94).argmin())
        flags = ("decay-at-bound",) * (best in (0, len(DECAYS) - 1))
        return Estimate(self._forecasts()[best], flags, parameters={"decay": float(DECAYS[best])})

    def _forecasts(self) -> Floats:
        scale = -np.log(DECAYS) * DECAYS if self._unnormalised else (1 - DECAYS) / (1 - DECAYS**self._sessions)
        forecasts: Floats = self._sums * scale[:, None, None]
        return forecasts

    def _score(self, forecasts: Floats, returns: Floats) -> None:
        forecasts = with_ridge(forecasts)
        self._scored += 1
        if self._criterion == "likelihood":
            self._totals[0] += np.linalg.slogdet(forecasts)[1] + np.linalg.solve(forecasts, returns) @ returns
        else:
            weights = np.linalg.solve(forecasts, np.ones(len(returns)))
            earned = weights @ np.expm1(returns) / weights.sum(axis=1)
            self._totals += [earned**2, earned]
