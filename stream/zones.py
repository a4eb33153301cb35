"""Time zones as users name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# An abbreviation says neither which country is meant nor whether the clocks change.
_ABBREVIATIONS = {
    "America/New_York": "ET EST EDT",
    "America/Chicago": "CT CST CDT",
    "America/Denver": "MT MST MDT",
    "America/Los_Angeles": "PT PST PDT",
    "Europe/London": "BST",
    "Europe/Berlin": "CEST MEZ MESZ",
    "Europe/Athens": "EEST",
    "Asia/Tokyo": "JST",
    "Asia/Kolkata": "IST",
    "Asia/Hong_Kong": "HKT",
    "Australia/Sydney": "AEST AEDT",
}


def fixed_offset(text: str) -> timezone | None:
    """`Z`, `UTC`, `+03:00`, `GMT+0300` or `UTC-5`; None for anything else."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return UTC
    match = re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?", text.upper())
    if match is None or int(match[2]) > 14:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(offset if match[1] == "+" else -offset)


def parse_zone(name: str) -> tzinfo:
    for proper, abbreviations in _ABBREVIATIONS.items():
        if name.upper() in abbreviations.split():
            raise ValueError(f"{name!r} is an abbreviation, not a zone; use {proper}, or an offset like UTC-5")
    try:
        return fixed_offset(name) or ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use a name like America/New_York, or UTC-5") from None
