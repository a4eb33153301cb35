"""`tickcov show`."""

import json
import sys
from datetime import date
from typing import Annotated, Literal

import click
from pydantic import Field

from tickcov.stream.cli import tables
from tickcov.stream.cli.options import StoreOptions, command
from tickcov.stream.cli.terminal import note
from tickcov.stream.config import Listed, Options
from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import Diagnostics, Forecast, Realized, Weights
from tickcov.stream.spreadsheet import csv_rows, write_csv


class ShowOptions(Options):
    session: date | None = Field(None, description="The session, as YYYY-MM-DD. Default: the latest.")
    measure: Annotated[tuple[str, ...], Listed] = Field(
        (), description="The measure. Default: the one that fed the forecast."
    )
    format: Literal["table", "json", "csv"] = Field(
        "table", description="Tables are annualised; the rest is per session."
    )


@command(StoreOptions, ShowOptions)
@click.argument("what", type=click.Choice(["sessions", "realized", "forecast", "weights", "diagnostics"]))
def show(what: str, where: StoreOptions, options: ShowOptions) -> None:
    """Print what a store holds. A session's forecast and weights are those made at its close."""
    from tickcov.stream.store.reader import Store

    store, session = Store(where.store), options.session
    if what == "sessions":
        labels = list(map(str, store.sessions()))
        lines = {"json": [json.dumps(labels)], "csv": ["session", *labels], "table": labels}[options.format]
        click.echo("".join(f"{line}\n" for line in lines), nl=False)
        return
    result: Realized | Forecast | Weights | Diagnostics | None
    if what == "realized":
        result = store.realized(session, next(iter(options.measure), None))
    else:
        result = getattr(store, what)(session)
    if result is None:
        raise TickcovError(
            f"{store.diagnostics(session).session} has no {what}: it was imported, or no price had moved"
        )
    if options.format == "json":
        click.echo(result.model_dump_json())
    elif options.format == "csv":
        write_csv(sys.stdout, csv_rows(result))
        if result.flags:
            note(f"flags: {' '.join(result.flags)}")
    elif isinstance(result, Diagnostics):
        tables.print_diagnostics(result)
    elif isinstance(result, Weights):
        tables.print_weights(result, store.settings(session)["sessions_per_year"])
    else:
        tables.print_matrix(result, store.settings(session)["sessions_per_year"])
