"""Vendors' layouts, as data. The first that fits a file is taken."""

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from tickcov.stream.errors import TickcovError
from tickcov.stream.files.layout import Layout, plain
from tickcov.stream.files.opening import LOBSTER_NAME

NEW_YORK = "America/New_York"
_BAR_SECONDS = {"second": 1, "minute": 60}


@dataclass(frozen=True)
class Vendor:
    """Fits a file that has all its columns and those of `also`, and whose path and first row match.

    The path's groups may give the symbol, the date (or year, month0, day and hour) and the bar.
    Roles that end in ? are used if their column is there.
    """

    layout: Layout
    path: str = ""
    first_row: str = ""
    also: str = ""
    needs: str = ""
    """An option without which such a file cannot be read safely."""


def _vendor(
    name: str, roles: str, path: str = "", first_row: str = "", also: str = "", needs: str = "", **facts: Any
) -> Vendor:
    columns = dict(role.split("=") for role in roles.split())
    facts.setdefault("content", "trades" if "price" in columns else "quotes")
    return Vendor(Layout(name, columns, **facts), path, first_row, also, needs)


def _lean(kind: str, bar: str) -> str:
    """The name of the file inside a Lean zip."""
    return (
        rf"/(?P<date>\d{{8}})_(?P<symbol>[^/_]+)_"
        rf"(?:{kind}_(?:{bar})|(?P<bar>{bar})_{kind})\.csv$"
    )


_LEAN_EQUITY: dict[str, Any] = {
    "zone": NEW_YORK,
    "time_unit": "ms",
    "price_scale": 1e4,
    "first_row": r"[\d.]+,\d*,\d*,",
}
_LEAN_SHAPES: tuple[tuple[str, str, str, dict[str, Any]], ...] = (
    ("quote ticks", "time=1 bid=2 ask=4", _lean("quote", "tick"), {"also": "5"}),
    ("quote ticks", "time=1 bid=2 ask=3", _lean("quote", "tick"), {}),
    ("trades", "time=1 price=2", _lean("trade", "tick"), {}),
    ("quote bars", "time=1 bid=5 ask=10", _lean("quote", "second|minute"), {"content": "bars", "one_sided": True}),
    ("trade bars", "time=1 price=5", _lean("trade", "second|minute"), {"content": "bars"}),
)
_LEAN_MARKETS: dict[str, dict[str, Any]] = {
    "/fxcm/.*": {"zone": "UTC-5"},
    "/(?:oanda|crypto)/.*": {"zone": "UTC"},
    "/(?:forex|cfd|future|index)/.*": {"needs": "timezone"},
}
_BI5 = r"/(?P<symbol>{})/(?P<year>\d{{4}})/(?P<month0>\d\d)/(?P<day>\d\d)/(?P<hour>\d\d)h_ticks\.bi5$"
_MAJOR = "(?:AUD|CAD|CHF|EUR|GBP|NZD|USD|SEK|NOK|DKK|SGD|HKD|ZAR|MXN|PLN|TRY)"
_DUKASCOPY: dict[str, Any] = {"zone": "UTC", "time_unit": "ms"}
_HISTDATA = r"(?:(?:DAT|COM)_ASCII_(?P<symbol>[A-Z0-9]+)_[^/]*)?$"
_TAQ_DATE = r"(?:_(?P<date>\d{8})(?:\.\w+)?)?$"
_WRDS = "date=date time=timem symbol=symroot suffix?=symsuffix"
_DAILY_TAQ = "time=time date?=date symbol=symbol"
_DATABENTO = "symbol?=symbol instrument?=instrumentid venue=publisherid"

VENDORS = (
    *(
        _vendor(f"Lean {what}", roles, market + path, time_unit="ms", **facts, **shape)
        for market, facts in _LEAN_MARKETS.items()
        for what, roles, path, shape in _LEAN_SHAPES
    ),
    _vendor("Lean quote ticks", "time=1 bid=2 ask=4 unless=8", _lean("quote", "tick"), one_sided=True, **_LEAN_EQUITY),
    _vendor("Lean trades", "time=1 price=2 unless=6", _lean("trade", "tick"), **_LEAN_EQUITY),
    *(_vendor(f"Lean {what}", roles, path, **shape, **_LEAN_EQUITY) for what, roles, path, shape in _LEAN_SHAPES[3:]),
    *(
        _vendor(f"Lean {what}", roles, path, time_unit="ms", needs="timezone", **shape)
        for what, roles, path, shape in _LEAN_SHAPES
    ),
    _vendor("LOBSTER", "time=1 ask=7 bid=9", LOBSTER_NAME, zone=NEW_YORK, time_unit="s", price_scale=1e4),
    _vendor("Dukascopy bi5", "time=ms bid=bid ask=ask", _BI5.format(_MAJOR * 2), price_scale=1e5, **_DUKASCOPY),
    _vendor("Dukascopy bi5", "time=ms bid=bid ask=ask", _BI5.format(f"{_MAJOR}JPY"), price_scale=1e3, **_DUKASCOPY),
    _vendor("Dukascopy bi5", "time=ms bid=bid ask=ask", _BI5.format("[^/]+"), needs="price_scale", **_DUKASCOPY),
    _vendor(
        "Dukascopy CSV", "ts=localtime bid=bid ask=ask", r"(?:/(?P<symbol>[^/_]+)_Ticks_[^/]*)?$", also="askvolume"
    ),
    _vendor("Dukascopy CSV", "ts=gmttime bid=bid ask=ask", r"(?:/(?P<symbol>[^/_]+)_Ticks_[^/]*)?$", zone="UTC"),
    _vendor("TAQ (WRDS) NBBO", f"{_WRDS} bid=bestbid ask=bestask", zone=NEW_YORK),
    _vendor("TAQ (WRDS) quotes", f"{_WRDS} bid=bid ask=ask venue=ex", zone=NEW_YORK),
    _vendor("TAQ (WRDS) trades", f"{_WRDS} price=price unless?=trcorr", zone=NEW_YORK),
    _vendor("TAQ (WRDS) quotes", "date=date time=time symbol=symbol bid=bid ask=ofr venue=ex", zone=NEW_YORK),
    _vendor("Daily TAQ NBBO", f"{_DAILY_TAQ} bid=bestbidprice ask=bestofferprice", _TAQ_DATE, zone=NEW_YORK),
    _vendor("Daily TAQ quotes", f"{_DAILY_TAQ} bid=bidprice ask=offerprice venue=exchange", _TAQ_DATE, zone=NEW_YORK),
    _vendor(
        "Daily TAQ trades",
        f"{_DAILY_TAQ} price=tradeprice unless?=tradecorrectionindicator",
        _TAQ_DATE,
        also="exchange",
        zone=NEW_YORK,
    ),
    _vendor("TAQ (highfrequency) quotes", "ts=dt symbol=symbol bid=bid ask=ofr venue?=ex", zone=NEW_YORK),
    _vendor("TAQ (highfrequency) trades", "ts=dt symbol=symbol price=price unless?=corr", also="ex", zone=NEW_YORK),
    # For sampled books ts_recv is the interval's end, while ts_event is only the last trade's time.
    _vendor("Databento quotes", f"ts=tsrecv bid=bidpx00 ask=askpx00 {_DATABENTO}"),
    _vendor(
        "Databento trades",
        "ts=tsrecv price=price symbol?=symbol instrument?=instrumentid",
        first_row=r"\d\S*?,\S*?,0,",
        also="rtype",
    ),
    _vendor(
        "Databento bars",
        "ts=tsevent price=close symbol?=symbol instrument?=instrumentid",
        also="rtype",
        content="bars",
        bar_length_s=None,
    ),
    _vendor("Polygon quotes", "ts=siptimestamp symbol=ticker bid=bidprice ask=askprice"),
    _vendor("Polygon quotes", "ts=participanttimestamp symbol=ticker bid=bidprice ask=askprice"),
    _vendor("Polygon trades", "ts=siptimestamp symbol=ticker price=price unless?=correction"),
    _vendor("Polygon bars", "ts=windowstart symbol=ticker price=close", content="bars", bar_length_s=None),
    _vendor(
        "Tardis quotes", "ts=timestamp symbol=symbol bid=bidprice ask=askprice venue=exchange", also="localtimestamp"
    ),
    _vendor("Tardis trades", "ts=timestamp symbol=symbol price=price", also="localtimestamp id"),
    _vendor(
        "Binance bookTicker",
        "ts=transactiontime bid=bestbidprice ask=bestaskprice",
        r"(?:/(?P<symbol>\w+)-bookTicker[^/]*)?$",
    ),
    _vendor("Binance bookTicker", "ts=6 bid=2 ask=4", r"/(?P<symbol>\w+)-bookTicker[^/]*$"),
    _vendor(
        "TrueFX", "symbol=1 ts=2 bid=3 ask=4", first_row=r"[A-Z]{3}/[A-Z]{3},\d{8} [\d:.]+,[\d.]+,[\d.]+$", zone="UTC"
    ),
    _vendor("HistData ticks", "ts=1 bid=2 ask=3", _HISTDATA, r"\d{8} \d{9},[\d.]+,[\d.]+,0$", zone="UTC-5"),
    _vendor(
        "HistData bars",
        "ts=1 price=5",
        _HISTDATA,
        r"\d{8} \d{6};([\d.]+;){4}0$",
        zone="UTC-5",
        content="bars",
        bar_length_s=60,
    ),
    _vendor("MetaTrader 5 ticks", "date=date time=time bid=bid ask=ask", also="last volume", one_sided=True),
    _vendor("Alpaca quotes", "ts=t symbol?=symbol bid=bp ask=ap"),
    _vendor("Alpaca trades", "ts=t symbol?=symbol price=p", also="x"),
    _vendor("Alpaca bars", "ts=t symbol?=symbol price=c", also="o h l", content="bars", bar_length_s=None),
)


def fitting(names: list[str], path: str, first_row: str) -> tuple[Layout, str] | None:
    """The vendor's layout with the file's own column names and its path's facts, and what it needs."""
    by_plain = {plain(name): name for name in reversed(names)}
    for vendor in VENDORS:
        roles = vendor.layout.columns
        required = [*vendor.also.split(), *(name for role, name in roles.items() if not role.endswith("?"))]
        if not all(name in by_plain for name in required) or not re.match(vendor.first_row, first_row):
            continue
        if (match := re.search(vendor.path, path, re.IGNORECASE)) is not None:
            columns = {role.rstrip("?"): by_plain[name] for role, name in roles.items() if name in by_plain}
            return _with_path_facts(replace(vendor.layout, columns=columns), match.groupdict()), vendor.needs
    return None


def _with_path_facts(layout: Layout, facts: dict[str, str]) -> Layout:
    try:
        if facts.get("date"):
            layout = replace(layout, date=date.fromisoformat(facts["date"]))
        elif facts.get("year"):
            day = date(int(facts["year"]), int(facts["month0"]) + 1, int(facts["day"]))
            layout = replace(layout, date=day, hour=int(facts["hour"]))
    except ValueError as error:
        raise TickcovError(f"its path holds no valid date, as a {layout.name} file's must: {error}") from None
    if bar_s := _BAR_SECONDS.get((facts.get("bar") or "").lower()):
        layout = replace(layout, bar_length_s=bar_s)
    return replace(layout, symbol=(facts.get("symbol") or "").upper() or None)
