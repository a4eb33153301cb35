"""An exponentially weighted mean of matrices whose symbols come and go."""

import math
from collections.abc import Sequence

import numpy as np

from tickcov.estimators.arrays import Floats, grown, ratio
from tickcov.estimators.covariance import join, repaired
from tickcov.estimators.forecasts.base import Sample, SymbolRows
from tickcov.estimators.method import Estimate

DEFAULT_DECAY = 0.94


class RunningMean:
    """A variance is a mean over its symbol's sessions, a correlation over those that its pair shares.

    So a session that a symbol misses leaves its variance as it was.
    """

    def __init__(self, decay: float = DEFAULT_DECAY, unnormalised: bool = False) -> None:
        self._decay, self._unnormalised = decay, unnormalised
        self._rows = SymbolRows()
        self._weight: Floats = np.zeros(0)
        self._products: Floats = np.zeros((0, 0))
        # [i, j]: the weighted sum of i's variance over the sessions that j has too.
        self._shared_variance: Floats = np.zeros((0, 0))

    def update(self, sample: Sample) -> None:
        rows = self._rows.of(sample.symbols)
        self._weight = self._decay * grown(self._weight, len(self._rows))
        self._products = self._decay * grown(self._products, len(self._rows), axes=2)
        self._shared_variance = self._decay * grown(self._shared_variance, len(self._rows), axes=2)
        self._weight[rows] += 1
        self._products[rows[:, None], rows] += sample.matrix
        self._shared_variance[rows[:, None], rows] += np.diag(sample.matrix)[:, None]

    def ready(self, symbols: Sequence[str]) -> list[str]:
        rows = self._rows.of(symbols)
        variances = grown(np.diag(self._products), len(self._rows))[rows]
        return [symbol for symbol, variance in zip(symbols, variances, strict=True) if variance > 1e-100]

    def predict(self, symbols: Sequence[str]) -> Estimate:
        rows = self._rows.of(symbols)
        products, shared = self._products[rows[:, None], rows], self._shared_variance[rows[:, None], rows]
        variances = np.diag(products) / self._weight[rows]
        if self._unnormalised:
            variances *= -math.log(self._decay) * self._decay * self._weight.max()
        return repaired(join(variances, ratio(products, np.sqrt(shared * shared.T))))
