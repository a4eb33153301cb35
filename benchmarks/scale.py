"""more quotes, and more symbols"""

import sys
import tempfile
import time
from datetime import UTC
from pathlib import Path

from benchmarks.replay import replayed
from benchmarks.rig import simulated_file, timed
from tickcov.stream import Settings
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.files.options import FileOptions
from tickcov.stream.files.tape import Tape
from tickcov.stream.kafka.parts import encode
from tickcov.stream.store.writer import StoreWriter


def run(folder: Path) -> None:
    replayed(small := simulated_file(folder, 100, 10_000_000))
    one, ten = replayed(small), replayed(simulated_file(folder, 100, 100_000_000), 100_000_000)
    print(f"100 symbols, 10M quotes: {one}\n100 symbols, 100M quotes: {ten}")
    print(f"time grows {ten.wall_s / one.wall_s:.1f} times, memory {ten.peak_mb / one.peak_mb:.2f} times")
    wide = timed(sys.executable, "-m", "benchmarks.scale", simulated_file(folder, 500, 50_000_000))
    print(f"500 symbols, 50M quotes: {wide}\n{wide.out}", end="")
    print(f"1,000 symbols, 20M quotes: {replayed(simulated_file(folder, 1000, 20_000_000), 20_000_000)}")


def close_out(path: str) -> None:
    with tempfile.TemporaryDirectory() as folder, StoreWriter(Path(folder)) as store:
        pipeline, started = Pipeline(Settings(), store), time.perf_counter()
        pipeline.intake.watched = False  # As in a replay, which spares the ingestion all upkeep of snapshots.
        with Tape([path], FileOptions(), UTC, 2000) as tape:
            tape.scan()
            for batch in tape:
                pipeline.intake.push(batch)
        ingested, result = time.perf_counter(), pipeline.close_oldest()
        for message in (*result.realized.values(), result.forecast, result.weights):
            encode(message)
        ingest, close = ingested - started, time.perf_counter() - ingested
    print(f"ingest {ingest:.2f} s; close-out, stored and encoded for Kafka, {close:.2f} s; ratio {close / ingest:.2f}")


if __name__ == "__main__":
    close_out(sys.argv[1])
