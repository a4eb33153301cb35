"""Source, state, measure, forecast, portfolio, store: the parts, joined."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import date
from typing import BinaryIO, cast

from tickcov.stream.calendar import Calendar
from tickcov.stream.config import Settings
from tickcov.stream.engine.closeout import measure_session
from tickcov.stream.engine.history import History
from tickcov.stream.engine.intake import Intake
from tickcov.stream.engine.snapshots import take_snapshot
from tickcov.stream.engine.spill import TickFile
from tickcov.stream.messages import SessionResult, Snapshot
from tickcov.stream.store.writer import StoreWriter


class Pipeline:
    def __init__(
        self, settings: Settings, store: StoreWriter | None, tick_file: Callable[[date], TickFile] | None = None
    ) -> None:
        """Tick logs go to nameless temporary files, unless `tick_file` supplies others."""
        self.settings, self.store, self.calendar = settings, store, Calendar.of(settings)
        self.history = History(settings, self.calendar, store)
        self.intake = Intake(settings, self.calendar, tick_file or self._temporary_ticks)
        if (latest := self.history.latest) is not None:
            self.intake.stored_through = self.intake.closed_through = latest.session
            self.intake.live_bandwidth = latest.bandwidth or self.intake.live_bandwidth

    def snapshot(self) -> Snapshot | None:
        """Of the newest open session."""
        opened = self.intake.open
        return take_snapshot(opened[max(opened)], self.intake, self.history) if opened else None

    def close_oldest(self) -> SessionResult:
        opened = self.intake.pop_oldest()
        with closing(opened.ticks):
            measured = measure_session(
                opened, self.intake.names, self.settings, self.history.past(opened.session.label)
            )
        del opened  # The grid is the largest thing held, and the forecast does not need it.
        self.intake.live_bandwidth = measured.diagnostics.bandwidth or self.intake.live_bandwidth
        return self.history.append(measured)

    def close_until(self, ts_ns: int) -> Iterator[SessionResult]:
        """Closes, in order, the sessions that end at or before `ts_ns`."""
        while self.intake.oldest is not None and self.intake.oldest.session.hours.close_ns <= ts_ns:
            yield self.close_oldest()

    def discard_open(self) -> None:
        while self.intake.open:
            self.intake.open.popitem()[1].ticks.close()

    def _temporary_ticks(self, label: date) -> TickFile:
        folder = self.store.scratch if self.store else None
        return TickFile(cast(BinaryIO, tempfile.TemporaryFile(dir=folder)))
