"""Follows a pipeline: keeps its metrics, and takes its snapshots."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date

from tickcov.estimators.arrays import NS_PER_S
from tickcov.estimators.state.filters import DROP_REASONS
from tickcov.stream.engine.intake import OUTSIDE, REASONS
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.messages import SessionResult, Snapshot
from tickcov.stream.monitor.metrics import Metrics

_SHARE_OF_TIME = 0.05  # With a backlog, snapshots are skipped so as to take no more than this.


class Watch:
    def __init__(self, snapshot_s: float, on_result: Callable[[SessionResult], None]) -> None:
        self.metrics, self.ready = Metrics(), False
        self._snapshot_ns, self._on_result = round(snapshot_s * NS_PER_S), on_result
        self._pipeline: Pipeline | None = None
        self._counted_drops: dict[date, Counter[str]] = {}
        self.unused: Counter[str] = Counter()
        self._step, self._rested = 0, 0.0
        for reason in (*REASONS.values(), OUTSIDE, "malformed", "oversized", "bad-symbol"):
            self.metrics.unused.labels(reason)
        for reason in DROP_REASONS:
            self.metrics.dropped.labels(reason)

    def attach(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self.set_ready(True)

    def set_ready(self, ready: bool) -> None:
        self.ready = ready
        self.metrics.ready.set(ready)

    def set_lag(self, lag: Mapping[int, int]) -> None:
        for partition, messages in lag.items():
            self.metrics.lag.labels(partition).set(messages)

    def count_messages(self, count: int) -> None:
        self.metrics.messages.inc(count)

    def count_quotes(self, count: int, unused: Mapping[str, int]) -> None:
        self.metrics.quotes.inc(count)
        self.unused.update(unused)
        for reason, quotes in unused.items():
            self.metrics.unused.labels(reason).inc(quotes)

    def on_checkpoint(self) -> None:
        self.metrics.checkpoint_time.set_to_current_time()

    def on_close(self, result: SessionResult, seconds: float) -> None:
        self._count_drops(
            result.session, sum((Counter(row.dropped) for row in result.diagnostics.symbols.values()), Counter())
        )
        del self._counted_drops[result.session]
        self.metrics.sessions.inc()
        self.metrics.closeout.observe(seconds)
        self.metrics.publication_time.set_to_current_time()
        self._on_result(result)

    def take_snapshots(self) -> list[Snapshot]:
        """One, if event time has entered a new interval since the last."""
        if self._pipeline is None or not (intake := self._pipeline.intake).open:
            return []
        newest_ns, started = int(intake.gate.newest_ns.max()), time.monotonic()
        self.metrics.event_time.set(newest_ns / NS_PER_S)
        for label, opened in intake.open.items():
            totals = opened.state.cleaner.counts.sum(axis=0).tolist()
            self._count_drops(label, Counter(dict(zip(DROP_REASONS, totals, strict=False))))
        if not self._snapshot_ns or newest_ns // self._snapshot_ns <= self._step or started < self._rested:
            return []
        self._step, snapshot = newest_ns // self._snapshot_ns, self._pipeline.snapshot()
        self._rested = started + (time.monotonic() - started) / _SHARE_OF_TIME
        return [snapshot] if snapshot else []

    def _count_drops(self, session: date, totals: Counter[str]) -> None:
        counted = self._counted_drops.setdefault(session, Counter())
        for reason, count in (totals - counted).items():
            self.metrics.dropped.labels(reason).inc(count)
        counted |= totals
