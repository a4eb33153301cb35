"""Trading hours that a user spells out: whole calendars, and single dates."""

import re
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from tickcov.estimators.arrays import NS_PER_S
from tickcov.estimators.state.hours import Hours
from tickcov.stream.zones import parse_zone

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SPAN = r"(\d\d?:\d\d)-(\d\d?:\d\d)"
NAMED = {"fx": "17:00-17:00 America/New_York", "24/7": "00:00-24:00 UTC Mon-Sun"}


class DayPlan(NamedTuple):
    """Minutes from the midnight that starts the session's date. An open before it is negative."""

    minutes: tuple[int, ...]

    @classmethod
    def parse(cls, text: str) -> "DayPlan":
        """`09:30-16:00`, or with a lunch break `09:00-11:30+12:30-15:00`. A session is dated by its close."""
        match = re.fullmatch(rf"{_SPAN}(?:\+{_SPAN})?", text)
        clocks = [tuple(map(int, clock.split(":"))) for clock in match.groups() if clock] if match else []
        if not clocks or any(minute > 59 or hour * 60 + minute > 1440 for hour, minute in clocks):
            raise ValueError(f"write hours as 09:30-16:00, or 09:00-11:30+12:30-15:00 with a break, not {text!r}")
        minutes = [hour * 60 + minute for hour, minute in clocks]
        minutes[-1] = minutes[-1] or 1440
        for earlier in reversed(range(len(minutes) - 1)):
            while minutes[earlier] >= minutes[earlier + 1]:
                minutes[earlier] -= 1440
        if minutes[-1] - minutes[0] > 1440:
            raise ValueError(f"the hours {text} last longer than a day")
        return cls(tuple(minutes))

    def on(self, label: date, zone: tzinfo) -> Hours:
        midnight = datetime.combine(label, time(), zone)
        first, *lunch, last = (int((midnight + timedelta(minutes=m)).timestamp()) * NS_PER_S for m in self.minutes)
        return Hours(first, last, *lunch)


class Timetable(NamedTuple):
    plan: DayPlan
    zone: tzinfo
    weekdays: tuple[int, ...]

    @classmethod
    def parse(cls, text: str) -> "Timetable":
        """`HOURS ZONE`, and then the days if they are not `Mon-Fri`."""
        words = text.split()
        first, _, last = (words[2].lower() if len(words) == 3 else "mon-fri").partition("-")
        if len(words) not in (2, 3) or first not in _DAYS or last not in _DAYS:
            raise ValueError(f"write custom hours like '08:00-16:30 Europe/London Mon-Fri', not {text!r}")
        start, count = _DAYS.index(first), (_DAYS.index(last) - _DAYS.index(first)) % 7 + 1
        return cls(DayPlan.parse(words[0]), parse_zone(words[1]), tuple((start + k) % 7 for k in range(count)))
