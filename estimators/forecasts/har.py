"""The heterogeneous autoregression of Corsi (2009), on Cholesky factors."""

from collections import deque

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats
from tickcov.estimators.forecasts.base import ForecastMethod, Model, Sample
from tickcov.estimators.forecasts.cholesky import from_elements, to_elements
from tickcov.estimators.forecasts.panel import Panel
from tickcov.estimators.method import Estimate

LAGS = (1, 5, 10, 20)


class Har(ForecastMethod):
    """X(t + 1) = c + the sum over L = 1, 5, 10, 20 of b(L) x the mean of the last L values of X.

    Varneskov and Voev (2010, eq. 6): X holds the Cholesky elements, each with its own constant, and
    the four slopes are shared. Least squares on all the past. Follows a change in risk sooner than `ewma`.
    """

    min_history: int = Field(60, ge=LAGS[-1] + 5)

    def start(self, horizon: int) -> Model:
        return Panel(lambda: _CholeskyHar(horizon), self.min_history)


class PooledHar:
    """The regression for a vector of series, kept as running centred sums so that a refit is free.

    One more regressor, zero unless errors are given, is the latest value's error times its surprise.
    """

    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=LAGS[-1])
        self._errors: Floats | float = 0.0
        self._rows = 0
        # Over the regressors and then the target: means by element, and products summed over elements.
        self._means: Floats = np.zeros((len(LAGS) + 2, 1))
        self._products: Floats = np.zeros((len(LAGS) + 2, len(LAGS) + 2))

    def update(self, values: Floats, errors: Floats | None = None) -> None:
        if len(self._recent) == LAGS[-1]:
            self._rows += 1
            deviation: Floats = np.vstack([_regressors(self._recent, self._errors), values]) - self._means
            self._means = self._means + deviation / self._rows
            self._products += deviation @ deviation.T * (1 - 1 / self._rows)
        self._recent.appendleft(values)
        self._errors = 0.0 if errors is None else errors

    @property
    def parameters(self) -> dict[str, float]:
        names = [*(f"lag_{lag}" for lag in LAGS), "error"]
        return {name: slope for name, slope in zip(names, self._slopes().tolist(), strict=True) if slope}

    def path(self, horizon: int) -> Floats:
        """(horizon, elements): each step's forecast stands in for its value in the next."""
        slopes, recent, steps = self._slopes(), self._recent.copy(), []
        for _ in range(horizon):
            steps.append(self._means[-1] + slopes @ (_regressors(recent, self._errors) - self._means[:-1]))
            recent.appendleft(steps[-1])
        return np.array(steps)

    def error_variances(self, horizon: int) -> Floats:
        """Of the forecast at each step, pooled over the elements."""
        slopes, responses = self._slopes(), [1.0]
        residual = (self._products[-1, -1] - slopes @ self._products[:-1, -1]) / (self._rows * self._means.shape[1])
        for _ in range(horizon - 1):
            responses.append(sum(slope * sum(responses[-lag:]) / lag for slope, lag in zip(slopes, LAGS, strict=False)))
        variances: Floats = residual * np.cumsum(np.square(responses))
        return variances

    def _slopes(self) -> Floats:
        return np.linalg.lstsq(self._products[:-1, :-1], self._products[:-1, -1], rcond=1e-12)[0].astype(np.float64)


def _regressors(recent: deque[Floats], errors: Floats | float) -> Floats:
    lags = np.array(LAGS)
    means = np.cumsum(recent, axis=0)[lags - 1] / lags[:, None]
    return np.vstack([means, errors * (means[0] - means[-1])])


class _CholeskyHar:
    def __init__(self, horizon: int) -> None:
        self._regression, self._horizon = PooledHar(), horizon

    def update(self, sample: Sample) -> None:
        self._regression.update(to_elements(sample.matrix))

    def predict(self) -> Estimate:
        matrices = [from_elements(step) for step in self._regression.path(self._horizon)]
        return Estimate(np.mean(matrices, axis=0), parameters=self._regression.parameters)
