"""Settings, validated once. Each field is also a flag, a TOML key and a TICKCOV_ variable."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator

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


Listed = BeforeValidator(_split)
Paired = BeforeValidator(_pairs)


def is_symbol(name: str) -> bool:
    return 0 < len(name) <= MAX_SYMBOL_LENGTH and name.isprintable()


def _checked_symbol(name: str) -> str:
    if not is_symbol(name):
        raise ValueError(f"a symbol is 1 to {MAX_SYMBOL_LENGTH} printable characters, not {name!r}")
    return name


Symbol = Annotated[str, AfterValidator(_checked_symbol)]


class PlanSettings(Options):
    """From realized matrices to weights, apart from the choice of methods."""

    overnight: Literal["auto", "add", "scale", "none"] = Field(
        "auto", description="How open-to-close matrices become close-to-close: auto adds, then scales."
    )
    overnight_switch: int = Field(60, ge=0, description="Sessions after which auto goes from add to scale.")
    overnight_window: int = Field(250, ge=20, le=10_000, description="Sessions behind the scale factors.")
    warmup_sessions: int = Field(5, ge=1, description="Sessions that a new symbol needs to get weight.")
    expected_returns: Annotated[dict[Symbol, float], Paired] = Field(
        {}, description="Yearly expected returns, as A=0.08,B=0.05. Default: the means of past returns."
    )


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
        (), description="The universe, as A,B. Default: whatever quotes."
    )
    max_symbols: int = Field(2000, ge=1, description="Quotes for more symbols than this are refused.")


class _Choices(UniverseSettings):
    cleaning: Literal["basic", "robust"] = Field(
        "robust", description="How quotes become ticks: robust also drops spikes and unusual spreads."
    )
    measure: Annotated[tuple[str, ...], Listed] = Field(
        ("optimal", "kernel", "rc:5m", "subsampled:5m"),
        min_length=1,
        description="A realized measure; repeat for more. The first one feeds the forecast.",
    )
    forecast: str = Field("ewma", description="Forecast model, such as ewma, ewma:0.97 or har.")
    portfolio: str = Field("min-variance", description="Portfolio, such as min-variance or target-return:0.1.")

    # The registries are imported late, since they bring in the compiler and `--help` should not.
    @field_validator("measure")
    @classmethod
    def _known_measures(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        from tickcov.estimators.measures import parse_measure

        for name in names:
            parse_measure(name)
        return names

    @field_validator("forecast")
    @classmethod
    def _known_forecast(cls, name: str) -> str:
        from tickcov.estimators.forecasts import parse_forecast

        parse_forecast(name)
        return name

    @field_validator("portfolio")
    @classmethod
    def _known_portfolio(cls, name: str) -> str:
        from tickcov.estimators.portfolios import parse_portfolio

        parse_portfolio(name)
        return name


class Settings(PlanSettings, _Choices):
    """What the engine computes. docs/commands.md describes each field."""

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
    max_overnight_move: float = Field(
        0.33, gt=0, description="A larger overnight log return is taken for a split, and left out."
    )
