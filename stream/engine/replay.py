"""Runs a tape of files through the pipeline."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import date

import numpy as np

from tickcov.estimators.arrays import FOREVER_NS
from tickcov.stream.calendar import Calendar, clock_time
from tickcov.stream.engine.history import not_insertable
from tickcov.stream.engine.intake import OUTSIDE, REASONS, TOO_MANY_SYMBOLS
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.pacing import paced
from tickcov.stream.files.tape import Tape, too_many_symbols
from tickcov.stream.messages import SessionResult
from tickcov.stream.quotes.batch import QuoteBatch


class Replay:
    """Iterate for each new session's result. The tape must have been scanned."""

    def __init__(
        self, tape: Tape, pipeline: Pipeline, speed: float | None, on_batch: Callable[[QuoteBatch, Counter[str]], None]
    ) -> None:
        self._tape, self._pipeline, self._speed, self._on_batch = tape, pipeline, speed, on_batch
        self._stored = set(pipeline.store.sessions() if pipeline.store else ())
        self.step_s = 0.0
        """If set, `on_batch` is called at least so often in event time."""
        self.quotes = 0
        self.unused: Counter[str] = Counter()
        self.already_stored: set[date] = set()

    def __iter__(self) -> Iterator[SessionResult]:
        pipeline, last_ns = self._pipeline, 0
        check_zone(self._tape, pipeline.calendar)
        try:
            for wait_s, batch in paced(self._tape, self._speed, self.step_s):
                if wait_s:
                    time.sleep(wait_s)
                self._push(batch)
                # A quote from the future has been refused, and must not close anything.
                yield from pipeline.close_until(min(int(batch.ts_ns[-1]), pipeline.intake.clock.now_ns()))
                last_ns = int(batch.ts_ns[-1])
            yield from pipeline.close_until(FOREVER_NS)
        finally:
            pipeline.discard_open()
        if self.unused.total() == self.quotes and not self.already_stored:
            counts = ", ".join(f"{count:,} {reason}" for reason, count in self.unused.items())
            hint = " Check --calendar and --timezone." * (OUTSIDE in self.unused)
            raise TickcovError(
                f"no quote falls in a session of {pipeline.calendar.name} ({counts}; the last is at "
                f"{clock_time(last_ns, pipeline.calendar.zone)}).{hint}"
            )

    def _push(self, batch: QuoteBatch) -> None:
        receipt = self._pipeline.intake.push(batch)
        self.quotes += batch.size
        self.unused += receipt.unused
        if receipt.unused[REASONS[TOO_MANY_SYMBOLS]]:
            raise too_many_symbols(self._pipeline.settings.max_symbols)
        if missing := set(receipt.earlier) - self._stored:
            raise not_insertable(min(missing), max(self._stored))
        self.already_stored.update(receipt.earlier)
        self._on_batch(batch, receipt.unused)


def check_zone(tape: Tape, calendar: Calendar) -> None:
    """Stops before anything is committed if an assumed zone puts most quotes outside trading hours."""
    if not tape.assumed_times:
        return
    ts_ns = np.sort(np.concatenate(tape.assumed_times))
    sessions = calendar.touching(ts_ns, int(ts_ns[0]), int(ts_ns[-1]))
    inside = sum(np.diff(np.searchsorted(ts_ns, session.hours[:2]))[0] for session in sessions)
    if inside < len(ts_ns) / 2:
        raise TickcovError(
            f"the time zone looks wrong: read as {calendar.zone}, {1 - inside / len(ts_ns):.0%} of the quotes fall "
            f"outside the sessions of {calendar.name}. Give their zone with --timezone, such as --timezone UTC"
        )
