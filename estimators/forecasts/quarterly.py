"""A company reports each quarter, mostly on the same weekday, and its price then jumps on its own."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from tickcov.estimators.arrays import Floats, grown
from tickcov.estimators.covariance import eigenvalues_exceed, invertible, split
from tickcov.estimators.forecasts.base import SymbolRows

_LAGS = tuple(timedelta(weeks=13 * quarters) for quarters in (1, 2, 3, 4))
_WILDEST, _PRIOR_WEIGHT, _USUAL_SESSIONS = 16.0, 200.0, 100
_MOST_CALM = 0.5


class QuarterlyNews:
    """Regresses each symbol's own surprise on its surprises whole quarters before, with slopes that all share.

    A surprise is the square of the move that the other symbols do not explain, over its forecast: once
    from the daily return, and once from the realized matrix. Where nothing recurs, the slopes stay near zero.
    """

    def __init__(self) -> None:
        self._rows, self._surprises = SymbolRows(), dict[date, Floats]()
        self._usual, self._sessions = np.ones(2), 0
        self._products, self._moments = _PRIOR_WEIGHT * np.eye(2), np.zeros(2)

    @property
    def slopes(self) -> Floats:
        return np.linalg.solve(self._products, self._moments).astype(np.float64)

    def score(self, day: date, symbols: Sequence[str], forecast: Floats, realized: Floats, returns: Floats) -> None:
        """`forecast` is one made without this model."""
        precision = np.linalg.inv(invertible(forecast))
        squares = np.column_stack([(precision @ returns) ** 2, np.einsum("ij,ij->i", precision @ realized, precision)])
        squares = np.maximum(squares / np.diag(precision)[:, None], 1e-12)
        surprises = np.minimum(squares / np.median(squares[:, 1]), _WILDEST)
        self._sessions += 1
        self._usual += (surprises.mean(axis=0) - self._usual) / min(self._sessions, _USUAL_SESSIONS)
        surprises, before = surprises - self._usual, self._before(day, symbols)
        self._products += before.T @ before
        self._moments += before.T @ surprises.mean(axis=1)
        self._surprises = {then: kept for then, kept in self._surprises.items() if then > day - _LAGS[-1]}
        self._surprises[day] = np.zeros((len(self._rows), 2))
        self._surprises[day][self._rows.of(symbols)] = surprises

    def applied(self, day: date, symbols: Sequence[str], forecast: Floats) -> Floats:
        """With more variance of their own for the symbols that are due, and a little less for the others."""
        rise = self._before(day, symbols) @ self.slopes
        if not rise.any():
            return forecast
        own = 1 / np.diag(np.linalg.inv(invertible(forecast)))
        calm = own * np.clip(-rise, 0, _MOST_CALM)
        # What is taken off must leave every portfolio half its variance.
        safe = (s for s in (1, 0.5, 0.25) if eigenvalues_exceed(split(forecast - np.diag(2 * s * calm))[1], 0))
        changed: Floats = forecast + np.diag(own * np.maximum(rise, 0) - next(safe, 0) * calm)
        return changed

    def _before(self, day: date, symbols: Sequence[str]) -> Floats:
        rows, total = self._rows.of(symbols), np.zeros((len(symbols), 2))
        for lag in _LAGS:
            if (kept := self._surprises.get(day - lag)) is not None:
                total += grown(kept, len(self._rows))[rows]
        return total / len(_LAGS)
