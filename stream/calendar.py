"""Trading sessions: from exchange_calendars or a timetable, with the user's overrides."""

import bisect
import statistics
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tickcov.estimators.arrays import NS_PER_S, Ints
from tickcov.estimators.state.hours import Hours
from tickcov.stream import exchanges
from tickcov.stream.config import CalendarSettings
from tickcov.stream.errors import TickcovError
from tickcov.stream.timetable import NAMED, DayPlan, Timetable

DAY_NS = 86_400 * NS_PER_S
_YEARS_AT_ONCE = 4
_LAST_YEAR = 2200


class Session(NamedTuple):
    label: date
    hours: Hours
    length: float = 1.0
    """As a share of a regular session: under one for an early close or a late open."""


def utc_date(ts_ns: int) -> date:
    return date(1970, 1, 1) + timedelta(days=ts_ns // DAY_NS)


def clock_time(ts_ns: int, zone: tzinfo = UTC) -> str:
    return datetime.fromtimestamp(ts_ns // NS_PER_S, zone).strftime("%Y-%m-%d %H:%M:%S %Z")


class Calendar:
    """Sessions are worked out when first needed, so any date that the rules cover is served."""

    def __init__(self, name: str, overrides: Mapping[date, str] | None = None) -> None:
        self._overrides, self._blocks = overrides or {}, dict[int, list[Session]]()
        self._timetable: Timetable | None = None
        self.zone: tzinfo
        if name.lower() in NAMED or ":" in name:
            self.name = name.lower() if name.lower() in NAMED else " ".join(name.split())
            try:
                self._timetable = Timetable.parse(NAMED.get(self.name, name))
            except ValueError as error:
                raise TickcovError(f"--calendar: {error}") from None
            self.zone = self._timetable.zone
            days = len(self._timetable.weekdays)
            self.sessions_per_year = 365 if days == 7 else 52 * days
        else:
            self.name, zone = exchanges.identify(name)
            self.zone, self.sessions_per_year = ZoneInfo(zone), 252

    @classmethod
    def of(cls, settings: CalendarSettings) -> "Calendar":
        return cls(settings.calendar, settings.calendar_overrides)

    def session(self, label: date) -> Session | None:
        found = next(self.starting(label))
        return found if found.label == label else None

    def following(self, label: date) -> Session:
        return next(self.starting(label + timedelta(days=1)))

    def starting(self, label: date) -> Iterator[Session]:
        """The sessions from this date on."""
        for year in range(label.year - label.year % _YEARS_AT_ONCE, _LAST_YEAR, _YEARS_AT_ONCE):
            sessions = self._block(year)
            for index in range(bisect.bisect_left(sessions, label, key=lambda s: s.label), len(sessions)):
                yield sessions[index]
        raise TickcovError(
            f"the calendar {self.name} knows no session from {label} on; add some with --calendar-overrides"
        )

    def ending_after(self, ts_ns: int) -> Iterator[Session]:
        return (s for s in self.starting(utc_date(ts_ns) - timedelta(days=1)) if s.hours.close_ns > ts_ns)

    def touching(self, ts_ns: Ints, first_ns: int, last_ns: int) -> list[Session]:
        """In order, the sessions that may hold some of these times, which lie from first to last."""
        spans = [(first_ns, last_ns)]
        if last_ns - first_ns > 7 * DAY_NS:
            days = np.unique(ts_ns[(ts_ns >= first_ns) & (ts_ns <= last_ns)] // DAY_NS).tolist()
            spans = [(day * DAY_NS, (day + 1) * DAY_NS - 1) for day in days]
        found: dict[Session, None] = {}
        for start_ns, end_ns in spans:
            for session in self.ending_after(start_ns):
                if session.hours.open_ns > end_ns:
                    break
                found[session] = None
        return list(found)

    def _block(self, year: int) -> list[Session]:
        if year not in self._blocks:
            sessions = {session.label: session for session in self._by_the_rules(year)}
            regular_ns = statistics.median([s.hours.trading_ns for s in sessions.values()] or [1])
            for label, text in self._overrides.items():
                if year <= label.year < year + _YEARS_AT_ONCE:
                    sessions.pop(label, None)
                    if text != "closed":
                        hours = DayPlan.parse(text).on(label, self.zone)
                        sessions[label] = Session(label, hours, min(hours.trading_ns / regular_ns, 1.0))
            ordered = sorted(sessions.values())
            for before, after in pairwise(ordered):
                if before.hours.close_ns > after.hours.open_ns:
                    raise TickcovError(f"the sessions {before.label} and {after.label} of {self.name} overlap")
            self._blocks[year] = ordered
        return self._blocks[year]

    def _by_the_rules(self, year: int) -> Sequence[Session]:
        if (table := self._timetable) is None:
            found = exchanges.sessions_between(self.name, year, year + _YEARS_AT_ONCE - 1)
            return [Session(date.fromisoformat(label), Hours(*hours), length) for label, hours, length in found]
        days = map(date.fromordinal, range(date(year, 1, 1).toordinal(), date(year + _YEARS_AT_ONCE, 1, 1).toordinal()))
        return [Session(day, table.plan.on(day, table.zone)) for day in days if day.weekday() in table.weekdays]
