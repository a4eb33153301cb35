"""Every result, as it is returned, shown, stored and published. docs/results.md describes the fields.

Variances and volatilities are per session, in decimal log-return units. Symbols are sorted.
"""

from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, WithJsonSchema

from tickcov.estimators.arrays import Floats, Ints

SCHEMA_VERSION = 1


def _square(kind: type, json_type: str) -> tuple[PlainValidator, PlainSerializer, WithJsonSchema]:
    def validate(rows: Any) -> Any:
        try:
            matrix: Any = np.asarray(rows, kind).reshape(len(rows), len(rows))
        except TypeError:
            raise ValueError("a matrix is a list of rows of numbers") from None
        if not np.isfinite(matrix).all():
            raise ValueError("a matrix holds finite numbers only")
        return matrix

    schema = {"type": "array", "items": {"type": "array", "items": {"type": json_type}}}
    return PlainValidator(validate), PlainSerializer(lambda matrix: matrix.tolist()), WithJsonSchema(schema)


Matrix = Annotated[Floats, *_square(np.float64, "number")]
IntMatrix = Annotated[Ints, *_square(np.int64, "integer")]


class Record(BaseModel):
    """Unknown fields are ignored, so that a later release can add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.model_dump() == other.model_dump()


class Message(Record):
    schema_version: int = SCHEMA_VERSION


class Realized(Message):
    """One measure of one session, open to close."""

    session: date
    measure: str
    symbols: list[str]
    matrix: Matrix
    flags: list[str]
    interval_s: IntMatrix | None = None
    variance_se: list[float] | None = None
    correlation_se: Matrix | None = None


class Forecast(Message):
    """The covariance of `for_session`'s close-to-close returns, as known at the close of `as_of`."""

    as_of: date
    for_session: date
    model: str
    measure: str
    symbols: list[str]
    matrix: Matrix
    flags: list[str]
    horizon: int = 1
    parameters: dict[str, float] = {}


class Weights(Message):
    """What to hold through `for_session`, and the `trades` that lead there from the `drifted` weights."""

    as_of: date
    for_session: date
    portfolio: str
    weights: dict[str, float]
    predicted_volatility: float
    flags: list[str]
    predicted_tracking_error: float | None = None
    cash: float = 0.0
    drifted: dict[str, float] = {}
    trades: dict[str, float] = {}
    turnover: float = 0.0


class SymbolDiagnostics(Record):
    """`quotes` = `ticks` + `unchanged` + all of `dropped`. What could not be measured is None."""

    quotes: int = 0
    ticks: int = 0
    unchanged: int = 0
    dropped: dict[str, int] = {}
    stale: bool = True
    noise_return_m2: float | None = None
    noise_return_m4: float | None = None
    optimal_interval_s: int | None = None
    open_mid: float | None = None
    close_mid: float | None = None
    overnight_return: float | None = None
    daily_return: float | None = None
    jump_p_value: float | None = None
    beta: float | None = None
    beta_interval_s: int | None = None


class SignaturePoint(Record):
    """Means over the symbols, and over their pairs, at one sampling interval."""

    interval_s: int
    variance: float
    correlation: float | None


class Diagnostics(Message):
    """How a session's quotes became its matrices."""

    session: date
    length: float = 1.0
    refresh_returns: int = 0
    bandwidth: int = 0
    data_loss: float | None = None
    symbols: dict[str, SymbolDiagnostics]
    variance_profile: list[float] | None = None
    signature: list[SignaturePoint] = []
    flags: list[str] = []


class SessionResult(Record):
    """All that a session's close produces. Forecast and weights are None only if no price ever moved."""

    session: date
    realized: dict[str, Realized]
    diagnostics: Diagnostics
    forecast: Forecast | None = None
    weights: Weights | None = None


class SymbolSnapshot(Record):
    """`variance` is since the open; `recent` is the last 30 minutes; the forecast is open to close."""

    quotes: int
    ticks: int
    dropped: dict[str, int]
    silent_s: float
    variance: float
    recent_variance: float
    forecast_variance: float | None
    largest_recent_move: float
    typical_recent_move: float
    noise_return_m2: float
    optimal_interval_s: int | None


class PortfolioSnapshot(Record):
    """The held portfolio's volatility since the open, and what the forecast expected of it by now."""

    weights: dict[str, float]
    volatility: float
    forecast_volatility: float


class Alert(Record):
    kind: str
    symbol: str | None
    since_ns: int
    message: str


class Snapshot(Message):
    """An open session so far. `matrix` is its kernel covariance, at the previous session's bandwidth.

    The two shares are those of a usual session's variance that fall before now, and in the last 30 minutes.
    """

    session: date
    as_of_ns: int
    elapsed_s: float
    variance_share: float
    recent_variance_share: float
    symbols: list[str]
    matrix: Matrix
    refresh_returns: int
    recent_correlation: float | None
    by_symbol: dict[str, SymbolSnapshot]
    portfolio: PortfolioSnapshot | None = None
    provisional_weights: dict[str, float] | None = None
    alerts: list[Alert] = []
    flags: list[str]


class Rejected(Message):
    """A Kafka message, or `quotes` of the quotes in it, that the service did not use."""

    reason: str
    detail: str
    topic: str
    partition: int
    offset: int
    quotes: int
