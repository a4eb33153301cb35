"""The engine for Python programs. docs/python.md has examples."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from tickcov.estimators.arrays import FOREVER_NS
from tickcov.stream.calendar import DAY_NS
from tickcov.stream.config import Settings
from tickcov.stream.engine.intake import REASONS, TOO_MANY_SYMBOLS
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import Realized, SessionResult, Snapshot
from tickcov.stream.quotes.batch import QuoteBatch
from tickcov.stream.quotes.table import TableReader
from tickcov.stream.store.writer import StoreWriter


class Engine:
    """Takes quotes in batches, and gives snapshots and each session's results. Not thread-safe.

    With a `store`, it goes on from the sessions there and commits each new one; it holds the
    store's lock until `release`, or the end of its `with` block.
    """

    def __init__(self, settings: Settings | None = None, *, store: str | os.PathLike[str] | None = None) -> None:
        with ExitStack() as stack:
            writer = stack.enter_context(StoreWriter(Path(store))) if store is not None else None
            self._pipeline: Pipeline | None = Pipeline(settings or Settings(), writer)
            stack.callback(self._pipeline.discard_open)
            self._resources = stack.pop_all()

    def push(self, quotes: Any) -> dict[str, int]:
        """Add a table of `ts, symbol, bid, ask`: from pyarrow, pandas or polars, or a dict of columns.

        Each symbol's quotes must come in time order, give or take `lateness_s`. Returns the
        count of quotes that reached no session, by reason.
        """
        batch, unreadable = _batch(quotes)
        unused = self._running().intake.push(batch).unused
        return dict(unused) | ({"unreadable": unreadable} if unreadable else {})

    def snapshot(self) -> Snapshot | None:
        """The newest open session so far, or None if none is open. Changes no later result."""
        return self._running().snapshot()

    def close_session(self) -> SessionResult | None:
        """Close the oldest open session with the quotes it has; None if none is open."""
        pipeline = self._running()
        try:
            return pipeline.close_oldest() if pipeline.intake.open else None
        except BaseException:
            self.release()  # The models may have seen a session that the store has not.
            raise

    def release(self) -> None:
        """Discard the sessions still open, and free the store."""
        self._pipeline = None
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def _running(self) -> Pipeline:
        if self._pipeline is None:
            raise TickcovError("this engine has been released; make a new one")
        return self._pipeline


def measure(quotes: Any, name: str = "optimal", settings: Settings | None = None) -> list[Realized]:
    """One measure of a table of quotes in any order: a matrix for each session, oldest first."""
    chosen = Settings.model_validate((settings or Settings()).model_dump() | {"measure": name})
    batch, unreadable = _batch(quotes)
    if unreadable:
        raise TickcovError(f"{unreadable} rows have a time, symbol or price that cannot be read")
    return [result.realized[name] for result in _results(batch.take(batch.ts_ns.argsort(kind="stable")), chosen)]


def _results(ordered: QuoteBatch, settings: Settings) -> Iterator[SessionResult]:
    pipeline = Pipeline(settings, None)
    pipeline.intake.watched = False
    for day in ordered.windows(DAY_NS):
        if pipeline.intake.push(day).unused[REASONS[TOO_MANY_SYMBOLS]]:
            pipeline.discard_open()
            raise TickcovError(f"there are more than max_symbols={settings.max_symbols} symbols")
        yield from pipeline.close_until(int(day.ts_ns[-1]))
    yield from pipeline.close_until(FOREVER_NS)


def _batch(quotes: Any) -> tuple[QuoteBatch, int]:
    try:
        table = pa.table(quotes)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise TickcovError(f"quotes must be a table or a dict of columns: {error}") from None
    converted = TableReader().read(table)
    if len(table) and len(converted.faults.get("ts", ())) == len(table):
        raise TickcovError(f"no time can be read, such as {table['ts'][0]}; give times with a zone, or epoch numbers")
    return converted.batch, len(converted.bad_rows)
