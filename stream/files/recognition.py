"""Finds a table's layout: the user's own mapping, a vendor's, or else the usual column names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import PurePosixPath

import pyarrow as pa
import pyarrow.compute as pc

from tickcov.stream.errors import TickcovError
from tickcov.stream.files import vendors
from tickcov.stream.files.layout import Content, Layout, plain
from tickcov.stream.files.options import FileOptions
from tickcov.stream.files.raw import NotQuotesError, RawTable
from tickcov.stream.quotes.dates import parse_date
from tickcov.stream.quotes.values import MISSING, as_text

# In each role, an earlier name is preferred to a later one.
_USUAL = {
    "ts": "ts timestamp datetime tsevent tsrecv dt tsns tsus tsms timestampns timestampus timestampms timestamputc "
    "datetimeutc tsutc timeutc utctime gmttime localtime quotetime eventtime epoch unixtime indexlevel0",
    "date": "date tradedate quotedate day",
    "time": "time timem timeofday t",
    "symbol": "symbol ticker sym instrument pair ric security symroot stock asset",
    "bid": "bid bidprice bidpx bestbid bestbidprice bidclose",
    "ask": "ask askprice askpx bestask bestaskprice offer ofr offerprice bestoffer askclose",
    "price": "price mid midprice last lastprice tradeprice px close closeprice",
    "venue": "exchange venue ex exch",
}
_NOT_A_SYMBOL = re.compile("bid|ask|offer|price|size|volume|qty|amount|quantity|^(open|high|low|buy|sell|id|index)$")
_SIDE = re.compile(r"(?i)(?P<a>.+?)[ _.:-]+(?P<b>bid|ask)|(?P<c>bid|ask)[ _.:-]+(?P<d>.+)")
_FILLER = re.compile(
    r"(?i)\d[\d:T]*|quotes?|ticks?|trades?|bars?|data|day\d*|prices?|bbo|nbbo|export|sample|mt5|truefx|part\d*|input|\d+(s|m|min)|m\d+"
)


def is_header(cells: list[str], options: FileOptions) -> bool:
    named = [name for name in options.columns.values() if not name.isdigit()]
    plains = set(map(plain, cells))
    if named:
        return plains.issuperset(map(plain, named))
    roles = {role for role, names in _USUAL.items() if plains.intersection(names.split())}
    return len(roles) >= 3 or (len(roles) == 2 and not roles.isdisjoint(("bid", "ask", "price")))


def recognise(table: RawTable, path: str, options: FileOptions) -> Layout:
    names = table.sample.column_names
    known = None if options.columns else vendors.fitting(names, path, getattr(table, "first_line", ""))
    if known is None:
        layout = _by_names(table.sample, options)
    else:
        layout, needed = known
        if needed and getattr(options, needed) is None:
            flag = "--" + needed.replace("_", "-")
            raise TickcovError(f"this {layout.name} file does not say its {needed.replace('_', ' ')}; give {flag}")
    return _completed(layout, table.sample, path, options)


def _by_names(sample: pa.Table, options: FileOptions) -> Layout:
    names = sample.column_names
    columns = {str(role): _named(names, wanted) for role, wanted in options.columns.items()}
    for role, usual in _USUAL.items():
        free = [name for name in names if name not in columns.values()]
        found = next((hits for one in usual.split() if (hits := [n for n in free if plain(n) == one])), [])
        if role not in columns and found:
            if len(found) > 1:
                raise TickcovError(f"has {len(found)} columns named {found[0]!r}; choose by position with --columns")
            columns[role] = found[0]
    _settle_time(columns, sample, options)
    if "price" in options.columns or not columns.keys() & {"bid", "ask"}:
        columns = {role: name for role, name in columns.items() if role not in ("bid", "ask", "venue")}
    else:
        columns.pop("price", None)
    if columns.keys() <= {"ts", "date", "time"} and columns and (wide := _wide(sample, columns)):
        return Layout("a table with columns for each symbol", columns, wide=wide)
    missing = [] if columns.keys() & {"ts", "time"} else ["ts"]
    missing += [] if "price" in columns else [side for side in ("bid", "ask") if side not in columns]
    if missing:
        shown = ", ".join(name[:30] for name in names[:12])
        found_text = "it has no header" if all(map(str.isdigit, names)) else f"its columns are {shown}"
        raise (NotQuotesError if len(missing) > 1 else TickcovError)(
            f"has no column {' or '.join(missing)} ({found_text}); quotes need ts, symbol, bid and ask. "
            f"Say which is which with --columns {missing[0]}=NAME, or a position from 1"
        )
    bars = {"open", "high", "low"} <= set(map(plain, names)) or "close" in plain(columns.get("bid", ""))
    content: Content = "bars" if bars else "trades" if "price" in columns else "quotes"
    return Layout(f"a table of {content}", columns, content, bar_length_s=None if bars else 0)


def _named(names: Sequence[str], wanted: str) -> str:
    if wanted.isdigit() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    for name in sorted(names, key=lambda name: name != wanted):
        if plain(name) == plain(wanted):
            return name
    raise TickcovError(f"has no column {wanted!r}; its columns are {', '.join(names[:20])}")


def _settle_time(columns: dict[str, str], sample: pa.Table, options: FileOptions) -> None:
    """Leaves ts alone, or time with or without date, by what the columns turn out to hold."""
    if "time" in options.columns and "ts" not in options.columns:
        columns.pop("ts", None)
    if not columns.keys() & {"ts", "time"}:
        first = sample.column_names[0] if sample.num_columns else ""
        unnamed = first in ("", "1", "index") and ":" in _first_text(sample, first) and first not in columns.values()
        if "date" in columns or (unnamed and not all(map(str.isdigit, sample.column_names))):
            columns["ts"] = columns.pop("date", first)
    if "ts" in columns:
        columns.pop("time", None)
        columns["time"] = columns.pop("ts")


def _first_text(sample: pa.Table, name: str) -> str:
    return next(filter(None, as_text(sample[name].slice(0, 20).combine_chunks()).to_pylist()), "")


def _holds_dates(sample: pa.Table, name: str, has_date: bool) -> bool:
    """Whether a column has whole timestamps, rather than times of day."""
    if pa.types.is_timestamp(sample[name].type):
        return True
    text = _first_text(sample, name)
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return not has_date or len(re.split("[.,]", text)[0]) in (10, 13, 16, 19)
    return not re.fullmatch(r"\d\d?:[\d:.,]+\s*([AaPp][Mm])?\s*(Z|UTC|[+-][\d:]+)?", text)


def _wide(sample: pa.Table, taken: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    names = [name for name in sample.column_names if name not in taken.values() and name != "1"]
    sides: dict[str, dict[str, str]] = {}
    for match in filter(None, map(_SIDE.fullmatch, names)):
        sides.setdefault(match["a"] or match["d"], {})[(match["b"] or match["c"]).lower()] = match[0]
    if sides:
        for symbol, pair in sides.items():
            if len(pair) < 2:
                raise TickcovError(f"has a column for only one side of {symbol}")
        return {symbol: (pair["bid"], pair["ask"]) for symbol, pair in sides.items()}
    if len(names) < 2 or any(_NOT_A_SYMBOL.search(plain(name)) or name != name.strip() for name in names):
        return {}
    for name in names:
        text = as_text(sample[name].slice(0, 50).combine_chunks()).drop_null()
        if pc.any(pc.invert(pc.or_(pc.match_substring_regex(text, r"\d$"), pc.is_in(text, pa.array(MISSING))))).as_py():
            return {}
    return {name: (name, name) for name in names}


def _completed(layout: Layout, sample: pa.Table, path: str, options: FileOptions) -> Layout:
    """With the user's options, and with what the path and the first rows say."""
    columns, day = dict(layout.columns), options.date or layout.date
    if "time" in columns and not layout.time_unit:
        if _holds_dates(sample, columns["time"], "date" in columns or day is not None):
            columns["ts"] = columns.pop("time")
            columns.pop("date", None)
        elif "date" not in columns and (day := day or _date_in(path)) is None:
            raise TickcovError("has times of day but no date; give --date, or put the date in the file's name")
    if "instrument" in columns:  # Databento writes whole billionths unless asked for decimals.
        raw = "." not in _first_text(sample, columns.get("bid") or columns["price"]) + _first_text(
            sample, columns.get("ask") or columns["price"]
        )
        layout = replace(layout, price_scale=1e9 if raw and len(sample) else 1)
        if options.symbol is None and not ("symbol" in columns and _first_text(sample, columns["symbol"])):
            columns["symbol"] = columns["instrument"]
        del columns["instrument"]
    symbol = None
    if "symbol" not in columns and not layout.wide:
        symbol = options.symbol or layout.symbol or _symbol_in(path)
    _settle_venue(columns, sample, layout, options.venue)
    if options.bar_stamp == "end":
        layout = replace(layout, bar_length_s=0)
    elif options.bar_stamp == "start" or layout.content == "bars":
        layout = replace(layout, bar_length_s=options.bar_length_s or layout.bar_length_s or None)
    return replace(
        layout,
        columns=columns,
        symbol=symbol,
        date=day,
        zone=options.timezone or layout.zone,
        time_unit=options.time_unit or layout.time_unit,
        price_scale=options.price_scale or layout.price_scale,
        one_sided=options.one_sided or layout.one_sided,
    )


def _settle_venue(columns: dict[str, str], sample: pa.Table, layout: Layout, choice: str | None) -> None:
    if "venue" not in columns:
        if choice not in (None, "best", "ignore"):
            raise TickcovError(f"has no column of exchanges to find {choice!r} in; name it with --columns venue=NAME")
        return
    if choice is None and layout.name.startswith("a table"):
        keys = [columns[role] for role in ("symbol", "venue") if role in columns]
        pairs = sample.select(keys).group_by(keys).aggregate([])
        if len(pairs) > (len(pc.unique(pairs[0])) if len(keys) > 1 else 1):
            raise TickcovError(
                f"has quotes from several exchanges in its column {columns['venue']!r}. If each row is one exchange's "
                "own quote give --venue best, or an exchange's code; if each is already the best, --venue ignore"
            )
        choice = "ignore"
    if choice == "ignore":
        del columns["venue"]


def _date_in(path: str) -> date | None:
    dates = (parse_date(text, None) for text in reversed(re.findall(r"(?<!\d)\d{4}[-/.]?\d\d[-/.]?\d\d(?!\d)", path)))
    return next(filter(None, dates), None)


def _symbol_in(path: str) -> str:
    """From a `symbol=X` folder, or the one word of the file's name that is no date or filler, or its folder."""
    if match := re.search(r"/(?:symbol|ticker)=([^/]+)/", path, re.IGNORECASE):
        return match[1]
    file = PurePosixPath(path)
    words = [word for word in re.split(r"[-_ ()]+", file.stem) if word and not _FILLER.fullmatch(word)]
    if re.fullmatch(r"[A-Z]+-[A-Z]+", "-".join(words)) and "-".join(words) in file.stem:
        return "-".join(words)
    capitals = [word for word in words if word.isupper()]
    if len(chosen := capitals or words) == 1 and re.fullmatch(r"[A-Za-z0-9.^=]{1,12}", chosen[0]):
        return chosen[0].upper()
    if not words and re.fullmatch(r"[A-Z][A-Z0-9.-]{0,11}", file.parent.name):
        return file.parent.name
    raise TickcovError("has no column symbol, and its name does not give one; give --symbol, or --columns symbol=NAME")
