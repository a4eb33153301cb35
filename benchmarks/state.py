"""updating the state of 100 symbols on one core, against decoding the same 10M quotes from Parquet"""

import statistics
import sys
import time
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.rig import simulated_file, timed
from tickcov.stream import Settings
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.files.raw import BLOCK_ROWS
from tickcov.stream.quotes.table import TableReader


def run(folder: Path) -> None:
    path = simulated_file(folder, 100, 10_000_000)
    print(timed("taskset", "--cpu-list", "0", sys.executable, "-m", "benchmarks.state", path).out, end="")


def measure(path: Path) -> None:
    batches = list(TableReader().read(pq.read_table(path)).batch.pieces(BLOCK_ROWS))
    for cleaning in ("basic", "robust"):
        rounds = []
        for _ in range(7):
            pipeline, started = Pipeline(Settings(cleaning=cleaning), None), time.perf_counter()
            for batch in batches:
                pipeline.intake.push(batch)
            updated = time.perf_counter()
            for _ in pq.ParquetFile(path).iter_batches(BLOCK_ROWS, use_threads=False):
                pass
            rounds.append((updated - started, time.perf_counter() - updated))
            pipeline.discard_open()
        update, decode = map(statistics.median, zip(*rounds, strict=True))
        print(f"{cleaning}: update {update:.2f} s, decode {decode:.2f} s, ratio {update / decode:.2f}")


if __name__ == "__main__":
    measure(Path(sys.argv[1]))
