"""From the history of realized matrices to a forecast and weights."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from tickcov.estimators.arrays import ratio
from tickcov.estimators.forecasts.forecaster import Forecaster, Prediction
from tickcov.estimators.forecasts.overnight import Overnight
from tickcov.estimators.measures import parse_measure
from tickcov.estimators.observation import Observation
from tickcov.estimators.portfolios import parse_portfolio
from tickcov.estimators.portfolios.allocator import Allocator
from tickcov.estimators.portfolios.expected_returns import ExpectedReturns
from tickcov.estimators.portfolios.mandate import Mandate
from tickcov.stream.calendar import Calendar
from tickcov.stream.config import PlanSettings, Settings
from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import Diagnostics, Forecast, Realized, Weights
from tickcov.stream.store.reader import IMPORTED

_NO_RETURNS = Observation((), np.zeros((0, 0)), np.zeros(0, bool), np.zeros(0), np.zeros(0))


def observation(measures: Mapping[str, Realized], main: str, diagnostics: Diagnostics) -> Observation:
    """The same whether the session has just closed or is read back, so a restart changes nothing."""
    realized = measures[main]
    blended = {one.measure: one.matrix for one in measures.values() if one is realized or _blends(one.measure)}
    errors = next((ratio(np.array(m.variance_se), np.diag(m.matrix)) for m in measures.values() if m.variance_se), None)
    rows = [diagnostics.symbols[symbol] for symbol in realized.symbols]
    seen = Observation(
        symbols=tuple(realized.symbols),
        matrix=realized.matrix,
        usable=~np.array([row.stale for row in rows], bool),
        overnight=np.array([row.overnight_return for row in rows], float),
        daily=np.array([row.daily_return for row in rows], float),
        length=diagnostics.length,
        relative_errors=errors,
        measures=blended,
        day=diagnostics.session,
    )
    if realized.measure == "daily":
        return seen.of_daily_returns()
    return replace(seen, usable=seen.usable & (np.diag(realized.matrix) > 0))


@cache
def _blends(measure: str) -> bool:
    return measure == IMPORTED or parse_measure(measure).blends


def new_overnight(settings: PlanSettings) -> Overnight:
    return Overnight(settings.overnight, settings.overnight_switch, settings.overnight_window)


def new_forecaster(model: str, settings: PlanSettings) -> Forecaster:
    return Forecaster(model, new_overnight(settings), settings.warmup_sessions, settings.horizon)


def new_expected_returns(settings: PlanSettings, sessions_per_year: int) -> ExpectedReturns:
    return ExpectedReturns({s: yearly / sessions_per_year for s, yearly in settings.expected_returns.items()})


def mandate_of(
    settings: PlanSettings, sessions_per_year: int, portfolios: Iterable[str], symbols: Sequence[str]
) -> Mandate:
    """Refuses limits that no weights for these symbols could meet."""
    mandate = Mandate(
        sessions_per_year,
        settings.risk_free / sessions_per_year,
        settings.risk_aversion,
        settings.benchmark,
        *settings.weight_range,
        settings.bounds,
        settings.max_gross or np.inf,
        settings.turnover_cost / settings.cost_sessions,
    )
    named = {"bounds": settings.bounds, "benchmark": filter(None, [settings.benchmark])}
    for option, names in named.items():
        if symbols and (strangers := sorted(set(names).difference(symbols))):
            raise TickcovError(f"--{option} names {strangers[0]}, which is not among the symbols")
    for name in portfolios:
        portfolio = parse_portfolio(name)
        if portfolio.needs_benchmark and settings.benchmark is None:
            raise TickcovError(f"the portfolio {name} needs --benchmark SYMBOL")
        tradable = [s for s in symbols if not (portfolio.needs_benchmark and s == settings.benchmark)]
        if objection := mandate.objection(tradable, portfolio.fully_invested):
            raise TickcovError(f"no {name} portfolio can meet the limits: {objection}")
    return mandate


class Planner:
    def __init__(self, settings: Settings, calendar: Calendar) -> None:
        self._settings, self._calendar = settings, calendar
        self._forecaster = new_forecaster(settings.forecast, settings)
        self._expected = new_expected_returns(settings, calendar.sessions_per_year)
        mandate = mandate_of(settings, calendar.sessions_per_year, [settings.portfolio], settings.symbols)
        self._allocator = Allocator(settings.portfolio, mandate)

    def observe(self, measures: Mapping[str, Realized], diagnostics: Diagnostics) -> None:
        self._seen = seen = observation(measures, self._settings.measure[0], diagnostics)
        self._forecaster.update(seen)
        self._expected.update(seen)

    @property
    def intraday_share(self) -> float:
        return self._forecaster.intraday_share

    def provisional(self, prediction: Prediction, held: Weights | None) -> dict[str, float]:
        """The weights that this forecast would give, under the same limits as the real ones."""
        expected, previous = self._expected.of(prediction.symbols), held.weights if held else {}
        return self._allocator.allocate(prediction, expected, previous, _NO_RETURNS).weights

    def plan(self, latest: Diagnostics, held: Mapping[str, float]) -> tuple[Forecast, Weights] | tuple[None, None]:
        """For the session after the latest one observed. Each result carries the flags of all before it."""
        coming = self._calendar.following(latest.session)
        prediction = self._forecaster.predict(self._settings.symbols, coming.length, coming.label)
        if prediction is None:
            return None, None
        forecast = Forecast(
            as_of=latest.session,
            for_session=coming.label,
            horizon=self._settings.horizon,
            model=prediction.model,
            measure=self._settings.measure[0],
            symbols=list(prediction.symbols),
            matrix=prediction.matrix,
            parameters=dict(prediction.parameters),
            flags=list(dict.fromkeys([*latest.flags, *prediction.flags])),
        )
        allocation = self._allocator.allocate(prediction, self._expected.of(prediction.symbols), held, self._seen)
        return forecast, Weights(
            as_of=latest.session,
            for_session=coming.label,
            portfolio=allocation.portfolio,
            weights=allocation.weights,
            predicted_volatility=allocation.volatility,
            flags=list(dict.fromkeys([*forecast.flags, *allocation.flags])),
            predicted_tracking_error=allocation.tracking_error,
            cash=round(1 - sum(allocation.weights.values()), 9) + 0.0,
            drifted=allocation.drifted,
            trades=allocation.trades,
            turnover=sum(map(abs, allocation.trades.values())),
        )
