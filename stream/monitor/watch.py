"""Follows a pipeline: keeps its metrics, takes its snapshots, and raises its alerts."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from tickcov.estimators.arrays import NS_PER_S
from tickcov.estimators.state.filters import DROP_REASONS
from tickcov.stream.engine.intake import OUTSIDE
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.messages import Alert, SessionResult, Snapshot
from tickcov.stream.monitor.alerts import Alerts
from tickcov.stream.monitor.metrics import Metrics
from tickcov.stream.monitor.options import WatchOptions

log = logging.getLogger("tickcov")
_SHARE_OF_TIME = 0.02  # With a backlog, snapshots are skipped so as to take no more than this.
_MOST_POINTS, _MOST_PATHS, _MOST_PAST_ALERTS = 500, 8, 200
_HARMLESS = (OUTSIDE, "other-symbol", "already-stored")


@dataclass(frozen=True)
class Board:
    """All that the server shows of the open session. It is replaced whole, so no lock is needed."""

    snapshot: Snapshot | None = None
    path: tuple[dict[str, Any], ...] = ()
    raised: tuple[Alert, ...] = ()
    version: int = 0

    @cached_property
    def snapshot_json(self) -> str:
        return self.snapshot.model_dump_json() if self.snapshot else "null"


class Watch:
    def __init__(self, options: WatchOptions, on_result: Callable[[SessionResult], None]) -> None:
        self.metrics, self.board, self.ready = Metrics(), Board(), False
        self.feed: Counter[str] = Counter(quotes=0, rejected=0, lag=0)
        self.unused: Counter[str] = Counter()
        self.snapshot_s = options.snapshot_s
        self.pipeline: Pipeline | None = None
        self._snapshot_ns, self._on_result, self._alerts = (
            round(options.snapshot_s * NS_PER_S),
            on_result,
            Alerts(options),
        )
        self._counted_drops: dict[date, Counter[str]] = {}
        self._step, self._rested = 0, 0.0

    def attach(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.set_ready(True)

    def set_ready(self, ready: bool) -> None:
        self.ready = ready
        self.metrics.ready.set(ready)

    def set_lag(self, lag: Mapping[int, int]) -> None:
        self.feed["lag"] = sum(lag.values())
        for partition, messages in lag.items():
            self.metrics.lag.labels(partition).set(messages)

    def count_messages(self, count: int) -> None:
        self.metrics.messages.inc(count)

    def count_quotes(self, count: int, unused: Mapping[str, int]) -> None:
        self.metrics.quotes.inc(count)
        self.unused = self.unused + Counter(unused)
        self.feed.update(quotes=count, rejected=sum(n for reason, n in unused.items() if reason not in _HARMLESS))
        for reason, quotes in unused.items():
            self.metrics.unused.labels(reason).inc(quotes)

    def on_checkpoint(self) -> None:
        self.metrics.checkpoint_time.set_to_current_time()

    def on_close(self, result: SessionResult, seconds: float) -> None:
        self._count_drops(
            result.session, sum((Counter(row.dropped) for row in result.diagnostics.symbols.values()), Counter())
        )
        del self._counted_drops[result.session]
        self.metrics.show_close(result, seconds)
        if self.board.snapshot is None or self.board.snapshot.session <= result.session:
            self.board = Board(version=self.board.version + 1)
            self.metrics.show_snapshot(None)
        self._on_result(result)

    def take_snapshots(self, paced: bool = False) -> list[Snapshot]:
        """One, if event time has entered a new interval since the last. A `paced` caller has time for each."""
        if self.pipeline is None or not (intake := self.pipeline.intake).open:
            return []
        newest_ns, started = int(intake.gate.newest_ns.max()), time.monotonic()
        self.metrics.event_time.set(newest_ns / NS_PER_S)
        for label, opened in intake.open.items():
            totals = opened.state.cleaner.counts.sum(axis=0).tolist()
            self._count_drops(label, Counter(dict(zip(DROP_REASONS, totals, strict=False))))
        if not self._snapshot_ns or newest_ns // self._snapshot_ns == self._step or started < self._rested:
            return []
        self._step, snapshot = newest_ns // self._snapshot_ns, self.pipeline.snapshot()
        assert snapshot is not None
        active, raised = self._alerts.update(snapshot, self.pipeline.history, self.feed)
        self._show(snapshot := snapshot.model_copy(update={"alerts": active}), raised)
        self._rested = started + (time.monotonic() - started) / (0.5 if paced else _SHARE_OF_TIME)
        return [snapshot]

    def _show(self, snapshot: Snapshot, raised: list[Alert]) -> None:
        for kind, count in Counter(alert.kind for alert in raised).items():
            first = next(alert for alert in raised if alert.kind == kind)
            log.warning(
                "Alert: %s %s%s",
                first.symbol or "all symbols:",
                first.message,
                f" (and {count - 1} more)" * (count > 1),
            )
        board = (
            self.board
            if self.board.snapshot and self.board.snapshot.session == snapshot.session
            else Board(version=self.board.version)
        )
        path = board.path[:: 1 + (len(board.path) >= _MOST_POINTS)] + (_point(snapshot),) * (
            "warming-up" not in snapshot.flags
        )
        self.board = replace(
            board,
            snapshot=snapshot,
            path=path,
            raised=(*board.raised, *raised)[-_MOST_PAST_ALERTS:],
            version=board.version + 1,
        )
        self.metrics.show_snapshot(snapshot)

    def _count_drops(self, session: date, totals: Counter[str]) -> None:
        counted = self._counted_drops.setdefault(session, Counter())
        for reason, count in (totals - counted).items():
            self.metrics.dropped.labels(reason).inc(count)
        counted |= totals


def _point(snapshot: Snapshot) -> dict[str, Any]:
    """One moment of the paths. Volatilities are scaled to a whole session, by the usual shape of the day."""
    share, held = max(snapshot.recent_variance_share, 1e-9), snapshot.portfolio
    recent = {symbol: math.sqrt(row.recent_variance / share) for symbol, row in snapshot.by_symbol.items()}
    return {
        "as_of_ms": snapshot.as_of_ns // 1_000_000,
        "portfolio_volatility": held and held.volatility,
        "forecast_volatility": held and held.forecast_volatility,
        "recent_volatility": recent if len(recent) <= _MOST_PATHS else {},
        "recent_volatility_deciles": np.quantile(list(recent.values()), [0.1, 0.5, 0.9]).tolist(),
    }
