"""false alerts a day, over 20 calm simulated sessions with a snapshot each minute"""

from collections import Counter
from pathlib import Path

from benchmarks.rig import simulated_sessions
from tickcov.estimators.simulation import MarketDesign
from tickcov.stream import Settings
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.monitor.alerts import Alerts
from tickcov.stream.monitor.options import AlertOptions


def false_alerts(design: MarketDesign, sessions: int) -> Counter[str]:
    pipeline, alerts, raised, quotes = Pipeline(Settings(), None), Alerts(AlertOptions()), Counter[str](), 0
    for _, batches in simulated_sessions(design, sessions, seed=2):
        for minute in (piece for batch in batches for piece in batch.windows(60 * 10**9)):
            pipeline.intake.push(minute)
            quotes += minute.size
            new = alerts.update(pipeline.snapshot(), pipeline.history, {"quotes": quotes, "rejected": 0, "lag": 0})[1]
            raised.update(alert.kind for alert in new)
        pipeline.close_oldest()
    return raised


def run(folder: Path) -> None:
    for symbols in (3, 20, 100):
        raised = false_alerts(MarketDesign(symbols, 10_000 * symbols, liquidity_range=100), 20)
        print(f"{symbols} symbols: {raised.total() / 20:.2f} {dict(raised)}", flush=True)
