"""A portfolio together with all that makes its weights safe to use. Live runs and backtests share it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.forecasts.forecaster import Prediction
from tickcov.estimators.method import naming
from tickcov.estimators.observation import Observation
from tickcov.estimators.portfolios import parse_portfolio
from tickcov.estimators.portfolios.base import Outlook, Problem
from tickcov.estimators.portfolios.mandate import Mandate
from tickcov.estimators.portfolios.solver import Limits, solve

_LEVERAGED = 3.0


@dataclass(frozen=True)
class Allocation:
    portfolio: str
    weights: dict[str, float]
    drifted: dict[str, float]
    volatility: float
    tracking_error: float | None
    flags: tuple[str, ...]

    @property
    def trades(self) -> dict[str, float]:
        return trades_between(self.drifted, self.weights)


def trades_between(before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, float]:
    return {symbol: after.get(symbol, 0.0) - before.get(symbol, 0.0) for symbol in sorted({*before, *after})}


def drift(weights: Mapping[str, float], seen: Observation, risk_free: float) -> dict[str, float]:
    """What the session's returns have made of these weights. An unknown return counts as zero."""
    growth = dict(zip(seen.symbols, np.exp(np.nan_to_num(seen.daily)).tolist(), strict=True))
    values = {symbol: weight * growth.get(symbol, 1.0) for symbol, weight in weights.items()}
    wealth = sum(values.values()) + (1 - sum(weights.values())) * (1 + risk_free)
    return {symbol: value / wealth if wealth > 0 else 0.0 for symbol, value in values.items()}


class _Attempt(NamedTuple):
    portfolio: str
    problem: Problem
    held: Floats
    limits: Limits
    flags: tuple[str, ...]


class Allocator:
    def __init__(self, portfolio: str, mandate: Mandate) -> None:
        self._name, self.portfolio, self._mandate = portfolio, parse_portfolio(portfolio), mandate

    def allocate(
        self, forecast: Prediction, expected: Floats, previous: Mapping[str, float], seen: Observation
    ) -> Allocation:
        """A stale symbol keeps its `previous` weight, and one that is warming up gets none."""
        mandate, symbols, matrix = self._mandate, forecast.symbols, forecast.matrix
        market = symbols.index(mandate.benchmark) if mandate.benchmark in symbols else -1
        rates = mandate.sessions_per_year, mandate.risk_free, mandate.risk_aversion
        outlook = Outlook(symbols, matrix, np.nan_to_num(expected), *rates, market)
        drifted = drift(previous, seen, mandate.risk_free)
        current = np.array([drifted.get(symbol, 0.0) for symbol in symbols])
        limits = Limits(*mandate.limits(symbols), mandate.max_gross, current, mandate.cost if previous else 0.0)
        held = np.array([0.0 if symbol in forecast.warming_up else np.nan for symbol in symbols])
        for row, symbol in enumerate(symbols):
            held[row] = previous.get(symbol, 0.0) if symbol in forecast.stale else held[row]
        if self.portfolio.needs_benchmark and market >= 0:
            held[market] = 0
        solved = (
            (one, solve(one.problem, one.held, one.limits)) for one in self._attempts(outlook, expected, held, limits)
        )
        attempt, weights = next((one, found) for one, found in solved if found is not None)
        flags = attempt.flags
        flags += naming("held", sorted(forecast.stale))
        flags += naming("left", sorted(set(previous).difference(symbols)))
        if (gross := np.abs(weights).sum()) > _LEVERAGED:
            flags += (f"leveraged:{gross:.3g}",)
        active = weights - (np.arange(len(symbols)) == market)
        return Allocation(
            attempt.portfolio,
            dict(zip(symbols, weights.tolist(), strict=True)),
            drifted,
            float(np.sqrt(weights @ matrix @ weights)),
            float(np.sqrt(active @ matrix @ active)) if market >= 0 else None,
            flags,
        )

    def _attempts(self, outlook: Outlook, expected: Floats, held: Floats, limits: Limits) -> Iterator[_Attempt]:
        """What was asked for, and then ever less of it, each with the flags that say so. The last cannot fail."""
        name, wanted, free, unlimited = self._name, self.portfolio, np.isnan(held), Limits.none(len(held))
        unknown = np.isnan(expected) & wanted.needs_expected_returns
        why: tuple[str, ...] = ("infeasible",)
        if wanted.needs_benchmark and outlook.benchmark < 0:
            why = ("no-benchmark",)
        elif unknown.any() and (unknown[free].all() or (wanted.needs_benchmark and unknown[outlook.benchmark])):
            why = ("no-expected-returns",)
        else:
            flags = naming("no-expected-return", [outlook.symbols[row] for row in np.flatnonzero(unknown & free)])
            yield _Attempt(name, wanted.problem(outlook), np.where(unknown & free, 0, held), limits, flags)
        if wanted.fully_invested:
            simpler = "min-tracking-error" if wanted.needs_benchmark and outlook.benchmark >= 0 else "min-variance"
            problem, flags = (
                parse_portfolio(simpler).problem(outlook),
                why + (f"fallback:{name}->{simpler}",) * (simpler != name),
            )
            loose = unlimited._replace(lower=np.minimum(limits.lower, 0), max_gross=max(limits.max_gross, 1))
            yield _Attempt(simpler, problem, held, limits, flags)
            yield _Attempt(simpler, problem, held, loose, (*flags, "relaxed:bounds"))
            yield _Attempt(simpler, problem, held, unlimited, (*flags, "relaxed:all-limits"))
        no_goal = outlook.least_variance(np.zeros((0, len(held))), np.zeros(0))
        yield _Attempt("cash", no_goal, np.nan_to_num(held), unlimited, (*why, f"fallback:{name}->cash"))
