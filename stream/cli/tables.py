"""Results as tables for people, in annualised percent, and as CSV."""

import math
from collections.abc import Sequence

import click

from tickcov.stream.messages import Diagnostics, Forecast, Realized, Weights

_MOST_COLUMNS = 12


def print_table(title: str, rows: Sequence[Sequence[str]], flags: Sequence[str] = (), text_columns: int = 1) -> None:
    """The first row is the heading."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    click.secho(title, bold=True)
    for row in rows:
        cells = (
            c.ljust(w) if i < text_columns else c.rjust(w) for i, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        click.echo("  " + "  ".join(cells).rstrip())
    if flags:
        click.echo(f"  flags: {' '.join(flags)}")


def yearly_percent(volatility: float, sessions_per_year: int) -> str:
    return f"{100 * volatility * math.sqrt(sessions_per_year):.2f}%"


def print_matrix(result: Realized | Forecast, sessions_per_year: int) -> None:
    if isinstance(result, Realized):
        title = f"Realized {result.measure}, {result.session}, open to close"
    else:
        more = f" and {result.horizon - 1} more" * (result.horizon > 1)
        title = f"Forecast by {result.model} for {result.for_session}{more}, close to close"
    volatility, shown = result.matrix.diagonal().clip(0) ** 0.5, result.symbols[:_MOST_COLUMNS]
    rows = [["", "volatility", *shown]]
    for i, symbol in enumerate(result.symbols):
        products = volatility[i] * volatility[: len(shown)]
        correlations = (f"{c / p:.2f}" if p else "-" for c, p in zip(result.matrix[i], products, strict=False))
        rows.append([symbol, yearly_percent(volatility[i], sessions_per_year), *correlations])
    cut = f" with the first {len(shown)} symbols" * (len(shown) < len(result.symbols))
    print_table(f"{title}: annualised volatility, and correlations{cut}", rows, result.flags)
    if isinstance(result, Forecast) and result.parameters:
        fitted = ", ".join(f"{name}={value:.2f}" for name, value in result.parameters.items())
        click.echo(click.wrap_text(f"fitted: {fitted}", 100, "  ", "    "))


def print_weights(weights: Weights, sessions_per_year: int) -> None:
    risk = yearly_percent(weights.predicted_volatility, sessions_per_year)
    shares = weights.weights, weights.drifted, weights.trades
    rows = [
        ["", "weight", "drifted", "trade"],
        *([s, *(f"{of.get(s, 0):.2%}" for of in shares)] for s in weights.trades),
    ]
    rows += [["(cash)", f"{weights.cash:.2%}", "", ""]] * bool(weights.cash)
    title = f"Weights for {weights.for_session}: {weights.portfolio}, predicted volatility {risk} a year"
    print_table(title, rows, weights.flags)


def print_diagnostics(diagnostics: Diagnostics) -> None:
    rows = [["", "quotes", "ticks", "noise, bp", "interval, s", "dropped"]]
    for symbol, row in diagnostics.symbols.items():
        noise = "-" if row.noise_return_m2 is None else f"{1e4 * math.sqrt(row.noise_return_m2):.2f}"
        dropped = ", ".join(f"{count:,} {reason}" for reason, count in row.dropped.items() if count) or "none"
        rows.append([symbol, f"{row.quotes:,}", f"{row.ticks:,}", noise, str(row.optimal_interval_s or "-"), dropped])
    if any(row.beta is not None for row in diagnostics.symbols.values()):
        betas = (
            "-" if row.beta is None else f"{row.beta:.2f} at {row.beta_interval_s} s"
            for row in diagnostics.symbols.values()
        )
        rows = [[*row, beta] for row, beta in zip(rows, ["beta", *betas], strict=True)]
    title = f"{diagnostics.session}: {diagnostics.refresh_returns:,} refresh returns, bandwidth {diagnostics.bandwidth}"
    print_table(title, rows, diagnostics.flags)
