"""Prometheus metrics. docs/monitoring.md lists them."""

import math

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from tickcov.estimators.state.filters import DROP_REASONS
from tickcov.stream.engine.intake import OUTSIDE, REASONS
from tickcov.stream.messages import SessionResult, Snapshot
from tickcov.stream.monitor.alerts import KINDS

MOST_SYMBOLS = 50


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"tickcov_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"tickcov_{name}", text, labels, registry=registry)

        self.messages = counter("messages", "Kafka messages fetched.")
        self.quotes = counter("quotes", "Quotes received, used or not.")
        self.unused = counter("quotes_unused", "Quotes that reached no session.", "reason")
        self.dropped = counter("quotes_dropped", "Quotes of a session that cleaning dropped.", "reason")
        self.sessions = counter("sessions_closed", "Sessions closed.")
        self.ready = gauge("ready", "1 while the service is reading quotes.")
        self.lag = gauge("consumer_lag_messages", "Offsets between the position and the end.", "partition")
        self.event_time = gauge("event_timestamp_seconds", "Time of the newest quote.")
        self.checkpoint_time = gauge("checkpoint_timestamp_seconds", "When the checkpoint was last up to date.")
        self.publication_time = gauge("publication_timestamp_seconds", "When a session was last published.")
        self.closeout = Histogram(
            "tickcov_closeout_seconds",
            "Time from a session's being due to its publication.",
            buckets=(0.1, 0.3, 1, 3, 10, 30, 100, 300),
            registry=registry,
        )
        self.alerts = gauge("alerts_active", "Active alerts.", "kind")
        self.risk_ratio = gauge("portfolio_risk_ratio", "The held portfolio's volatility today, over its forecast.")
        self.predicted = gauge("predicted_volatility_ratio", "Of the latest weights, per session.")
        self.flags = gauge("result_flags", "Flags on the latest weights.")
        self.symbols = gauge("symbols", "Symbols with prices in the open session.")
        self.volatility = gauge("symbol_volatility_ratio", "Since the open, for the largest holdings.", "symbol")
        self.silence = gauge("symbol_silence_seconds", "Since the last quote, for the largest holdings.", "symbol")
        for reason in (*REASONS.values(), OUTSIDE, "malformed", "oversized", "bad-symbol"):
            self.unused.labels(reason)
        for reason in DROP_REASONS:
            self.dropped.labels(reason)
        self.show_snapshot(None)

    def show_close(self, result: SessionResult, seconds: float) -> None:
        self.sessions.inc()
        self.closeout.observe(seconds)
        self.publication_time.set_to_current_time()
        if result.weights is not None:
            self.predicted.set(result.weights.predicted_volatility)
            self.flags.set(len(result.weights.flags))

    def show_snapshot(self, snapshot: Snapshot | None) -> None:
        rows, held = (snapshot.by_symbol, snapshot.portfolio) if snapshot else ({}, None)
        for kind in KINDS:
            self.alerts.labels(kind).set(sum(alert.kind == kind for alert in snapshot.alerts) if snapshot else 0)
        self.symbols.set(len(rows))
        self.risk_ratio.set(
            held.volatility / held.forecast_volatility if held and held.forecast_volatility else math.nan
        )
        self.volatility.clear()
        self.silence.clear()
        for symbol in sorted(rows, key=lambda s: -abs(held.weights.get(s, 0)) if held else 0)[:MOST_SYMBOLS]:
            self.volatility.labels(symbol).set(math.sqrt(rows[symbol].variance))
            self.silence.labels(symbol).set(rows[symbol].silent_s)
