"""Prometheus metrics. docs/monitoring.md lists them."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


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
