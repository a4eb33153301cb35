"""Vendors' real files, against the same files read plainly by their published layouts."""

import json
import lzma
import struct
import zipfile
from pathlib import Path
from zoneinfo import ZoneInfo

import databento_dbn
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tickcov.stream import Store
from tickcov.stream.files.options import FileOptions
from tickcov.stream.files.tape import Tape

from builders import at

NEW_YORK = "America/New_York"


@pytest.fixture
def formats(data):
    return data / "formats"


def read(path, **options):
    with Tape([str(path)], FileOptions(**options), ZoneInfo("Asia/Tokyo"), 100) as tape:
        tape.scan()
        found = pa.concat_tables(batch.to_arrow() for batch in tape).to_pandas()
        assert not tape.report.bad_rows
    return found.assign(ts=found.ts.astype("int64"))


def assert_reads(path, ts, symbol, bid, ask, /, **options):
    expected = pd.DataFrame({"ts": np.asarray(ts), "bid": np.asarray(bid, float), "ask": np.asarray(ask, float)})
    expected.insert(1, "symbol", symbol if isinstance(symbol, str) else list(symbol))
    expected = expected.sort_values("ts", kind="stable", ignore_index=True)
    found = read(path, **options)
    assert found.ts.tolist() == expected.ts.tolist()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-14, atol=0)


def ns(times, zone=None, **options):
    parsed = pd.to_datetime(times, utc=zone is None, **({"format": "mixed"} | options))
    return (parsed if zone is None else parsed.dt.tz_localize(zone)).dt.as_unit("ns").astype("int64")


def best_of_venues(table, venue, bid, ask, days):
    """A plain book, emptied each day."""
    book, rows, today = {}, [], None
    for where, buy, sell, date in zip(table[venue], table[bid], table[ask], days, strict=True):
        book, today = (book if date == today else {}) | {where: (buy, sell)}, date
        rows.append(
            (
                max((b for b, _ in book.values() if b), default=np.nan),
                min((a for _, a in book.values() if a), default=np.nan),
            )
        )
    return zip(*rows, strict=True)


def test_lean(formats):
    paths = sorted((formats / "lean").rglob("*.zip"))
    for path in paths:
        rows, symbol, midnight = pd.read_csv(path, header=None), path.parent.name.upper(), path.name[:8]
        if "forex" in path.parts:
            assert_reads(
                path, at(midnight, "UTC") + (rows[0] * 10**6).round().astype("int64"), symbol, rows[1], rows[2]
            )
            continue
        rows = rows if "second" in path.parts else rows[rows.iloc[:, -1] == 0]
        ts = at(midnight) + rows[0] * 10**6 + 10**9 * ("second" in path.parts)
        sides = (4, 9) if "second" in path.parts else (1, 1) if "trade" in path.name else (1, 3)
        assert_reads(path, ts, symbol, *(rows[side].replace(0, np.nan).ffill() / 1e4 for side in sides))
    assert len(paths) == 21


def test_lobster_in_its_zip_and_unpacked(formats, tmp_path):
    (path,) = (formats / "lobster").iterdir()
    zipfile.ZipFile(path).extractall(tmp_path)
    messages, book = (
        pd.read_csv(next(tmp_path.glob(f"*{part}*")), header=None, dtype=str) for part in ("message", "orderbook")
    )
    ts = [
        at("2012-06-21") + int(whole) * 10**9 + int(fraction.ljust(9, "0")[:9])
        for whole, _, fraction in (t.partition(".") for t in messages[0])
    ]
    for source in (path, tmp_path, next(tmp_path.glob("*message*"))):
        assert_reads(source, ts, "AMZN", book[2].astype(int) / 1e4, book[0].astype(int) / 1e4)


@pytest.mark.parametrize(
    ("name", "columns"),
    [("xxx-2018-01", "DT EX BID OFR SYMBOL"), ("aapl-premarket", "Time Exchange Bid_Price Offer_Price Symbol")],
)
def test_taq_by_exchange_becomes_the_best_bid_and_offer_or_one_venue(formats, name, columns):
    path, (time, venue, bid, ask, symbol) = formats / "taq-by-exchange" / f"{name}.csv.gz", columns.split()
    rows = pd.read_csv(path, low_memory=False).sort_values(time, kind="stable")
    assert_reads(
        path, ns(rows[time], NEW_YORK), rows[symbol], *best_of_venues(rows, venue, bid, ask, rows[time].str[:10])
    )
    arca = rows[rows[venue] == "P"].replace(0, np.nan)
    assert_reads(path, ns(arca[time], NEW_YORK), arca[symbol], arca[bid], arca[ask], venue="P")


def test_databento(formats):
    paths = sorted((formats / "databento").glob("*.zst"))
    for path in paths:
        decoder = databento_dbn.DBNDecoder()
        decoder.write(pa.input_stream(path).read())
        metadata, *records = decoder.decode()
        names = {int(span["symbol"]): name for name, spans in metadata.mappings.items() for span in spans}
        bids, asks = zip(*((r.levels[0].bid_px / 1e9, r.levels[0].ask_px / 1e9) for r in records), strict=True)
        assert_reads(path, [r.ts_recv for r in records], [names[r.instrument_id] for r in records], bids, asks)
    assert len(paths) == 4
    rows = pd.read_csv(formats / "databento/transcoded_mbp-1_pretty.csv")
    for form, symbol, options in (("pretty", "ESU4", {}), ("raw", "118", {}), ("raw", "ES", {"symbol": "ES"})):
        assert_reads(
            formats / f"databento/transcoded_mbp-1_{form}.csv",
            ns(rows.ts_recv),
            symbol,
            rows.bid_px_00,
            rows.ask_px_00,
            **options,
        )


def test_dukascopy(formats):
    rows = [
        (at(f"2019-02-04 {path.name[:2]}:00", "UTC") + ms * 10**6, bid / 1e5, ask / 1e5)
        for path in sorted((formats / "dukascopy").rglob("*.bi5"))
        for ms, ask, bid, _, _ in struct.iter_unpack(">IIIff", lzma.decompress(path.read_bytes()))
    ]
    ts, bid, ask = zip(*rows, strict=True)
    assert_reads(formats / "dukascopy/EURUSD", ts, "EURUSD", bid, ask)
    rows = pd.read_csv(path := next((formats / "dukascopy").glob("*.csv")))
    assert_reads(path, ns(rows["Local time"], format="%d.%m.%Y %H:%M:%S.%f GMT%z"), "USA500.IDXUSD", rows.Bid, rows.Ask)


def test_tardis_histdata_and_resaved_files(formats):
    for path in (formats / "tardis").iterdir():
        rows = pd.read_csv(path)
        assert_reads(path, rows.timestamp * 1000, rows.symbol, rows.bid_price, rows.ask_price)
    rows = pd.read_csv(path := next((formats / "histdata-tick").iterdir()), header=None)
    assert_reads(path, ns(rows[0], "Etc/GMT+5", format="%Y%m%d %H%M%S%f"), "EURUSD", rows[1], rows[2])
    rows = pd.read_csv(path := formats / "truefx-reformatted/usdjpy-ticks.csv")
    assert_reads(path, ns(rows.timestamp), "USDJPY", rows.bid, rows.ask)
    rows = pd.read_parquet(path := formats / "binance-reformatted/btcusdt-quotes.parquet")
    assert_reads(path, ns(rows.timestamp), rows.symbol, rows.bid, rows.ask)


def test_the_snippets(formats):
    folder = formats / "format-snippets"
    rows = pd.read_csv(path := next(folder.glob("*bookTicker*")))
    assert_reads(path, rows.transaction_time * 10**6, "ETHUSDT", rows.best_bid_price, rows.best_ask_price)
    rows = pd.read_csv(path := folder / "polygon_stock_quotes.csv")
    assert_reads(path, rows.sip_timestamp, rows.ticker, rows.bid_price, rows.ask_price)
    rows = pd.read_csv(path := folder / "truefx_EURUSD.csv", header=None)
    assert_reads(path, ns(rows[1]), rows[0], rows[2], rows[3])
    rows = pd.read_csv(path := folder / "wrds_taq_cq.csv")
    assert_reads(
        path, ns(rows.DATE + " " + rows.TIME_M, NEW_YORK), "A", *best_of_venues(rows, "EX", "BID", "ASK", rows.DATE)
    )
    rows = pd.read_csv(path := folder / "mt5_XAUUSD.csv", sep="\t")
    assert_reads(
        path, ns(rows["<DATE>"] + " " + rows["<TIME>"], "EET"), "XAUUSD", rows["<BID>"], rows["<ASK>"], timezone="EET"
    )
    by_symbol = json.loads((path := folder / "alpaca_quotes.json").read_text())["quotes"]
    rows = pd.DataFrame([quote | {"symbol": symbol} for symbol, quotes in by_symbol.items() for quote in quotes])
    assert_reads(path, ns(rows.t), rows.symbol, rows.bp, rows.ap)


@pytest.mark.parametrize(
    ("name", "text", "last"),
    [
        (
            "SPLITS_US_ALL_BBO_X_20240304",
            "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size\n093000000000001|N|XY|10.0|1|10.3|1\n093001500000000|P|XY|9.9|1|10.2|1\nEND|20240304|2||||\n",
            (at("2024-03-04 09:30:01.5"), "XY", 10.0, 10.2),
        ),
        (
            "GBPUSD_202403040000_202403050000.csv",
            "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>\n2024.03.04\t10:00:00.100\t1.25\t1.26\t\t\t6\n2024.03.04\t10:00:01.100\t\t1.27\t\t\t4\n",
            (at("2024-03-04 10:00:01.1", "Asia/Tokyo"), "GBPUSD", 1.25, 1.27),
        ),
        (
            "forex/fxcm/tick/eurusd/20240704_eurusd_tick_quote.csv",
            "1000.5,1.1,1.2\n",
            (at("2024-07-04 05:00:01.0005", "UTC"), "EURUSD", 1.1, 1.2),
        ),
        (
            "DAT_ASCII_EURUSD_M1_2024.csv",
            "20240304 100000;1.1;1.3;1.0;1.2;0\n",
            (at("2024-03-04 15:01", "UTC"), "EURUSD", 1.2, 1.2),
        ),
        (
            "aggregates.csv",
            "ticker,volume,open,close,high,low,window_start,transactions\nXY,1,1,2,3,1,1709562600000000000,1\nXY,1,1,2.5,3,1,1709562660000000000,1\n",
            (at("2024-03-04 09:32"), "XY", 2.5, 2.5),
        ),
        (
            "trades.csv",
            "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,PRICE,TR_CORR\n20240304,9:30:00.5,N,BRK,B,400,00\n20240304,9:30:01,N,BRK,B,4,08\n",
            (at("2024-03-04 09:30:00.5"), "BRK.B", 400, 400),
        ),
    ],
    ids=["Daily TAQ", "MetaTrader", "Lean fxcm", "HistData bars", "Polygon bars", "WRDS trades"],
)
def test_layouts_without_a_real_sample(tmp_path, name, text, last):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text(text)
    assert tuple(read(tmp_path / name).iloc[-1]) == last


def test_a_bi5_file_of_unknown_scale_asks_for_it(cli):
    Path("XAUUSD/2024/02/04").mkdir(parents=True)
    Path("XAUUSD/2024/02/04/15h_ticks.bi5").write_bytes(
        lzma.compress(struct.pack(">IIIff", 5, 2_100_500, 2_100_000, 1, 1), lzma.FORMAT_ALONE)
    )
    Path("XAUUSD/2024/02/04/16h_ticks.bi5").touch()
    assert "--price-scale" in cli.refuses("inspect", "XAUUSD")
    assert tuple(read("XAUUSD", price_scale=1000).iloc[0]) == (
        at("2024-03-04 15:00:00.005", "UTC"),
        "XAUUSD",
        2100,
        2100.5,
    )


def test_two_years_of_minute_bars_replay_whole_on_the_fx_calendar(cli, store, data):
    cli(
        "replay",
        data / "minute-panel",
        "--store",
        store,
        "--calendar",
        "fx",
        "--measure",
        "rc:5m",
        "--forecast",
        "ewma",
    )
    times = pd.read_parquet(data / "minute-panel").timestamp.dt.tz_convert(NEW_YORK).dt.tz_localize(None)
    labels = (times + pd.Timedelta(hours=7)).dt.normalize()
    expected, found = labels[labels.dt.day_of_week < 5].dt.date.value_counts(), Store(store)
    assert {
        s: sum(row.quotes for row in found.diagnostics(s).symbols.values()) for s in found.sessions()
    } == expected.to_dict()
