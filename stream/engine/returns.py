"""Overnight and daily returns, which link a session to the one before."""

import math
from collections.abc import Mapping
from datetime import date

from tickcov.stream.calendar import Calendar
from tickcov.stream.files.actions import CorporateActions
from tickcov.stream.messages import Diagnostics


def previous_closes(
    before: Diagnostics | None, session: date, calendar: Calendar, actions: CorporateActions
) -> dict[str, float]:
    """Log mids at the last close, adjusted for splits and dividends; none unless it was the session just before."""
    if before is None or calendar.following(before.session).label != session:
        return {}
    closes = (
        (s, actions.adjusted(s, row.close_mid, before.session, session))
        for s, row in before.symbols.items()
        if row.close_mid
    )
    return {symbol: math.log(close) for symbol, close in closes if close > 0}


def linked(
    today: Diagnostics, before: Diagnostics | None, closes: Mapping[str, float], calendar: Calendar, max_move: float
) -> Diagnostics:
    """`today` with its returns from these closes, and flags for what broke the link."""
    flags, symbols = list(today.flags), dict(today.symbols)
    if before is not None:
        flags += [f"gap-since:{before.session}"] * (calendar.following(before.session).label != today.session)
        flags += [f"stale:{name}" for name, row in before.symbols.items() if row.quotes and name not in symbols]
    for name, row in today.symbols.items():
        if name in closes and row.open_mid and row.close_mid:
            night, daily = math.log(row.open_mid) - closes[name], math.log(row.close_mid) - closes[name]
            if abs(night) > max_move:
                flags.append(f"suspected-split:{name}")
            else:
                symbols[name] = row.model_copy(update={"overnight_return": night, "daily_return": daily})
    return today.model_copy(update={"flags": flags, "symbols": symbols})
