"""A few factors plus a residual of each symbol's own: a form whose inverse stays sane for many symbols."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import split
from tickcov.estimators.forecasts.base import RETURNS_PER_SESSION, ForecastMethod, Model
from tickcov.estimators.forecasts.running_mean import DEFAULT_DECAY, RunningMean
from tickcov.estimators.method import Estimate


class Spectrum(NamedTuple):
    """A covariance matrix as volatilities and its correlations' eigenvalues, largest first."""

    volatility: Floats
    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, covariance: Floats) -> "Spectrum":
        volatility, correlation = split(covariance)
        values, vectors = np.linalg.eigh(correlation)
        return cls(volatility, np.maximum(values[::-1], 0), vectors[:, ::-1])

    def factor_count(self, returns: float) -> int:
        """The eigenvalues beyond what noise reaches with so many returns (Marchenko and Pastur); at least one."""
        count = len(self.values)
        rest = (np.cumsum(self.values[::-1]) / np.arange(1, count + 1))[::-1]
        stands_out = self.values > rest * (1 + np.sqrt(count / returns)) ** 2
        return int(np.clip(np.argmin(stands_out), 1, max(count // 3, 1)))

    def factor_form(self, factors: int) -> Floats:
        """With the variances kept."""
        noise = self.values[factors:].mean() if factors < len(self.values) else 0
        loadings = self.vectors[:, :factors] * np.sqrt(self.values[:factors] - noise) * self.volatility[:, None]
        covariance: Floats = loadings @ loadings.T
        np.fill_diagonal(covariance, self.volatility**2)
        return covariance


class Factor(ForecastMethod):
    """`ewma` cut down to its principal factors, with independent residuals (Fan, Liao and Mincheva 2013).

    For universes of hundreds. By default the number of factors follows from the history's length.
    """

    decay: float = Field(DEFAULT_DECAY, gt=0, lt=1)
    factors: int | None = Field(None, ge=1)

    def start(self, horizon: int) -> Model:
        return _FactorMean(self.decay, self.factors)


class _FactorMean:
    def __init__(self, decay: float, factors: int | None) -> None:
        self._mean, self._factors = RunningMean(decay), factors
        self.update, self.ready = self._mean.update, self._mean.ready

    def predict(self, symbols: Sequence[str]) -> Estimate:
        estimate = self._mean.predict(symbols)
        spectrum = Spectrum.of(estimate.matrix)
        factors = min(self._factors or spectrum.factor_count(self._mean.sessions * RETURNS_PER_SESSION), len(symbols))
        return replace(estimate, matrix=spectrum.factor_form(factors), parameters={"factors": factors})
