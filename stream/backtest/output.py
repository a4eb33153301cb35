"""Runs a backtest and writes its files."""

import importlib.util
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from tickcov.stream.backtest.options import BacktestOptions
from tickcov.stream.backtest.report import render
from tickcov.stream.backtest.summary import Row, Summary
from tickcov.stream.backtest.verdict import Verdict, verdicts
from tickcov.stream.backtest.walk import Walk
from tickcov.stream.config import PlanSettings
from tickcov.stream.errors import TickcovError
from tickcov.stream.spreadsheet import write_csv
from tickcov.stream.store.reader import Store


def is_installed() -> bool:
    return all(importlib.util.find_spec(name) for name in ("arch", "statsmodels"))


def run_backtest(
    store: Store, options: BacktestOptions, settings: PlanSettings, on_progress: Callable[[float], None]
) -> list[Verdict]:
    if not is_installed():
        raise TickcovError("a backtest needs the backtest extra: pip install arch statsmodels")
    walk, out = Walk(store, options, settings), options.out
    out.mkdir(parents=True, exist_ok=True)
    walk.run(on_progress)
    summary = Summary(walk)
    answers = list(verdicts(summary))
    daily = (
        (s.name, *values)
        for s in walk.strategies
        for values in zip(
            walk.days,
            summary.returns[s.name].tolist(),
            s.turnover,
            s.volatility,
            summary.net_returns(s).tolist(),
            strict=True,
        )
    )
    _write(
        out / "daily.csv",
        ("strategy", "for_session", "return", "turnover", "predicted_volatility", "net_return"),
        daily,
    )
    weights = (
        (s.name, day, *item)
        for s in walk.strategies
        for day, held in zip(walk.days, s.weights, strict=True)
        for item in held.items()
    )
    _write(out / "weights.csv", ("strategy", "for_session", "symbol", "weight"), weights)
    _write_records(out / "summary.csv", list(summary.rows.values()))
    _write_records(out / "encompassing.csv", list(summary.encompassing()))
    _write_records(out / "frontiers.csv", list(summary.frontiers()))
    (out / "report.html").write_text(render(summary, answers), encoding="utf-8")
    return answers


def _write(path: Path, heading: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, [heading] if heading else [])
        write_csv(file, rows)


def _write_records(path: Path, records: Sequence[Row]) -> None:
    """A figure that does not apply is left empty."""
    heading = list({key: None for record in records for key in record})
    cells = ([record.get(key) for key in heading] for record in records)
    _write(path, heading, ([None if isinstance(v, float) and math.isnan(v) else v for v in row] for row in cells))
