"""An exponentially weighted mean of matrices whose symbols come and go."""

import math
from collections.abc import Sequence

import numpy as np

from tickcov.estimators.arrays import Floats, Ints, grown, ratio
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
        self._rows, self._complete = SymbolRows(), True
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
        self._products[_square(rows)] += sample.matrix
        self._shared_variance[_square(rows)] += np.diag(sample.matrix)[:, None]
        self._complete &= len(rows) == len(self._rows) and bool((self._weight == self._weight[:1]).all())

    @property
    def sessions(self) -> float:
        """About how many sessions the mean rests on."""
        return float(self._weight.max(initial=1))

    def weights(self, symbols: Sequence[str]) -> Floats:
        return self._weight[self._rows.of(symbols)]

    def ready(self, symbols: Sequence[str]) -> list[str]:
        rows = self._rows.of(symbols)
        variances = grown(np.diag(self._products), len(self._rows))[rows]
        return [symbol for symbol, variance in zip(symbols, variances, strict=True) if variance > 1e-100]

    def predict(self, symbols: Sequence[str]) -> Estimate:
        return repaired(self.unrepaired(symbols))

    def unrepaired(self, symbols: Sequence[str]) -> Floats:
        rows = self._rows.of(symbols)
        products, shared = self._products[_square(rows)], self._shared_variance[_square(rows)]
        scale = -math.log(self._decay) * self._decay * self.sessions if self._unnormalised else 1.0
        if self._complete:
            return products * (scale / self.sessions)
        return join(np.diag(products) * scale / self._weight[rows], ratio(products, np.sqrt(shared * shared.T)))


def _square(rows: Ints) -> tuple[slice, slice] | tuple[Ints, Ints]:
    """An index for these rows and columns; a plain slice, which is far quicker, where they allow it."""
    if np.array_equal(rows, np.arange(len(rows))):
        return slice(len(rows)), slice(len(rows))
    return rows[:, None], rows
