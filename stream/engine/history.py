"""Adds each measured session to the history: returns, forecast, weights, and the store's commit."""

from tickcov.stream.calendar import Calendar
from tickcov.stream.config import Settings
from tickcov.stream.engine.planner import Planner
from tickcov.stream.engine.returns import linked
from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import Diagnostics, SessionResult, Weights
from tickcov.stream.store.writer import StoreWriter


class History:
    """No model's state is stored. A restart hands the stored sessions to the models again."""

    def __init__(self, settings: Settings, calendar: Calendar, store: StoreWriter | None) -> None:
        self._settings, self._calendar, self._store = settings, calendar, store
        self._recorded = settings.model_dump(mode="json") | {
            "calendar": calendar.name,
            "sessions_per_year": calendar.sessions_per_year,
        }
        self._planner = Planner(settings, calendar)
        self.latest: Diagnostics | None = None
        self.weights: Weights | None = None
        self.changes: list[str] = []
        """Flags for the next result, naming what differs from the stored sessions' settings."""
        self._unmeasured = 0
        if store is not None and store.sessions():
            self._resume(store)

    def append(self, measured: SessionResult) -> SessionResult:
        diagnostics = linked(measured.diagnostics, self.latest, self._calendar, self._settings.max_overnight_move)
        added = diagnostics.flags[len(measured.diagnostics.flags) :] + self.changes
        realized = {
            name: one.model_copy(update={"flags": [*one.flags, *added]}) for name, one in measured.realized.items()
        }
        short = [f"unmeasured-sessions:{self._unmeasured}"] if self._unmeasured else []
        diagnostics = diagnostics.model_copy(update={"flags": [*diagnostics.flags, *self.changes, *short]})
        self._planner.observe(realized[self._settings.measure[0]], diagnostics)
        forecast, weights = self._planner.plan(diagnostics, self.weights.weights if self.weights else {})
        result = SessionResult(
            session=measured.session, realized=realized, diagnostics=diagnostics, forecast=forecast, weights=weights
        )
        if self._store is not None:
            self._store.commit(result, self._recorded)
        self.latest, self.weights, self.changes = diagnostics, weights, []
        return result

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
        for session in store.sessions():
            self.latest = store.diagnostics(session)
            if measure in store.measures(session):
                self._planner.observe(store.realized(session, measure), self.latest)
            else:
                self._unmeasured += 1
        self.weights = store.weights()


def changed_settings(before: dict[str, object], now: dict[str, object]) -> list[str]:
    """The order of the symbols means nothing, and a setting that `before` lacks is newer than it."""

    def plain(name: str, value: object) -> object:
        return sorted(value) if name == "symbols" and isinstance(value, list) else value

    return [name for name, value in now.items() if plain(name, before.get(name, value)) != plain(name, value)]
