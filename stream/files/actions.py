"""Splits and dividends, from a user's table or from Lean's factor files."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from tickcov.stream.errors import TickcovError
from tickcov.stream.files.layout import plain
from tickcov.stream.files.options import TextOptions
from tickcov.stream.files.sheet import Sheet
from tickcov.stream.files.sources import blaming, find_sources

_USUAL = {
    "date": ("exdate", "date", "effectivedate"),
    "symbol": ("symbol", "ticker"),
    "split": ("split", "splitratio", "stocksplits", "splits", "ratio"),
    "dividend": ("dividend", "dividends", "cash", "amount"),
}


class Action(NamedTuple):
    """From `ex_date` on, an old price compares with new ones as price x `factor` - `dividend`."""

    ex_date: date
    factor: float
    dividend: float


class CorporateActions:
    def __init__(self, paths: Sequence[str]) -> None:
        self._actions: dict[str, set[Action]] = {}
        with tempfile.TemporaryDirectory() as scratch:
            for source in find_sources(paths, Path(scratch), ticks_only=False):
                with blaming(source.name):
                    sheet = Sheet(source, TextOptions(), Path(scratch), lambda cells: len(_columns(cells)) > 2)
                    lean = all(map(str.isdigit, sheet.names)) and len(sheet.names) in (3, 4)
                    for symbol, action in _lean(sheet, source.path) if lean else _table(sheet):
                        self._actions.setdefault(symbol.upper(), set()).add(action)

    def adjusted(self, symbol: str, close: float, session: date, following: date) -> float:
        """A session's close, in the terms of a later session's prices."""
        for action in sorted(self._actions.get(symbol.upper(), ())):
            if session < action.ex_date <= following:
                close = close * action.factor - action.dividend
        return close


def _columns(names: Sequence[str]) -> dict[str, str]:
    by_plain = {plain(name): name for name in names}
    found = {role: next((by_plain[n] for n in usual if n in by_plain), None) for role, usual in _USUAL.items()}
    return {role: name for role, name in found.items() if name}


def _table(sheet: Sheet) -> Iterator[tuple[str, Action]]:
    columns = _columns(sheet.names)
    if not ({"date", "symbol"} < columns.keys()):
        raise TickcovError(f"needs the columns date, symbol, and split or dividend; it has {', '.join(sheet.names)}")
    splits = sheet.texts(columns["split"]) if "split" in columns else [""] * len(sheet)
    dividends = (
        np.nan_to_num(sheet.numbers([columns["dividend"]])[:, 0]) if "dividend" in columns else np.zeros(len(sheet))
    )
    rows = zip(sheet.symbols(columns["symbol"]), sheet.dates(columns["date"]), splits, dividends.tolist(), strict=True)
    for row, (symbol, ex_date, split, dividend) in enumerate(rows):
        match = re.fullmatch(
            r"(\d+\.?\d*(?:e[+-]?\d\d?)?)(?:\s*(?::|/|-?for-?)\s*(\d+\.?\d*))?", split.lower().replace(",", ".") or "1"
        )
        if match is None or float(match[2] or 1) == 0 or dividend < 0:
            raise TickcovError(
                f"{sheet.where(row)}: write a split as 2 or 2:1 (new shares for old), and a dividend as 0.25"
            )
        yield symbol, Action(ex_date, float(match[2] or 1) / (float(match[1]) or 1), dividend)  # Some write 0 for none.


def _lean(sheet: Sheet, path: str) -> Iterator[tuple[str, Action]]:
    """Each row's two factors hold up to and including its date."""
    factors = sheet.numbers(sheet.names[1:3]).prod(axis=1)
    if not (factors > 0).all():
        raise TickcovError(f"{sheet.where(int(np.argmin(factors > 0)))}: a factor is missing or not positive")
    rows = sorted(zip(sheet.dates(sheet.names[0]), factors.tolist(), strict=True))
    for (last_day, factor), (_, following) in pairwise(rows):
        yield PurePosixPath(path).stem, Action(last_day + timedelta(days=1), factor / following, 0.0)
