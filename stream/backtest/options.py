"""Settings of `tickcov backtest`."""

from datetime import date
from pathlib import Path
from typing import Annotated

from pydantic import Field

from tickcov.stream.config import ForecastName, Listed, Options, PortfolioName, Symbol


class BacktestOptions(Options):
    out: Path = Field(description="The folder for report.html and the CSV files.")
    measure: Annotated[tuple[str, ...], Listed] = Field((), description="A stored measure. Default: all of them.")
    forecast: Annotated[tuple[ForecastName, ...], Listed] = Field(
        ("auto", "ewma", "har"), min_length=1, description="A forecast."
    )
    portfolio: Annotated[tuple[PortfolioName, ...], Listed] = Field(
        ("min-variance",), min_length=1, description="A portfolio."
    )
    symbols: Annotated[tuple[Symbol, ...], Listed] = Field((), description="The symbols to use. Default: all.")
    from_: date | None = Field(
        None, description="The first session judged. Default: after a quarter of the history, 60 at most."
    )
    to: date | None = Field(None, description="The last session judged.")
    baseline_forecast: ForecastName = Field("ewma:likelihood", description="The forecast of the daily-return baseline.")
    proxy: str | None = Field(
        None, description="The measure that forecasts are scored against. Default: daily, or the only measure."
    )
    cost: float = Field(0.0005, ge=0, lt=1, description="Cost per unit traded, for net returns.")
