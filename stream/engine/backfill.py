"""Replay with sessions measured side by side on Dask. Forecasts still fold in order, here."""

import logging
import tempfile
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from typing import Any, BinaryIO, NamedTuple, cast

from tickcov.estimators.arrays import FOREVER_NS, Codes, Floats, Ints
from tickcov.estimators.measures import parse_measure
from tickcov.estimators.state.day import Past
from tickcov.estimators.state.filters import CleaningRules
from tickcov.estimators.state.session import SessionState
from tickcov.stream.calendar import Calendar, Session
from tickcov.stream.config import Settings
from tickcov.stream.engine.closeout import measure_session
from tickcov.stream.engine.intake import Intake
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.engine.spill import TickFile
from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import SessionResult
from tickcov.stream.quotes.batch import QuoteBatch
from tickcov.stream.store.writer import StoreWriter

_ATTEMPTS, _WAIT_FOR_WORKERS_S = 4, 120
log = logging.getLogger("tickcov")


class _Collector(SessionState):
    """Stands in for a session's state, and only keeps its quotes."""

    def __init__(self, session: Session, names: list[str]) -> None:
        super().__init__(session.hours, CleaningRules(), None)
        self._names, self.batches = names, list[QuoteBatch]()

    def push(self, ts_ns: Ints, symbol: Codes, bid: Floats, ask: Floats, settled_ns: Ints) -> None:
        inside = (ts_ns >= self.hours.open_ns) & (ts_ns < self.hours.close_ns) & (symbol >= 0)
        self.batches.append(QuoteBatch(ts_ns, symbol, bid, ask, tuple(self._names)).take(inside))


def _measure(batches: list[QuoteBatch], settings: Settings) -> SessionResult:
    """On a worker, through the same intake and close-out as a serial replay."""
    with tempfile.TemporaryFile() as file, closing(TickFile(cast(BinaryIO, file))) as ticks:
        intake = Intake(settings, Calendar.of(settings), lambda _: ticks)
        intake.watched = False
        for batch in batches:
            intake.push(batch)
        return measure_session(intake.pop_oldest(), intake.names, settings, Past())


class _Task(NamedTuple):
    batches: list[QuoteBatch]
    future: Any


class ParallelPipeline(Pipeline):
    """Each session's quotes are sent to a worker, so workers need no access to the files or the store."""

    def __init__(self, settings: Settings, store: StoreWriter, client: Any) -> None:
        if serial := [name for name in settings.measure if parse_measure(name).uses_past]:
            raise TickcovError(f"the measure {serial[0]} needs each session's predecessor; replay it without workers")
        super().__init__(settings, store)
        self._client, self._tasks = client, deque[_Task]()
        self.intake.new_state = lambda session, ticks: _Collector(session, self.intake.names)

    def close_until(self, ts_ns: int) -> Iterator[SessionResult]:
        while self.intake.oldest is not None and self.intake.oldest.session.hours.close_ns <= ts_ns:
            opened = self.intake.pop_oldest()
            opened.ticks.close()
            self._tasks.append(self._submit(cast(_Collector, opened.state).batches))
            yield from self._fold(keep=sum(self._client.nthreads().values()))
        yield from self._fold(keep=0 if ts_ns == FOREVER_NS else len(self._tasks))

    def _submit(self, batches: list[QuoteBatch]) -> _Task:
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_S)
            (quotes,) = self._client.scatter([batches], hash=False)
        except (OSError, CancelledError):  # Its worker died on the way; folding will send it again.
            return _Task(batches, None)
        return _Task(batches, self._client.submit(_measure, quotes, self.settings, pure=False))

    def _fold(self, keep: int) -> Iterator[SessionResult]:
        while self._tasks and (len(self._tasks) > keep or (self._tasks[0].future and self._tasks[0].future.done())):
            yield self.history.append(self._result(self._tasks.popleft()))

    def _result(self, task: _Task) -> SessionResult:
        from distributed import KilledWorker

        for _ in range(_ATTEMPTS):
            try:
                if task.future is not None:
                    return cast(SessionResult, task.future.result())
            except (CancelledError, KilledWorker):
                pass
            log.warning("a worker was lost with its session, which is sent again")
            task = self._submit(task.batches)
        raise TickcovError("Dask's workers keep dying or are gone; run the same command again to go on from here")


@contextmanager
def dask_client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """To a running scheduler, or to a new cluster of processes on this machine."""
    try:
        from distributed import Client
    except ImportError:
        raise TickcovError("workers need the cluster extra: pip install 'dask[distributed]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    local = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "memory_limit": 0,
    }
    try:
        client = Client(scheduler, timeout=10) if scheduler else Client(**local, silence_logs=logging.CRITICAL)
    except (OSError, ValueError) as error:
        raise TickcovError(f"cannot reach a Dask scheduler at {scheduler or '127.0.0.1'}: {error}") from None
    with client:
        yield client
