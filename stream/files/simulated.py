"""Simulated sessions as files."""

import json
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path

import pyarrow.parquet as pq

from tickcov.estimators.arrays import Floats
from tickcov.estimators.simulation import Market
from tickcov.stream.calendar import Calendar
from tickcov.stream.files.raw import BLOCK_ROWS
from tickcov.stream.messages import SCHEMA_VERSION
from tickcov.stream.quotes.batch import QuoteBatch

TRUTH_FILE = "_truth.jsonl"  # Replay passes over names that start with an underscore.


def write_sessions(
    market: Market, calendar: Calendar, start: date, count: int, folder: Path, shock: bool = False
) -> Iterator[tuple[date, Floats]]:
    """Writes one Parquet file a session, and yields each session with its true covariance.

    With `shock`, the market has one around noon of the last session.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / TRUTH_FILE).open("w", encoding="utf-8") as truths:
        for number, session in enumerate(islice(calendar.starting(start), count), 1):
            shock_at = 0.4 if shock and number == count else None
            truth = market.open_session(session.length)
            tables = (
                QuoteBatch(*quotes, market.symbols).to_arrow() for quotes in market.quotes(session.hours, shock_at)
            )
            first = next(tables)
            with pq.ParquetWriter(folder / f"{session.label}.parquet", first.schema) as writer:
                writer.write_table(first, BLOCK_ROWS)
                for table in tables:
                    writer.write_table(table, BLOCK_ROWS)
            record = {"session": str(session.label), "symbols": market.symbols, "matrix": truth.tolist()}
            truths.write(json.dumps({"schema_version": SCHEMA_VERSION} | record) + "\n")
            yield session.label, truth
