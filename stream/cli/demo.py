"""`tickcov simulate` and `tickcov demo`."""

import tempfile
import uuid
from datetime import date
from pathlib import Path

import click
from pydantic import Field

from tickcov.estimators.arrays import Floats
from tickcov.stream.cli import tables
from tickcov.stream.cli.files import replay_files
from tickcov.stream.cli.kafka import produce_files, run_service
from tickcov.stream.cli.options import command, validated
from tickcov.stream.cli.terminal import note, progress
from tickcov.stream.config import CalendarSettings, Options, Settings
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.options import FileOptions
from tickcov.stream.kafka.options import BrokerOptions, FeedOptions, ProduceOptions, RunOptions
from tickcov.stream.messages import SessionResult
from tickcov.stream.monitor.options import WatchOptions


class SimulateOptions(Options):
    out: Path = Field(description="A new or empty folder, for one Parquet file a session and _truth.jsonl.")
    symbols: int = Field(8, ge=1, le=5000, description="How many symbols.")
    sessions: int = Field(20, ge=1, le=10_000, description="How many sessions.")
    quotes: int = Field(200_000, ge=1, description="Quotes in a session, over all symbols.")
    seed: int = Field(1, ge=0, description="The same seed gives the same files.")
    start: date = Field(date(2020, 1, 2), description="The first session.")
    noise: float = Field(1e-4, ge=0, le=0.01, description="Standard deviation of the noise in log prices.")
    liquidity_range: float = Field(20.0, ge=1, description="The busiest symbol's quotes over the quietest's.")


def simulate_files(options: SimulateOptions, calendar: CalendarSettings) -> dict[date, Floats]:
    """Returns the last sessions' true covariances."""
    from tickcov.estimators.simulation import Market, MarketDesign
    from tickcov.stream.calendar import Calendar
    from tickcov.stream.files.simulated import write_sessions

    market = Market(MarketDesign(options.symbols, options.quotes, options.liquidity_range, options.noise), options.seed)
    truths: dict[date, Floats] = {}
    with progress("Simulating") as advance:
        sessions = write_sessions(market, Calendar.of(calendar), options.start, options.sessions, options.out)
        for number, (session, truth) in enumerate(sessions, 1):
            truths = dict([*truths.items(), (session, truth)][-30:])
            advance(number / options.sessions)
    return truths


@command(SimulateOptions, CalendarSettings)
def simulate(options: SimulateOptions, calendar: CalendarSettings) -> None:
    """Write quotes from a market whose covariance is known."""
    if options.out.is_dir() and any(options.out.glob("*.parquet")):
        raise TickcovError(f"{options.out} already holds Parquet files, which would mix with the new ones")
    last = max(simulate_files(options, calendar))
    click.echo(f"Wrote {options.sessions} sessions, the last on {last}, to {options.out}")


class DemoOptions(Options):
    bootstrap: str | None = Field(None, description="Send the quotes through the Kafka broker at this HOST:PORT.")


@command(DemoOptions)
def demo(options: DemoOptions) -> None:
    """Simulate four weeks of quotes, run them through the engine, and compare with the truth."""
    settings, name = Settings(), f"tickcov-demo-{uuid.uuid4().hex[:8]}"
    with tempfile.TemporaryDirectory() as scratch:
        design = SimulateOptions(out=Path(scratch, "quotes"))
        note(f"Simulating {design.sessions} sessions of {design.symbols} symbols and {design.quotes:,} quotes.")
        truths, paths, store = simulate_files(design, settings), [str(design.out)], Path(scratch, "store")
        note("Running them through the engine. The very first run also compiles it.")
        if options.bootstrap is None:
            results = list(replay_files(paths, store, None, settings, FileOptions()))
        else:
            results = []
            cluster = validated(BrokerOptions, {"bootstrap": options.bootstrap, "topic": f"{name}.quotes"})
            produce_files(paths, cluster, ProduceOptions(encoding="arrow"), None, settings, FileOptions())
            feed = FeedOptions(prefix=name, exit_at_end=True)
            run_service(cluster, store, settings, feed, RunOptions(), WatchOptions(), results.append)
            note(f"The results are on the topics {name}.realized, .forecasts and .weights.")
    _print_results(results, truths, settings)


def _print_results(results: list[SessionResult], truths: dict[date, Floats], settings: Settings) -> None:
    from tickcov.estimators.evaluation.losses import relative_error

    last = results[-1]
    assert last.forecast is not None and last.weights is not None
    for matrix in (last.realized[settings.measure[0]], last.forecast):
        tables.print_matrix(matrix, 252)
        click.echo()
    tables.print_weights(last.weights, 252)
    click.echo()
    rows = [["measure", "error"]]
    for name in settings.measure:
        errors = [relative_error(result.realized[name].matrix, truths[result.session]) for result in results]
        rows.append([name, f"{sum(errors) / len(errors):.3f}"])
    tables.print_table(f"Mean error against the truth over {len(results)} sessions (relative, Frobenius)", rows)
