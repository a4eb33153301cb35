"""HAR on log variances and on correlations, apart."""

import numpy as np
from pydantic import Field

from tickcov.estimators.covariance import join, repaired, split
from tickcov.estimators.forecasts.base import ForecastMethod, Model, Sample
from tickcov.estimators.forecasts.har import LAGS, PooledHar
from tickcov.estimators.forecasts.panel import Panel
from tickcov.estimators.method import Estimate


class HarDrd(ForecastMethod):
    """S = D R D, with one HAR for the log variances in D and one for the correlations R (Oh and Patton 2016).

    Accurate for the matrix itself. `corrected` trusts the last session less when it was measured less
    precisely (Bollerslev, Patton and Quaedvlieg 2018), and needs the `composite` measure's standard errors.
    """

    corrected: bool = False
    min_history: int = Field(60, ge=LAGS[-1] + 5)

    def start(self, horizon: int) -> Model:
        return Panel(lambda: _LogHar(horizon, self.corrected), self.min_history)


class _LogHar:
    def __init__(self, horizon: int, corrected: bool) -> None:
        self._horizon, self._corrected, self._flags = horizon, corrected, tuple[str, ...]()
        self._variances, self._correlations = PooledHar(), PooledHar()

    def update(self, sample: Sample) -> None:
        volatility, correlation = split(sample.matrix)
        errors = sample.relative_errors if self._corrected else None
        self._flags = ("no-standard-errors",) * (self._corrected and errors is None)
        self._variances.update(2 * np.log(volatility), errors)
        self._correlations.update(correlation[np.triu_indices(len(volatility), 1)])

    def predict(self) -> Estimate:
        # The mean of a lognormal: exp(mean + variance / 2).
        logs = self._variances.path(self._horizon) + self._variances.error_variances(self._horizon)[:, None] / 2
        correlation = np.eye(logs.shape[1]) / 2
        correlation[np.triu_indices(len(correlation), 1)] = self._correlations.path(self._horizon).mean(axis=0)
        estimate = repaired(join(np.exp(logs).mean(axis=0), correlation + correlation.T))
        return Estimate(estimate.matrix, estimate.flags + self._flags, parameters=self._variances.parameters)
