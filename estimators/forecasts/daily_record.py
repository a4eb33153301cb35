"""What daily returns, which are what is really held, say of forecasts made from intraday data."""

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.forecasts.base import Sample
from tickcov.estimators.forecasts.running_mean import RunningMean

_RETURNS_DECAY, _RETURNS_PRIOR_SESSIONS = 0.99, 30
_WILDEST = 16


class _Ratio:
    """A ratio of two trailing sums, which starts from one with the weight of so many sessions."""

    def __init__(self, decay: float, prior_sessions: float) -> None:
        self._decay, self._top, self._bottom = decay, prior_sessions, prior_sessions

    def add(self, top: float, bottom: float) -> None:
        self._top = self._decay * self._top + min(top, _WILDEST)
        self._bottom = self._decay * self._bottom + min(bottom, _WILDEST)

    @property
    def value(self) -> float:
        return float(self._top / self._bottom)


class Calibration:
    """A portfolio's realized variance over its forecast, times its squared return over the former, which is slower."""

    def __init__(self) -> None:
        self._realized, self._returns = _Ratio(0.98, 3), _Ratio(0.996, 60)

    @property
    def value(self) -> float:
        return self._realized.value * self._returns.value

    def score(self, predicted: float, realized: float, earned: float) -> None:
        """The return `earned` is NaN if unknown."""
        self._realized.add(realized / predicted, 1)
        if np.isfinite(earned):
            self._returns.add(earned**2 / predicted, realized / predicted)


class WhitenedReturns:
    """How daily returns have covaried in the forecasts' units: the identity, if intraday data tell the whole story."""

    def __init__(self) -> None:
        self._mean = RunningMean(_RETURNS_DECAY)

    def update(self, symbols: list[str], white: Floats) -> None:
        self._mean.update(Sample(tuple(symbols), np.outer(white, white) / max(np.mean(white**2) / 4, 1), white))

    def covariance(self, symbols: list[str]) -> Floats:
        covariance, known = np.eye(len(symbols)), self._mean.ready(symbols)
        if known:
            rows, sessions = np.flatnonzero(np.isin(symbols, known)), self._mean.weights(known)
            trust = np.sqrt(sessions / (sessions + _RETURNS_PRIOR_SESSIONS + len(symbols)))
            seen = self._mean.unrepaired(known) * np.outer(trust, trust)
            covariance[rows[:, None], rows] = seen + np.diag(1 - trust**2)
        return covariance
