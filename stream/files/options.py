"""What a user can say about files, where they do not say it themselves."""

import codecs
import datetime
from typing import Annotated, Literal

from pydantic import Field, field_validator

from tickcov.stream.config import Options, Paired, Symbol
from tickcov.stream.zones import parse_zone

Role = Literal["ts", "date", "time", "symbol", "bid", "ask", "price", "venue"]


class TextOptions(Options):
    text_encoding: str | None = Field(None, description="Encoding of text files, such as cp1251. Default: detected.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark. Default: detected.")
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="How to read a date like 01/02/2024.")

    @field_validator("text_encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"unknown text encoding {name!r}") from None
        return name and codecs.lookup(name).name


class FileOptions(TextOptions):
    timezone: str | None = Field(
        None, description="Zone of times that name none. Default: the vendor's, or else the calendar's."
    )
    columns: Annotated[dict[Role, str], Paired] = Field(
        {}, description="Which column is which, by name or position, as ts=Time,bid=3."
    )
    symbol: Symbol | None = Field(None, description="The symbol of files with no symbol column.")
    date: datetime.date | None = Field(None, description="The date of files that hold only times of day.")
    time_unit: Literal["s", "ms", "us", "ns"] | None = Field(
        None, description="Unit of times that are numbers. Default: told by their size."
    )
    price_scale: float | None = Field(None, gt=0, description="Prices are divided by this.")
    venue: str | None = Field(
        None, description="For quotes by exchange: best (bid and offer), one exchange's code, or ignore."
    )
    one_sided: bool = Field(False, description="An empty or zero side means that the side is unchanged.")
    bar_stamp: Literal["start", "end"] | None = Field(None, description="Which end of a bar its time marks.")
    bar_length_s: float | None = Field(None, gt=0, le=86_400, description="Seconds in a bar. Default: detected.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name
