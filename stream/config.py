"""Settings, validated once. Each field is also a flag, a TOML key and a TICKCOV_ variable."""

import importlib
import math
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from tickcov.stream.timetable import DayPlan

MAX_SYMBOL_LENGTH = 64


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _split(value: object) -> object:
    """`A,B` or a list of such strings, as one flat tuple."""
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        return value
    return tuple(dict.fromkeys(part.strip() for item in items for part in item.split(",") if part.strip()))


def _pairs(value: object) -> object:
    """`A=1,B=2` or a list of such strings, as a mapping."""
    items = _split(value)
    if not isinstance(items, tuple):
        return value
    for item in items:
        if "=" not in item:
            raise ValueError(f"write NAME=VALUE, not {item!r}")
    return {name.strip(): text.strip() for name, _, text in (item.rpartition("=") for item in items)}


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.strip().rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) < 65536):
        raise ValueError(f"write HOST:PORT, not {address!r}")
    return host.strip("[]"), int(port)


def _range(value: object) -> object:
    if isinstance(value, str) and value.count(":") != 1:
        raise ValueError(f"write FLOOR:CAP, not {value!r}")
    return value.split(":") if isinstance(value, str) else value


Listed = BeforeValidator(_split)
Paired = BeforeValidator(_pairs)


def is_symbol(name: str) -> bool:
    return 0 < len(name) <= MAX_SYMBOL_LENGTH and name.isprintable()


def _checked_symbol(name: str) -> str:
    if not is_symbol(name):
        raise ValueError(f"a symbol is 1 to {MAX_SYMBOL_LENGTH} printable characters, not {name!r}")
    return name


Symbol = Annotated[str, AfterValidator(_checked_symbol)]


def _method_of(kind: str) -> AfterValidator:
    def checked(name: str) -> str:
        # The registries are imported late, since they bring in the compiler and `--help` should not.
        getattr(importlib.import_module(f"tickcov.estimators.{kind}s"), f"parse_{kind}")(name)
        return name

    return AfterValidator(checked)


MeasureName = Annotated[str, _method_of("measure")]
ForecastName = Annotated[str, _method_of("forecast")]
PortfolioName = Annotated[str, _method_of("portfolio")]


class PlanSettings(Options):
    """From realized matrices to weights, apart from the choice of methods."""

    overnight: Literal["auto", "add", "scale", "none"] = Field(
        "auto", description="How open-to-close matrices become close-to-close: auto adds, then scales."
    )
    overnight_switch: int = Field(60, ge=0, description="Sessions after which auto goes from add to scale.")
    overnight_window: int = Field(250, ge=20, le=10_000, description="Sessions behind the scale factors.")
    horizon: int = Field(
        1, ge=1, le=63, description="Forecast the mean covariance over this many sessions, as 5 or 21."
    )
    warmup_sessions: int = Field(5, ge=1, description="Sessions that a new symbol needs to get weight.")
    expected_returns: Annotated[dict[Symbol, float], Paired] = Field(
        {}, description="Yearly expected returns, as A=0.08,B=0.05. Default: the means of past returns."
    )
    risk_free: float = Field(0.0, gt=-1, lt=1, description="The yearly return on cash, as 0.03.")
    risk_aversion: float = Field(10.0, gt=0, description="For the utility portfolio, and to weigh costs against risk.")
    benchmark: Symbol | None = Field(None, description="The symbol for betas and for the tracking portfolios.")
    long_only: bool = Field(False, description="No negative weights.")
    min_weight: float | None = Field(None, description="A floor for every weight.")
    max_weight: float | None = Field(None, description="A cap for every weight.")
    bounds: Annotated[dict[Symbol, Annotated[tuple[float, float], BeforeValidator(_range)]], Paired] = Field(
        {}, description="Single symbols' own floor and cap, as A=0:0.3,B=-0.1:0.1."
    )
    max_gross: float | None = Field(None, gt=0, description="A limit on the sum of absolute weights.")
    turnover_cost: float = Field(0.0, ge=0, lt=1, description="Cost per unit traded, as 0.0005, to damp trading.")
    cost_sessions: int = Field(21, ge=1, description="Sessions over which a trade should earn its cost.")

    @model_validator(mode="after")
    def _ordered_bounds(self) -> Self:
        lower, upper = self.weight_range
        for name, (low, high) in {"every symbol": (lower, upper), **self.bounds}.items():
            if low > high or (self.long_only and low < 0):
                raise ValueError(f"the bounds {low:g} to {high:g} of {name} are out of order, or against --long-only")
        return self

    @property
    def weight_range(self) -> tuple[float, float]:
        lower = (0 if self.long_only else -math.inf) if self.min_weight is None else self.min_weight
        return lower, math.inf if self.max_weight is None else self.max_weight


class CalendarSettings(Options):
    calendar: str = Field(
        "XNYS", description="An exchange_calendars name, fx, 24/7, or hours like '08:00-16:30 Europe/London'."
    )
    calendar_overrides: Annotated[dict[date, str], Paired] = Field(
        {}, description="Dates that differ from the calendar, as 2025-01-09=closed,2025-07-03=09:30-13:00."
    )

    @field_validator("calendar_overrides")
    @classmethod
    def _readable_hours(cls, overrides: dict[date, str]) -> dict[date, str]:
        for hours in set(overrides.values()) - {"closed"}:
            DayPlan.parse(hours)
        return overrides


class UniverseSettings(CalendarSettings):
    symbols: Annotated[tuple[Symbol, ...], Listed] = Field(
        (), description="The universe, as A,B. Default: every symbol that has quotes."
    )
    max_symbols: int = Field(2000, ge=1, description="Quotes for more symbols than this are refused.")


class _Choices(UniverseSettings):
    measure: Annotated[tuple[MeasureName, ...], Listed] = Field(
        ("optimal", "composite", "kernel", "rc:5m", "subsampled:5m"),
        min_length=1,
        description="Realized measures, as NAME or NAME:OPTION, from: composite, optimal, optimal-common, kernel, "
        "pre-averaged, rc, subsampled, two-scales, lead-lag, hayashi-yoshida, truncated, daily. "
        "The auto forecast blends them all; any other uses the first.",
    )
    forecast: ForecastName = Field(
        "auto",
        description="The forecast, as ewma:0.97, from: auto, ewma, factor, har, har-drd, heavy, arfima, "
        "arfima-entrywise.",
    )
    portfolio: PortfolioName = Field(
        "min-variance",
        description="The portfolio, as target-return:0.1, from: min-variance, target-return, target-return-cash, "
        "utility, min-tracking-error, target-active-return.",
    )


class Settings(PlanSettings, _Choices):
    """What the engine computes. Each field has a description, which `tickcov replay --help` also prints."""

    cleaning: Literal["basic", "robust"] = Field(
        "robust", description="How quotes become ticks: robust also drops spikes and unusual spreads."
    )
    lateness_s: float = Field(
        5.0, ge=0, le=86_400, description="Seconds by which a quote may trail its symbol's newest."
    )
    max_spread: float = Field(0.1, gt=0, description="Widest spread kept, as a share of the mid.")
    max_move: float = Field(0.1, gt=0, description="A larger move from the last tick must be confirmed.")
    confirm_quotes: int = Field(5, ge=1, le=1000, description="Quotes in a row that confirm a large move.")
    spread_multiple: float = Field(25.0, gt=1, description="Robust: drop a spread of so many times its median.")
    spike_multiple: float = Field(10.0, gt=1, description="Robust: drop so many usual moves, if it reverts.")
    min_ticks: int = Field(10, ge=2, description="A symbol with fewer ticks in a session is stale.")
    stale_silence: float = Field(
        0.25, gt=0, le=1, description="A symbol with no tick for this share of a session is stale."
    )
    halt_silence: float = Field(
        0.1, gt=0, le=1, description="A busy symbol with no tick for this share of a session is halted."
    )
    drop_thin_days: bool = Field(
        False, description="The papers' rule: stale if under 50 ticks, or none in the last 45 minutes."
    )
    corporate_actions: Annotated[tuple[str, ...], Listed] = Field(
        (), description="A table of splits and dividends, or Lean's factor files or their folder."
    )
    max_overnight_move: float = Field(
        0.33, gt=0, description="A larger overnight log return is taken for a split, and left out."
    )
