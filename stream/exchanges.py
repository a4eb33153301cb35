"""Exchanges' hours from exchange_calendars, kept on disk because loading that library takes a second."""

import contextlib
import difflib
import functools
import hashlib
import json
import os
import statistics
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

from tickcov.stream.errors import TickcovError
from tickcov.stream.store.durable import replace_file

_KEPT_S = 7 * 86_400  # The system's time zone rules may change under the same library.


@functools.cache
def identify(name: str) -> tuple[str, str]:
    """The calendar's proper name, and its time zone's."""
    proper, zone = _remembered(f"name {name}", lambda: _look_up(name))
    return proper, zone


@functools.cache
def sessions_between(name: str, first_year: int, last_year: int) -> list[tuple[str, list[int], float]]:
    """Each session's date; its open, close and break in nanoseconds; and its share of a regular session."""
    return list(_remembered(f"sessions {name} {first_year} {last_year}", lambda: _build(name, first_year, last_year)))


@functools.cache
def _library_version() -> str:
    return metadata.version("exchange_calendars")


def _remembered(key: str, compute: Callable[[], Any]) -> Any:
    """The cache is only ever a short cut: a file that is missing, old or damaged is made again."""
    name = hashlib.sha256(f"1 {_library_version()} {key}".encode()).hexdigest()[:32]
    path = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "tickcov", "calendars", name)  # noqa: PTH111
    with contextlib.suppress(OSError):
        digest, _, content = path.read_bytes().partition(b"\n")
        if time.time() - path.stat().st_mtime < _KEPT_S and hashlib.sha256(content).hexdigest().encode() == digest:
            return json.loads(content)
    content = json.dumps(value := compute()).encode()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, hashlib.sha256(content).hexdigest().encode() + b"\n" + content)
    return value


def _exchange(name: str) -> Any:
    """The library gives a calendar's zone and bounds only on its class, and the class only here."""
    from exchange_calendars.calendar_utils import global_calendar_dispatcher

    return global_calendar_dispatcher._calendar_factories[name]


def _look_up(name: str) -> tuple[str, str]:
    import exchange_calendars

    names = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
    if name.upper() not in names:
        near = " or ".join(difflib.get_close_matches(name.upper(), names, n=2)) or "XNYS, XLON or XTKS"
        raise TickcovError(f"unknown calendar {name!r}; use fx, 24/7, or an exchange_calendars name such as {near}")
    proper = exchange_calendars.resolve_alias(names[name.upper()])
    return proper, str(_exchange(proper).tz)


def _build(name: str, first_year: int, last_year: int) -> list[tuple[str, list[int], float]]:
    import numpy as np
    import pandas as pd

    exchange, start, end = _exchange(name), pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31)
    start, end = max(start, exchange.bound_min() or start), min(end, exchange.bound_max() or end)
    if start >= end:
        return []
    built = exchange(start=start, end=end)
    columns = built.opens_nanos, built.closes_nanos, built.break_starts_nanos, built.break_ends_nanos
    hours = np.maximum(np.column_stack(columns), 0)
    lengths = (hours @ [-1, 1, 1, -1]).tolist()
    regular, short = statistics.median(lengths), built.sessions.isin(built.early_closes.union(built.late_opens))
    shares = (min(length / regular, 1.0) if is_short else 1.0 for length, is_short in zip(lengths, short, strict=True))
    return list(zip(map(str, built.sessions.date), hours.tolist(), shares, strict=True))
