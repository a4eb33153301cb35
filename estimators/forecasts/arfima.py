"""Long-memory forecasts: fractionally integrated ARMA."""

from abc import ABC, abstractmethod

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import repaired
from tickcov.estimators.forecasts.base import ForecastMethod, Model, Sample
from tickcov.estimators.forecasts.cholesky import from_elements, to_elements
from tickcov.estimators.forecasts.long_memory import arma_errors, difference_weights, filtered, fit_arma, gph
from tickcov.estimators.forecasts.panel import Panel
from tickcov.estimators.method import Estimate

_MOST_FITTED_ELEMENTS = 500


class Arfima(ForecastMethod):
    """(1 - phi L)(1 - L)^d (X - c) = (1 - theta L) e, on the Cholesky elements X.

    Varneskov and Voev (2010, eq. 5), with phi, d and theta shared and fitted by conditional
    likelihood. Much like `har`, at a higher cost.
    """

    min_history: int = Field(100, ge=40)
    refit: int = Field(21, ge=1)

    def start(self, horizon: int) -> Model:
        return Panel(lambda: _Common(self.min_history, self.refit, horizon), self.min_history)


class ArfimaEntrywise(ForecastMethod):
    """ARFIMA(2, d, 2) for each entry, with d by Geweke and Porter-Hudak (Bandi, Russell and Zhu 2006, 9.1).

    For reproducing that paper, on a few symbols. Entries forecast apart often need repair.
    """

    min_history: int = Field(200, ge=40)
    refit: int = Field(21, ge=1)

    def start(self, horizon: int) -> Model:
        return Panel(lambda: _Entrywise(self.min_history, self.refit, horizon), self.min_history)


class _Refitted(ABC):
    """Parameters come from the history up to the last scheduled refit, so a restart finds the same."""

    def __init__(self, first: int, every: int, horizon: int) -> None:
        self._first, self._every, self._horizon = first, every, horizon
        self._rows: list[Floats] = []
        self._fitted_rows, self._parameters = 0, np.zeros(0)

    def _centred(self) -> tuple[Floats, Floats]:
        """The history less its mean, and the mean."""
        series = np.array(self._rows)
        due = len(series) - max(len(series) - self._first, 0) % self._every
        if due != self._fitted_rows:
            self._fitted_rows, self._parameters = due, self._fit(series[:due] - series[:due].mean(axis=0))
        return series - series.mean(axis=0), series.mean(axis=0)

    def _path(self, centred: Floats, weights: Floats) -> Floats:
        """The next values for which these autoregressive weights would find no error."""
        for _ in range(self._horizon):
            centred = np.vstack([centred, -(weights[len(centred) : 0 : -1] * centred).sum(axis=0)])
        return centred[-self._horizon :]

    @abstractmethod
    def _fit(self, centred: Floats) -> Floats: ...


def autoregression(parameters: Floats, count: int) -> Floats:
    """The weights that turn an ARFIMA(1, d, 1) series into its errors."""
    phi, d, theta = parameters
    return arma_errors(difference_weights(d, count), np.array([phi, 0, -theta, 0]))


def fit_common(centred: Floats) -> Floats:
    """phi, d and theta by Gaussian conditional likelihood, each column having a variance of its own."""
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.optimize import minimize

    columns = centred[:, :: -(-centred.shape[1] // _MOST_FITTED_ELEMENTS)].T
    columns = columns[columns.std(axis=1) > 1e-9 * columns.std()]
    if not len(columns):
        return np.zeros(3)
    count, size = len(centred), next_fast_len(2 * len(centred), real=True)
    spectra = rfft(columns / columns.std(axis=1, keepdims=True), size)

    def deviance(parameters: Floats) -> float:
        errors = irfft(spectra * rfft(autoregression(parameters, count), size), size)[:, :count]
        return float(np.log(np.einsum("ij,ij->i", errors, errors)).mean())

    bounds = [(-0.95, 0.95), (0, 0.99), (-0.95, 0.95)]
    found: Floats = minimize(deviance, [0.1, 0.4, 0.2], method="SLSQP", bounds=bounds, tol=1e-9).x
    return found


class _Common(_Refitted):
    def update(self, sample: Sample) -> None:
        self._rows.append(to_elements(sample.matrix))

    def predict(self) -> Estimate:
        centred, mean = self._centred()
        path = mean + self._path(centred, autoregression(self._parameters, len(centred) + self._horizon)[:, None])
        named = dict(zip(("phi", "d", "theta"), self._parameters.tolist(), strict=True))
        return Estimate(np.mean([from_elements(step) for step in path], axis=0), parameters=named)

    def _fit(self, centred: Floats) -> Floats:
        return fit_common(centred)


class _Entrywise(_Refitted):
    _weights: Floats = np.zeros((0, 0))

    def update(self, sample: Sample) -> None:
        self._lower = np.tri(len(sample.matrix), dtype=bool)
        self._rows.append(sample.matrix[self._lower])

    def predict(self) -> Estimate:
        centred, mean = self._centred()
        forecast, usual = np.zeros((2, *self._lower.shape))
        forecast[self._lower] = mean + self._path(centred, self._weights).mean(axis=0)
        usual[self._lower] = mean + centred[-20:].mean(axis=0)
        negative = np.flatnonzero(np.diag(forecast) <= 0)
        forecast[negative, negative] = usual[negative, negative]
        estimate = repaired(forecast + np.tril(forecast, -1).T)
        flags = (f"variances-replaced:{len(negative)}",) * bool(len(negative)) + estimate.flags
        return Estimate(estimate.matrix, flags, parameters={"mean_d": float(self._parameters.mean())})

    def _fit(self, centred: Floats) -> Floats:
        d: Floats = np.clip(gph(centred), 0, 0.99)
        weights = difference_weights(d, len(centred) + self._every + self._horizon)
        differenced = filtered(centred, weights[: len(centred)]).T
        self._weights = np.column_stack(
            [arma_errors(w.copy(), fit_arma(y)) for w, y in zip(weights.T, differenced, strict=True)]
        )
        return d
