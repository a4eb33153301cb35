"""What a table's columns mean."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date as Date
from typing import Literal

Content = Literal["quotes", "trades", "bars"]


def plain(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


@dataclass(frozen=True)
class Layout:
    """`columns` gives the column in each role: ts, or time with or without date; symbol and suffix;
    bid and ask, or price; venue; and `unless`, where anything but zero or blank voids the row.
    """

    name: str
    columns: Mapping[str, str]
    content: Content = "quotes"
    zone: str | None = None
    """Of times that name none."""
    time_unit: str | None = None
    """Of a time that is a number: since 1970 for ts, since midnight for time."""
    price_scale: float = 1.0
    one_sided: bool = False
    """Whether an empty or zero side is unchanged. With a venue, it is withdrawn."""
    bar_length_s: float | None = 0.0
    """Added to each time, for bars that are stamped at their start. None: to be found from the times."""
    symbol: str | None = None
    date: Date | None = None
    hour: int = 0
    wide: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """For a table with columns for each symbol: its bid's and its ask's."""
