"""Overnight and daily returns, which link a session to the one before."""

import math

from tickcov.stream.calendar import Calendar
from tickcov.stream.messages import Diagnostics


def linked(today: Diagnostics, before: Diagnostics | None, calendar: Calendar, max_move: float) -> Diagnostics:
    """`today` with its returns, where the previous session of the calendar has a close to start from."""
    if before is None:
        return today
    flags, symbols = list(today.flags), dict(today.symbols)
    if calendar.following(before.session).label != today.session:
        return today.model_copy(update={"flags": [*flags, f"gap-since:{before.session}"]})
    for name, earlier in before.symbols.items():
        row = symbols.get(name)
        if row is None:
            flags += [f"stale:{name}"] if earlier.quotes else []
        elif earlier.close_mid and row.open_mid and row.close_mid:
            night = math.log(row.open_mid) - math.log(earlier.close_mid)
            if abs(night) > max_move:
                flags.append(f"suspected-split:{name}")
                continue
            daily = math.log(row.close_mid) - math.log(earlier.close_mid)
            symbols[name] = row.model_copy(update={"overnight_return": night, "daily_return": daily})
    return today.model_copy(update={"flags": flags, "symbols": symbols})
