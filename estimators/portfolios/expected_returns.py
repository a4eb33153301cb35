"""Expected returns: the user's own, or the means of past returns."""

from collections.abc import Mapping, Sequence

import numpy as np

from tickcov.estimators.arrays import Floats, grown, ratio
from tickcov.estimators.forecasts.base import SymbolRows
from tickcov.estimators.observation import Observation

_MIN_RETURNS = 20


class ExpectedReturns:
    def __init__(self, given_per_session: Mapping[str, float]) -> None:
        self._given = given_per_session
        self._rows = SymbolRows()
        self._sums: Floats = np.zeros((0, 2))

    def update(self, seen: Observation) -> None:
        rows, known = self._rows.of(seen.symbols), np.isfinite(seen.daily)
        self._sums = grown(self._sums, len(self._rows))
        self._sums[rows[known]] += np.column_stack([np.expm1(seen.daily), known])[known]

    def of(self, symbols: Sequence[str]) -> Floats:
        """Simple returns per session. NaN where the user gave others but not this one, or history is short."""
        if self._given:
            return np.array([self._given.get(symbol, np.nan) for symbol in symbols])
        rows = self._rows.of(symbols)
        total, count = grown(self._sums, len(self._rows))[rows].T
        return np.where(count >= _MIN_RETURNS, ratio(total, count), np.nan)
