"""a snapshot of 100 symbols late in the day against early; ingestion with stalled browsers against none"""

import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.rig import simulated_sessions
from tickcov.estimators.simulation import MarketDesign
from tickcov.stream import Settings, Store
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.monitor.options import WatchOptions
from tickcov.stream.monitor.routes import Site
from tickcov.stream.monitor.server import serving
from tickcov.stream.monitor.watch import Watch
from tickcov.stream.quotes.batch import QuoteBatch
from tickcov.stream.store.writer import StoreWriter


def run(folder: Path) -> None:
    first, second = (list(batches) for _, batches in simulated_sessions(MarketDesign(100, 10_000_000), 2, seed=1))
    minutes = [piece for batch in second for piece in batch.windows(60 * 10**9)]
    morning, afternoon = (_snapshot_costs(first, minutes, minute) for minute in (25, 380))
    early, late = np.median(list(islice(zip(morning, afternoon, strict=False), 10)), axis=0)  # Taken in turns.
    print(f"at 10:00 {1e3 * early:.1f} ms, at 15:55 {1e3 * late:.1f} ms; ratio {late / early:.2f}")
    alone, stalled = map(
        statistics.median, zip(*((_ingest(minutes, 0), _ingest(minutes, 20)) for _ in range(5)), strict=True)
    )
    print(f"ingestion alone {alone:.2f} s, with 20 stalled browsers {stalled:.2f} s; ratio {stalled / alone:.2f}")


def _snapshot_costs(day_before: list[QuoteBatch], minutes: list[QuoteBatch], from_minute: int) -> Iterator[float]:
    pipeline, start_ns = Pipeline(Settings(), None), minutes[0].ts_ns[0] + from_minute * 60 * 10**9
    for batch in day_before:
        pipeline.intake.push(batch)
    pipeline.close_oldest()
    for batch in minutes:
        pipeline.intake.push(batch)
        started = time.perf_counter()
        pipeline.snapshot()
        if batch.ts_ns[0] >= start_ns:
            yield time.perf_counter() - started


def _ingest(batches: list[QuoteBatch], browsers: int) -> float:
    """Each browser asks for more than its socket holds, and never reads."""
    options, pipeline = WatchOptions(), Pipeline(Settings(), None)
    watch = Watch(options, lambda result: None)
    watch.attach(pipeline)
    with ExitStack() as stack:
        store = stack.enter_context(StoreWriter(Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        url = stack.enter_context(serving("127.0.0.1:0", options, Site(Store(store.path), watch, True).routes))
        for _ in range(browsers):
            browser = stack.enter_context(socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))))
            browser.sendall(b"GET /assets/plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 3)
        time.sleep(2)
        started = time.perf_counter()
        for batch in batches:
            pipeline.intake.push(batch)
            watch.take_snapshots()
        return time.perf_counter() - started
