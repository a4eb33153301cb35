"""From the history of realized matrices to a forecast and weights."""

from collections.abc import Mapping, Sequence

import numpy as np

from tickcov.estimators.forecasts.forecaster import Forecaster
from tickcov.estimators.forecasts.overnight import Overnight
from tickcov.estimators.observation import Observation
from tickcov.estimators.portfolios.allocator import Allocator
from tickcov.estimators.portfolios.expected_returns import ExpectedReturns
from tickcov.stream.calendar import Calendar
from tickcov.stream.config import PlanSettings, Settings
from tickcov.stream.messages import Diagnostics, Forecast, Realized, Weights


def observation(realized: Realized, diagnostics: Diagnostics) -> Observation:
    """The same whether the session has just closed or is read back, so a restart changes nothing."""
    rows = [diagnostics.symbols[symbol] for symbol in realized.symbols]
    return Observation(
        symbols=tuple(realized.symbols),
        matrix=realized.matrix,
        usable=~np.array([row.stale for row in rows], bool) & (np.diag(realized.matrix) > 0),
        overnight=np.array([row.overnight_return for row in rows], float),
        daily=np.array([row.daily_return for row in rows], float),
        length=diagnostics.length,
    )


def universe(diagnostics: Diagnostics, chosen: Sequence[str]) -> Sequence[str]:
    return chosen or list(diagnostics.symbols)


def new_forecaster(model: str, settings: PlanSettings) -> Forecaster:
    overnight = Overnight(settings.overnight, settings.overnight_switch, settings.overnight_window)
    return Forecaster(model, overnight, settings.warmup_sessions)


def new_expected_returns(settings: PlanSettings, sessions_per_year: int) -> ExpectedReturns:
    return ExpectedReturns({s: yearly / sessions_per_year for s, yearly in settings.expected_returns.items()})


class Planner:
    def __init__(self, settings: Settings, calendar: Calendar) -> None:
        self._settings, self._calendar = settings, calendar
        self._forecaster = new_forecaster(settings.forecast, settings)
        self._expected = new_expected_returns(settings, calendar.sessions_per_year)
        self._allocator = Allocator(settings.portfolio, calendar.sessions_per_year)

    def observe(self, realized: Realized, diagnostics: Diagnostics) -> None:
        seen = observation(realized, diagnostics)
        self._forecaster.update(seen)
        self._expected.update(seen)

    def plan(self, latest: Diagnostics, held: Mapping[str, float]) -> tuple[Forecast, Weights] | tuple[None, None]:
        """For the session after the latest one observed. Each result carries the flags of all before it."""
        coming = self._calendar.following(latest.session)
        prediction = self._forecaster.predict(universe(latest, self._settings.symbols), coming.length)
        if prediction is None:
            return None, None
        forecast = Forecast(
            as_of=latest.session,
            for_session=coming.label,
            model=prediction.model,
            measure=self._settings.measure[0],
            symbols=list(prediction.symbols),
            matrix=prediction.matrix,
            flags=list(dict.fromkeys([*latest.flags, *prediction.flags])),
        )
        allocation = self._allocator.allocate(prediction, self._expected.of(prediction.symbols), held)
        return forecast, Weights(
            as_of=latest.session,
            for_session=coming.label,
            portfolio=allocation.portfolio,
            weights=allocation.weights,
            predicted_volatility=allocation.volatility,
            flags=[*forecast.flags, *allocation.flags],
        )
