"""`tickcov import` and `tickcov backtest`."""

import click
from pydantic import Field

from tickcov.stream.backtest.options import BacktestOptions
from tickcov.stream.cli import tables
from tickcov.stream.cli.options import StoreOptions, command
from tickcov.stream.cli.terminal import note, progress
from tickcov.stream.config import Options, PlanSettings, Settings
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.options import TextOptions


class ImportOptions(Options):
    matrices: str = Field(description="Open-to-close matrices: a date, and a column A_B for each pair.")
    returns: str = Field(description="Simple close-to-close returns: a date, and a column for each symbol.")


@command(ImportOptions, StoreOptions, Settings, TextOptions, name="import")
def import_(options: ImportOptions, where: StoreOptions, settings: Settings, text: TextOptions) -> None:
    """Seed a store with your own daily matrices and returns, so that models start with a history."""
    from tickcov.stream.calendar import Calendar
    from tickcov.stream.engine.history import History, not_insertable
    from tickcov.stream.files.daily import DailyFile, read_daily
    from tickcov.stream.files.report import Report
    from tickcov.stream.store.writer import StoreWriter

    calendar, report = Calendar.of(settings), Report()
    with StoreWriter(where.store) as store:
        files = [DailyFile(path, text, store.scratch) for path in (options.matrices, options.returns)]
        sessions, held = read_daily(files[0], files[1], settings.symbols, calendar, report), set(store.sessions())
        for line in report.take_lines():
            note(line)
        if not sessions:
            raise TickcovError(f"{options.matrices}: every variance is blank")
        new = [result for result in sessions if result.session not in held]
        if len(new) < len(sessions):
            note(f"Already in the store, and left unchanged: {len(sessions) - len(new):,} sessions")
        if not new:
            return
        if held and new[0].session < max(held):
            raise not_insertable(new[0].session, max(held))
        last = History(settings, calendar, store).seed(new)
    click.echo(f"Imported {len(new):,} sessions, {new[0].session} to {last.session}")
    if last.weights is not None:
        tables.print_weights(last.weights, calendar.sessions_per_year)


@command(StoreOptions, BacktestOptions, PlanSettings)
def backtest(where: StoreOptions, options: BacktestOptions, settings: PlanSettings) -> None:
    """Walk a store forward under every measure x forecast x portfolio, and say which did best.

    Repeat --measure, --forecast and --portfolio for more. Daily returns and equal weights are always run too.
    """
    from tickcov.stream.backtest.output import run_backtest
    from tickcov.stream.backtest.verdict import configuration
    from tickcov.stream.store.reader import Store

    with progress("Walking forward") as advance:
        verdicts = run_backtest(Store(where.store), options, settings, advance)
    columns = {
        "actual_over_predicted": ".2f",
        "turnover": ".1%",
        "qlike": ".3f",
        "mcs_p_portfolio": ".3f",
        "mcs_p_qlike": ".3f",
    }
    for verdict in verdicts:
        forms = {verdict.goal: ".2%"} | columns
        rows = [
            [configuration(row), *(f"{row[k]:{form}}".replace("nan", "-") for k, form in forms.items())]
            for row in verdict.ranked
        ]
        tables.print_table(f"{verdict.portfolio}: {verdict.headline}\n{verdict.detail}", [["", *forms], *rows])
    click.echo(f"The report is {options.out / 'report.html'}")
