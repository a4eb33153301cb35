"""The heterogeneous autoregression of Corsi (2009), on Cholesky factors."""

from collections import deque

import numpy as np
from pydantic import Field

from tickcov.estimators.arrays import Floats
from tickcov.estimators.forecasts.base import ForecastMethod, Model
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

    def start(self) -> Model:
        return Panel(_CholeskyHar, self.min_history)


class PooledHar:
    """The regression for a vector of series, kept as running centred sums so that a refit is free."""

    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=LAGS[-1])
        self._rows = 0
        # Over the regressors and then the target: means by element, and products summed over elements.
        self._means: Floats = np.zeros((len(LAGS) + 1, 1))
        self._products: Floats = np.zeros((len(LAGS) + 1, len(LAGS) + 1))

    def update(self, values: Floats) -> None:
        if len(self._recent) == LAGS[-1]:
            self._rows += 1
            deviation = np.vstack([self._regressors(), values]) - self._means
            self._means = self._means + deviation / self._rows
            self._products += deviation @ deviation.T * (1 - 1 / self._rows)
        self._recent.appendleft(values)

    def predict(self) -> Floats:
        slopes = np.linalg.lstsq(self._products[:-1, :-1], self._products[:-1, -1], rcond=1e-12)[0]
        prediction: Floats = self._means[-1] + slopes @ (self._regressors() - self._means[:-1])
        return prediction

    def _regressors(self) -> Floats:
        lags = np.array(LAGS)
        means: Floats = np.cumsum(self._recent, axis=0)[lags - 1] / lags[:, None]
        return means


class _CholeskyHar:
    def __init__(self) -> None:
        self._regression = PooledHar()

    def update(self, matrix: Floats, returns: Floats) -> None:
        self._regression.update(to_elements(matrix))

    def predict(self) -> Estimate:
        return Estimate(from_elements(self._regression.predict()))
