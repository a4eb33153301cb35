"""`tickcov simulate` and `tickcov demo`."""

import tempfile
import uuid
from datetime import date
from pathlib import Path

import click
from pydantic import Field

from tickcov.estimators.arrays import Floats
from tickcov.stream.backtest.options import BacktestOptions
from tickcov.stream.cli import tables
from tickcov.stream.cli.files import replay_files
from tickcov.stream.cli.kafka import produce_files, run_service
from tickcov.stream.cli.options import command, validated
from tickcov.stream.cli.serve import dashboard, wait_for_interrupt, with_address
from tickcov.stream.cli.terminal import announce, note, progress
from tickcov.stream.config import CalendarSettings, Options, PlanSettings, Settings
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.options import FileOptions
from tickcov.stream.kafka.options import BrokerOptions, FeedOptions, ProduceOptions, RunOptions
from tickcov.stream.messages import SessionResult
from tickcov.stream.monitor.options import HttpOptions, WatchOptions


class SimulateOptions(Options):
    out: Path = Field(description="A new or empty folder, for one Parquet file a session and _truth.jsonl.")
    symbols: int = Field(8, ge=1, le=5000, description="How many symbols.")
    sessions: int = Field(20, ge=1, le=10_000, description="How many sessions.")
    quotes: int = Field(200_000, ge=1, description="Quotes in a session, over all symbols.")
    seed: int = Field(1, ge=0, description="The same seed gives the same files.")
    start: date = Field(date(2020, 1, 2), description="The first session.")
    noise: float = Field(1e-4, ge=0, le=0.01, description="Standard deviation of the noise in log prices.")
    liquidity_range: float = Field(20.0, ge=1, description="The busiest symbol's quotes over the quietest's.")


def simulate_files(options: SimulateOptions, calendar: CalendarSettings, shock: bool = False) -> dict[date, Floats]:
    """Returns the last sessions' true covariances."""
    from tickcov.estimators.simulation import Market, MarketDesign
    from tickcov.stream.calendar import Calendar
    from tickcov.stream.files.simulated import write_sessions

    market = Market(MarketDesign(options.symbols, options.quotes, options.liquidity_range, options.noise), options.seed)
    truths: dict[date, Floats] = {}
    with progress("Simulating") as advance:
        sessions = write_sessions(market, Calendar.of(calendar), options.start, options.sessions, options.out, shock)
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
    live: bool = Field(False, description="Then stream one more day, with a shock in it, to the dashboard.")
    speed: float = Field(200.0, gt=0, description="Times real time, for --live.")
    out: Path | None = Field(None, description="A folder for the report. Default: a new temporary one.")


@command(DemoOptions, HttpOptions)
def demo(options: DemoOptions, http: HttpOptions) -> None:
    """Simulate four weeks of quotes, run them through the engine, and compare with the truth."""
    from tickcov.stream.store.writer import StoreWriter

    settings = Settings()
    with tempfile.TemporaryDirectory() as scratch:
        design, store = SimulateOptions(out=Path(scratch, "quotes"), sessions=20 + options.live), Path(scratch, "store")
        note(f"Simulating {design.sessions} sessions of {design.symbols} symbols and {design.quotes:,} quotes.")
        truths = simulate_files(design, settings, shock=options.live)
        paths = [str(design.out / f"{session}.parquet") for session in truths]
        note("Running them through the engine. The very first run also compiles it.")
        if options.bootstrap is None:
            with StoreWriter(store) as writer:
                results = list(replay_files(paths[:20], writer, None, settings, FileOptions()))
        else:
            results = _through_kafka(paths[:20], store, settings, options.bootstrap)
        if options.live:
            _stream(paths[-1], store, settings, options.speed, with_address(WatchOptions(**http.model_dump())))
        else:
            _print_results(results, truths, settings)
            _write_report(store, options.out)


def _through_kafka(paths: list[str], store: Path, settings: Settings, bootstrap: str) -> list[SessionResult]:
    name, results = f"tickcov-demo-{uuid.uuid4().hex[:8]}", list[SessionResult]()
    cluster = validated(BrokerOptions, {"bootstrap": bootstrap, "topic": f"{name}.quotes"})
    produce_files(paths, cluster, ProduceOptions(encoding="arrow"), None, settings, FileOptions())
    feed = FeedOptions(prefix=name, exit_at_end=True)
    run_service(cluster, store, settings, feed, RunOptions(), WatchOptions(), results.append)
    note(f"The results are on the topics {name}.realized, .forecasts and .weights.")
    return results


def _stream(path: str, store: Path, settings: Settings, speed: float, monitor: WatchOptions) -> None:
    from tickcov.stream.monitor.watch import Watch
    from tickcov.stream.store.writer import StoreWriter

    watch = Watch(monitor, announce)
    with StoreWriter(store) as writer, dashboard(monitor, store, watch):
        note(f"Streaming one day in {23_400 / speed:.0f} seconds. The shock comes at 12:06.")
        list(replay_files([path], writer, speed, settings, FileOptions(), watch))
        note("The session has closed. The dashboard stays up until Ctrl-C.")
        wait_for_interrupt()


def _write_report(store: Path, out: Path | None) -> None:
    from tickcov.stream.backtest.output import is_installed, run_backtest
    from tickcov.stream.store.reader import Store

    if not is_installed():
        note("With the backtest extra (pip install arch statsmodels), the demo also writes a report.")
        return
    options = BacktestOptions(out=out or Path(tempfile.mkdtemp(prefix="tickcov-demo-")), forecast=("auto", "ewma"))
    run_backtest(Store(store), options, PlanSettings(), lambda share: None)
    click.echo(f"\nA backtest of these weeks is in {options.out / 'report.html'}")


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
