"""Adds each measured session to the history: returns, forecast, weights, and the store's commit."""

import logging
from collections import deque
from collections.abc import Sequence
from datetime import date

import numpy as np

from tickcov.estimators.arrays import NS_PER_S
from tickcov.estimators.measures import parse_measure
from tickcov.estimators.state.day import Past
from tickcov.estimators.state.intraday import USUAL_PROFILE
from tickcov.stream.calendar import Calendar
from tickcov.stream.config import Settings
from tickcov.stream.engine.planner import Planner
from tickcov.stream.engine.returns import linked, previous_closes
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.actions import CorporateActions
from tickcov.stream.messages import Diagnostics, Forecast, SessionResult, Weights
from tickcov.stream.store.reader import IMPORTED, stored_history
from tickcov.stream.store.writer import StoreWriter


class History:
    """No model's state is stored. A restart hands the stored sessions to the models again."""

    def __init__(self, settings: Settings, calendar: Calendar, store: StoreWriter | None) -> None:
        self._settings, self._calendar, self._store = settings, calendar, store
        self._recorded = settings.model_dump(mode="json") | {
            "calendar": calendar.name,
            "sessions_per_year": calendar.sessions_per_year,
        }
        self.planner = Planner(settings, calendar)
        self.latest: Diagnostics | None = None
        self.forecast: Forecast | None = None
        self.profile = USUAL_PROFILE / USUAL_PROFILE.sum()
        """How variance has been spread over the day of late."""
        self._actions = CorporateActions(settings.corporate_actions)
        self.weights: Weights | None = None
        self.changes: list[str] = []
        """Flags for the next result, naming what differs from the stored sessions' settings."""
        self._unmeasured = 0
        pooled = max(getattr(parse_measure(name), "pool", 1) for name in settings.measure)
        self._noise: deque[dict[str, tuple[int, float, float]]] = deque(maxlen=pooled - 1)
        if store is not None and store.sessions():
            self._resume(store)

    @property
    def latest_seconds(self) -> float:
        """The trading time of the latest session; zero if there is none."""
        return next(self._calendar.starting(self.latest.session)).hours.trading_ns / NS_PER_S if self.latest else 0

    def past(self, session: date) -> Past:
        """What the measures of this session may know."""
        closes = previous_closes(self.latest, session, self._calendar, self._actions)
        return Past(closes, self._noise, self._settings.max_overnight_move)

    def reload_actions(self) -> None:
        """For a service that runs for months, while the file gains each day's news."""
        try:
            self._actions = CorporateActions(self._settings.corporate_actions)
        except TickcovError as error:
            logging.getLogger("tickcov").warning("%s; going on with the corporate actions read before", error)
            self.changes.append("corporate-actions-unreadable")

    def append(self, measured: SessionResult) -> SessionResult:
        past = self.past(measured.session)
        diagnostics = linked(measured.diagnostics, self.latest, past.close, self._calendar, past.max_overnight_move)
        added = diagnostics.flags[len(measured.diagnostics.flags) :] + self.changes
        realized = {
            name: one.model_copy(update={"flags": [*one.flags, *added]}) for name, one in measured.realized.items()
        }
        short = [f"unmeasured-sessions:{self._unmeasured}"] if self._unmeasured else []
        diagnostics = diagnostics.model_copy(update={"flags": [*diagnostics.flags, *self.changes, *short]})
        self.planner.observe(realized, diagnostics)
        forecast, weights = self.planner.plan(diagnostics, self.weights.weights if self.weights else {})
        result = SessionResult(
            session=measured.session, realized=realized, diagnostics=diagnostics, forecast=forecast, weights=weights
        )
        if self._store is not None:
            self._store.commit([result], self._recorded)
        self._remember(diagnostics)
        self.forecast, self.weights, self.changes = forecast, weights, []
        return result

    def seed(self, sessions: Sequence[SessionResult]) -> SessionResult:
        """Adds sessions that come with their returns. Only the last gets a forecast and weights."""
        for result in sessions:
            self.planner.observe({self._settings.measure[0]: result.realized[IMPORTED]}, result.diagnostics)
        forecast, weights = self.planner.plan(sessions[-1].diagnostics, {})
        last = sessions[-1].model_copy(update={"forecast": forecast, "weights": weights})
        if self._store is not None:
            self._store.commit(
                [*sessions[:-1], last], {key: self._recorded[key] for key in ("calendar", "sessions_per_year")}
            )
        return last

    def _remember(self, diagnostics: Diagnostics) -> None:
        self.latest, rows = diagnostics, diagnostics.symbols.items() if self._noise.maxlen else ()
        if diagnostics.variance_profile and diagnostics.length == 1:
            self.profile = 0.9 * self.profile + 0.1 * np.array(diagnostics.variance_profile)
        self._noise.appendleft(
            {s: (r.ticks - 1, r.noise_return_m2, r.noise_return_m4 or 0) for s, r in rows if r.noise_return_m2}
        )

    def _resume(self, store: StoreWriter) -> None:
        stored, measure = store.settings(), self._settings.measure[0]
        if stored["calendar"] != self._calendar.name:
            raise TickcovError(
                f"the store {store.path} follows the calendar {stored['calendar']}, not {self._calendar.name}; "
                f"give --calendar {stored['calendar']} or use a new store"
            )
        self.changes = [
            f"settings-changed:{name.replace('_', '-')}" for name in changed_settings(stored, self._recorded)
        ]
        for diagnostics, realized in stored_history(store, self._settings.measure):
            self._remember(diagnostics)
            if measure in realized:
                self.planner.observe(realized, diagnostics)
            else:
                self._unmeasured += 1
        self.forecast, self.weights = store.forecast(), store.weights()


def not_insertable(session: date, latest: date) -> TickcovError:
    return TickcovError(
        f"{session} is not in the store, which already goes on to {latest}. Adding it would change forecasts "
        "that have been made; leave it out, or start a new store"
    )


def changed_settings(before: dict[str, object], now: dict[str, object]) -> list[str]:
    """The order of the symbols means nothing, and a setting that `before` lacks is newer than it."""

    def plain(name: str, value: object) -> object:
        return sorted(value) if name == "symbols" and isinstance(value, list) else value

    return [name for name, value in now.items() if plain(name, before.get(name, value)) != plain(name, value)]
