"""Methods as users name them: `rc:5m`, `kernel:jitter=2`, `optimal:rule-of-thumb`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from tickcov.estimators.arrays import Floats, Ints


@dataclass(frozen=True)
class Estimate:
    """A covariance matrix, with a flag for each thing that its user should know."""

    matrix: Floats
    flags: tuple[str, ...] = ()
    interval_s: Ints | None = None
    variance_se: Floats | None = None
    correlation_se: Floats | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    """What a model has fitted."""


class Method(BaseModel):
    """A measure, forecast or portfolio. Its fields are its options."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _to_seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(\d+(?:\.\d+)?)(s|m|h)", value)
    if match is None:
        raise ValueError("write an interval with its unit, such as 30s, 5m or 1h")
    return round(float(match[1]) * {"s": 1, "m": 60, "h": 3600}[match[2]], 6)


Seconds = Annotated[int, BeforeValidator(_to_seconds), Field(ge=1, le=90_000)]
_Method = TypeVar("_Method", bound=Method)


def parse_method(kind: str, text: str, registry: Mapping[str, type[_Method]]) -> _Method:
    """`name:value:option=value:switch`, where a bare value goes to the method's first option."""
    name, *words = text.split(":")
    if name not in registry:
        raise ValueError(f"unknown {kind} {name!r}; choose from {', '.join(registry)}")
    fields = [option.replace("_", "-") for option in registry[name].model_fields]
    options: dict[str, str] = {}
    for position, word in enumerate(words):
        key, equals, value = word.partition("=")
        if not equals and key in fields:
            value = "true"
        elif not equals and position == 0 and fields:
            key, value = fields[0], word
        if key not in fields:
            raise ValueError(f"{kind} {name} has no option {key!r}; it takes {', '.join(fields) or 'none'}")
        options[key.replace("-", "_")] = value
    try:
        return registry[name].model_validate(options)
    except ValidationError as error:
        first = error.errors()[0]
        option = "".join(f"{part}: ".replace("_", "-") for part in first["loc"][:1])
        raise ValueError(f"{kind} {text!r}: {option}{first['msg'].removeprefix('Value error, ')}") from None


def naming(code: str, symbols: list[str]) -> tuple[str, ...]:
    """One flag for each symbol, as `code:SYMBOL`."""
    return tuple(f"{code}:{symbol}" for symbol in symbols)
