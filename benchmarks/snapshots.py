"""a snapshot of 100 symbols late in the day against early; ingestion with stalled browsers against none"""

import socket
import statistics
import tempfile
import time
from contextlib import ExitStack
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
    minutes, pipeline, costs = (
        [piece for batch in second for piece in batch.windows(60 * 10**9)],
        Pipeline(Settings(), None),
        [],
    )
    for batch in first:
        pipeline.intake.push(batch)
    pipeline.close_oldest()
    for batch in minutes:
        pipeline.intake.push(batch)
        started = time.perf_counter()
        pipeline.snapshot()
        costs.append(((batch.ts_ns[-1] - minutes[0].ts_ns[0]) / 60e9, time.perf_counter() - started))
    early, late = (np.median([cost for minute, cost in costs if abs(minute - at) <= 5]) for at in (30, 385))
    print(f"at 10:00 {1e3 * early:.1f} ms, at 15:55 {1e3 * late:.1f} ms; ratio {late / early:.2f}")
    alone, stalled = map(
        statistics.median, zip(*((_ingest(minutes, 0), _ingest(minutes, 20)) for _ in range(5)), strict=True)
    )
    print(f"ingestion alone {alone:.2f} s, with 20 stalled browsers {stalled:.2f} s; ratio {stalled / alone:.2f}")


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
