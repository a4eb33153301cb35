"""A portfolio together with all that makes its weights safe to use. Live runs and backtests share it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.forecasts.forecaster import Prediction
from tickcov.estimators.method import naming
from tickcov.estimators.portfolios import parse_portfolio
from tickcov.estimators.portfolios.base import Outlook
from tickcov.estimators.portfolios.fully_invested import MinVariance
from tickcov.estimators.portfolios.solver import solve

_LEVERAGED = 3.0


@dataclass(frozen=True)
class Allocation:
    portfolio: str
    weights: dict[str, float]
    volatility: float
    flags: tuple[str, ...]


class Allocator:
    def __init__(self, portfolio: str, sessions_per_year: int) -> None:
        self._name, self._portfolio = portfolio, parse_portfolio(portfolio)
        self._sessions_per_year = sessions_per_year

    def allocate(self, forecast: Prediction, expected: Floats, previous: Mapping[str, float]) -> Allocation:
        """A stale symbol keeps its `previous` weight, and one that is warming up gets none."""
        symbols = forecast.symbols
        outlook = Outlook(symbols, forecast.matrix, np.nan_to_num(expected), self._sessions_per_year)
        held = np.array([previous.get(s, 0.0) if s in forecast.stale else np.nan for s in symbols])
        held[np.isnan(held) & np.isin(symbols, list(forecast.warming_up))] = 0
        flags = naming("held", sorted(forecast.stale))
        name, weights = self._name, None
        unknown = np.isnan(held) & np.isnan(expected) & self._portfolio.needs_expected_returns
        if unknown.any() and (unknown == np.isnan(held)).all():
            flags += ("no-expected-returns",)
        else:
            flags += naming("no-expected-return", [symbols[i] for i in np.flatnonzero(unknown)])
            weights = solve(self._portfolio.problem(outlook), np.where(unknown, 0, held))
        if weights is None and not isinstance(self._portfolio, MinVariance):
            name, flags = "min-variance", (*flags, f"fallback:{self._name}->min-variance")
            weights = solve(MinVariance().problem(outlook), held)
        if weights is None:
            weights, flags = np.nan_to_num(held), (*flags, "nothing-to-trade")
        flags += naming("left", sorted(set(previous).difference(symbols)))
        if (gross := np.abs(weights).sum()) > _LEVERAGED:
            flags += (f"leveraged:{gross:.3g}",)
        volatility = float(np.sqrt(weights @ forecast.matrix @ weights))
        return Allocation(name, dict(zip(symbols, weights.tolist(), strict=True)), volatility, flags)
