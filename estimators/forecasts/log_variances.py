"""Each symbol's variance, by one regression in logs that all symbols share and that any may join or leave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, grown
from tickcov.estimators.forecasts.base import Sample, SymbolRows

# The last is the level that the others revert to.
_DECAYS = np.array([0.25, 0.75, 0.9, 0.97, 0.995])
_RETURN_DECAYS = np.array([0.5, 0.9])
# Slopes on the symbol's own means, on their average over symbols, and on the average of recent returns.
_PRIOR = np.array([0.3, 0.25, 0.2, 0.15, 0, 0, 0, 0, 0, 0])
_PRIOR_WEIGHT = 5.0
_MEMORY, _WILDEST_RETURN, _WILDEST_RATIO = 0.995, 3.0, 10.0


class VarianceForecast(NamedTuple):
    variances: Floats
    level: Floats
    regressors: Floats


class LogVariances:
    """A HAR model in which a spike is soon forgotten, a market-wide move has a persistence of its own
    (Bollerslev, Hood, Huss and Pedersen 2018), and a fall raises the forecast (Corsi and Reno 2012).
    """

    def __init__(self) -> None:
        self._rows = SymbolRows()
        self._logs: Floats = np.zeros((0, len(_DECAYS)))
        self._weights: Floats = np.zeros((0, len(_DECAYS)))
        self._returns: Floats = np.zeros((0, len(_RETURN_DECAYS)))
        self._products, self._moments = _PRIOR_WEIGHT * np.eye(len(_PRIOR)), _PRIOR_WEIGHT * _PRIOR
        self._slopes = _PRIOR
        # Outcomes over the exponentials of their forecasts, which takes a median to a mean (Duan 1983).
        self._ratios = self._scored = 1.0

    def update(self, sample: Sample) -> None:
        rows, variances = self._rows.of(sample.symbols), np.diag(sample.matrix)
        self._logs, self._weights, self._returns = (
            grown(array, len(self._rows)) for array in (self._logs, self._weights, self._returns)
        )
        self._weights[rows] = _DECAYS * self._weights[rows] + 1
        self._logs[rows] += (np.log(variances)[:, None] - self._logs[rows]) / self._weights[rows]
        scaled = np.nan_to_num(sample.returns) / np.exp(self._logs[rows, 1] / 2)
        scaled = np.clip(scaled, -_WILDEST_RETURN, _WILDEST_RETURN)
        self._returns[rows] += (1 - _RETURN_DECAYS) * (scaled[:, None] - self._returns[rows])

    def predict(self, symbols: Sequence[str]) -> VarianceForecast:
        rows = self._rows.of(symbols)
        level = self._logs[rows, -1]
        own = self._logs[rows, :-1] - level[:, None]
        shared = np.concatenate([own.mean(axis=0), self._returns[rows].mean(axis=0)])
        regressors = np.hstack([own, np.tile(shared, (len(rows), 1))])
        variances = np.exp(level + regressors @ self._slopes) * self._ratios / self._scored
        return VarianceForecast(variances, level, regressors)

    def score(self, made: VarianceForecast, variances: Floats) -> None:
        """Symbols move together, so a session counts as the root of their number of observations."""
        weight = 1 / np.sqrt(len(variances))
        target = np.log(variances) - made.level
        surprise = np.minimum(target - made.regressors @ self._slopes, np.log(_WILDEST_RATIO))
        self._ratios = _MEMORY * self._ratios + float(np.exp(surprise).mean())
        self._scored = _MEMORY * self._scored + 1
        self._products = self._products + weight * made.regressors.T @ made.regressors
        self._moments = self._moments + weight * made.regressors.T @ target
        self._slopes = np.linalg.solve(self._products, self._moments).astype(np.float64)
