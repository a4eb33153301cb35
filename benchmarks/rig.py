"""Simulated inputs, and timed processes."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tickcov.estimators.arrays import Floats
from tickcov.estimators.simulation import Market, MarketDesign
from tickcov.stream.calendar import Calendar
from tickcov.stream.quotes.batch import QuoteBatch

TICKCOV = [sys.executable, "-m", "tickcov.stream"]


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    out: str

    def __str__(self) -> str:
        return f"{self.wall_s:.2f} s, {self.cpu_s:.2f} CPU s, {self.peak_mb:.0f} MB"


def start(*command: object) -> tuple[subprocess.Popen[str], float]:
    return subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True), time.perf_counter()


def finish(process: subprocess.Popen[str], started: float) -> Cost:
    assert process.stdout is not None
    out = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, process.args
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, out)


def timed(*command: object) -> Cost:
    return finish(*start(*command))


def counted(store: str) -> int:
    """The quotes behind a store's last session: a run that loses some would look fast."""
    shown = timed(*TICKCOV, "show", "diagnostics", "--store", store, "--format", "json").out
    return sum(row["quotes"] for row in json.loads(shown)["symbols"].values())


def simulated_file(folder: Path, symbols: int, quotes: int) -> Path:
    out = folder / f"{symbols}-symbols-{quotes}-quotes"
    if not out.exists():
        timed(*TICKCOV, "simulate", "--symbols", symbols, "--quotes", quotes, "--sessions", 1, "--out", out)
    return next(out.glob("*.parquet"))


def simulated_sessions(design: MarketDesign, count: int, seed: int) -> Iterator[tuple[Floats, Iterator[QuoteBatch]]]:
    market = Market(design, seed)
    for session in islice(Calendar("XNYS").starting(date(2020, 1, 2)), count):
        truth = market.open_session(session.length)
        yield truth, (QuoteBatch(*part, market.symbols) for part in market.quotes(session.hours))
