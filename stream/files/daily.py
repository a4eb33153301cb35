"""A user's own daily matrices and returns, as sessions for a store."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import is_semidefinite
from tickcov.estimators.method import naming
from tickcov.stream.calendar import Calendar
from tickcov.stream.config import is_symbol
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.layout import plain
from tickcov.stream.files.options import TextOptions
from tickcov.stream.files.report import Report
from tickcov.stream.files.sheet import Sheet
from tickcov.stream.files.sources import blaming, find_sources
from tickcov.stream.messages import Diagnostics, Realized, SessionResult, SymbolDiagnostics
from tickcov.stream.store.reader import IMPORTED

_DATE_NAMES = ("date", "session", "day", "ts", "timestamp", "datetime", "time", "indexlevel0")


class DailyFile:
    """One row a session, with a column of dates and columns of numbers."""

    def __init__(self, path: str, options: TextOptions, scratch: Path) -> None:
        self.path, sources = path, find_sources([path], scratch)
        with blaming(path):
            if len(sources) > 1:
                raise TickcovError("holds several files; name one")
            self.sheet = Sheet(
                sources[0], options, scratch, lambda cells: sum(map(bool, cells)) > 1 and _date_column(cells) in cells
            )
            names = self.sheet.names
            dated = _date_column(names) or names[0]
            self.dates = self.sheet.dates(dated)
            # A column without a heading is named by its position.
            self.columns = [n for at, n in enumerate(names, 1) if n not in (dated, str(at))]
            for kind, values in (("date", self.dates), ("column", [name.strip() for name in self.columns])):
                if repeated := [value for value, count in Counter(values).items() if count > 1]:
                    raise TickcovError(f"has the {kind} {repeated[0]} more than once")


def _date_column(names: Sequence[str]) -> str | None:
    return next((name for usual in _DATE_NAMES for name in names if plain(name) == usual), None)


def read_daily(
    matrices: DailyFile, returns: DailyFile, chosen: Sequence[str], calendar: Calendar, report: Report
) -> list[SessionResult]:
    """In date order. Matrices are open to close, in decimal daily variance; returns are simple, close to close."""
    symbols, entries = _entries(matrices, returns, chosen)
    with blaming(matrices.path):
        values = matrices.sheet.numbers(list(entries))
    with blaming(returns.path):
        by_key = {_key(name): name for name in returns.columns}
        if missing := [symbol for symbol in symbols if _key(symbol) not in by_key]:
            raise TickcovError(f"has no column {missing[0]}; leave it out with --symbols")
        simple = returns.sheet.numbers([by_key[_key(symbol)] for symbol in symbols])
        if (
            (simple <= -1).any() or np.median(np.abs(simple[np.isfinite(simple)]), axis=None) > 0.2
            if np.isfinite(simple).any()
            else False
        ):
            raise TickcovError("holds percentages or prices, it seems; returns are simple and decimal, as 0.012")
    first, second = np.array(list(entries.values())).T
    _check_units(values[:, first == second], simple, matrices.path)
    daily, sessions = dict(zip(returns.dates, np.log1p(simple), strict=True)), []
    if unmatched := len(set(matrices.dates).symmetric_difference(daily)):
        report.note(returns.path, f"{unmatched} dates are in only one of the files; those with a matrix are imported")
    for row in np.argsort(np.array(matrices.dates)).tolist():
        label, matrix = matrices.dates[row], np.empty((len(symbols),) * 2)
        matrix[first, second] = matrix[second, first] = values[row]
        try:
            sessions.append(_session(label, symbols, matrix, daily.get(label, np.full(len(symbols), np.nan)), calendar))
        except TickcovError as error:
            raise TickcovError(f"{matrices.path}: {matrices.sheet.where(row)}: {error}") from None
    return [session for session in sessions if session.diagnostics.symbols]


def _key(name: str) -> str:
    return re.sub(r"[ _]+", "_", name.strip().casefold())


def _entries(
    matrices: DailyFile, returns: DailyFile, chosen: Sequence[str]
) -> tuple[list[str], dict[str, tuple[int, int]]]:
    """The symbols, which the variances' columns A_A name, and each needed column's place in the matrix."""
    by_key = {_key(name): name for name in matrices.columns}
    halves = ((name[: len(name) // 2], name[len(name) // 2 + 1 :]) for name in map(str.strip, matrices.columns))
    found = {_key(a): a for a, b in halves if _key(a) == _key(b) and f"{_key(a)}_{_key(a)}" in by_key and is_symbol(a)}
    # Where the files spell a symbol in different cases, capitals are the likelier to match the quotes.
    found |= {_key(name): name for name in returns.columns if _key(name) in found and name.isupper()}
    symbols, entries = sorted(chosen or found.values()), {}
    if not symbols:
        raise TickcovError(f"{matrices.path}: has no column of variances, such as IBM_IBM")
    for symbol in () if chosen else returns.columns:
        b = _key(symbol)
        if b not in found and any(f"{a}_{b}" in by_key or f"{b}_{a}" in by_key for a in found):
            raise TickcovError(f"{matrices.path}: has covariances of {symbol}, but no column {symbol}_{symbol}")
    for i, a in enumerate(map(_key, symbols)):
        for j, b in enumerate(map(_key, symbols[: i + 1])):
            if (name := by_key.get(f"{b}_{a}") or by_key.get(f"{a}_{b}")) is None:
                raise TickcovError(f"{matrices.path}: has no column {symbols[j]}_{symbols[i]}")
            entries[name] = i, j
    return symbols, entries


def _check_units(variances: Floats, returns: Floats, path: str) -> None:
    variances, squares = variances[variances > 0], returns[np.abs(returns) > 0] ** 2
    # The median of a squared normal return is 0.455 of its variance.
    if (
        len(variances)
        and len(squares) >= 10
        and not 0.02 < (times := np.median(variances) * 0.455 / np.median(squares)) < 20
    ):
        raise TickcovError(
            f"{path}: its variances are about {times:.3g} times those of the returns; "
            "both must be daily and decimal, not annualised or in percent"
        )


def _session(label: date, symbols: list[str], matrix: Floats, daily: Floats, calendar: Calendar) -> SessionResult:
    """A symbol whose variance is blank was not there. One whose variance is zero is stale."""
    if (session := calendar.session(label)) is None:
        raise TickcovError(f"{label} is not a session of {calendar.name}; see --calendar and --calendar-overrides")
    if label > date.today():
        raise TickcovError(f"{label} is in the future")
    keep = np.flatnonzero(np.isfinite(np.diag(matrix)))
    present, matrix = [symbols[i] for i in keep], matrix[np.ix_(keep, keep)]
    if np.isnan(matrix).any() or (np.diag(matrix) < 0).any():
        raise TickcovError("a variance is negative, or a covariance is blank while both its variances are there")
    rows = {
        symbol: SymbolDiagnostics(stale=bool(variance == 0), daily_return=None if np.isnan(change) else change)
        for symbol, variance, change in zip(present, np.diag(matrix), daily[keep].tolist(), strict=True)
    }
    flags = [*naming("stale", [symbol for symbol, row in rows.items() if row.stale])]
    own = flags + ["not-semidefinite"] * (not is_semidefinite(matrix))
    return SessionResult(
        session=label,
        realized={IMPORTED: Realized(session=label, measure=IMPORTED, symbols=present, matrix=matrix, flags=own)},
        diagnostics=Diagnostics(session=label, length=session.length, symbols=rows, flags=flags),
    )
