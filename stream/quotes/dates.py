"""Dates as people write them."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

from tickcov.stream.errors import TickcovError

DateOrder = Literal["dmy", "mdy"]
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_DAY_THEN_NAME = re.compile(r"(?P<day>\d\d?)[-. ]*(?P<month>[a-z]{3,9})[-., ]*(?P<year>\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"(?P<month>[a-z]{3,9})[-. ]*(?P<day>\d\d?)[-, ]+(?P<year>\d{4})")


def settle_order(texts: Iterable[str]) -> DateOrder | None:
    """What these dates show of the order of day and month. With dots, the day comes first everywhere."""
    for text in texts:
        if match := _YEAR_LAST.fullmatch(text.strip()):
            if int(match[3]) > 12:
                return "mdy"
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
    return None


def parse_date(text: str, order: DateOrder | None) -> date | None:
    """None if it is no date; an error if it is either of two."""
    text = text.strip().lower()
    try:
        if (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or len(text) == 8):
            return date(int(match[1]), int(match[3]), int(match[4]))
        if match := _YEAR_LAST.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            if order is None and first != second:
                raise TickcovError(
                    f"the date {text} could have its day or its month first; give --date-order dmy or mdy"
                )
            return date(_year(match[4]), *((first, second) if order == "mdy" else (second, first)))
        if match := _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text):
            months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(match["month"])]
            return date(_year(match["year"]), months[0], int(match["day"])) if months else None
    except ValueError:
        pass
    return None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 71 else 2000)
