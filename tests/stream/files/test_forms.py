"""One small day, however it was saved, gives the clean file's result."""

import csv
import gzip
import io
import json
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tickcov.stream.files import delimited, lines, spool
from tickcov.stream.quotes.values import NumberReader

from builders import TICKCOV, WEEK, day, days, result, results, stored

QUOTES = day(symbols=["AAA", "BBB", "CÉC"], quotes=150)
LOCAL = pd.to_datetime(QUOTES.ts, utc=True).dt.tz_convert("America/New_York")
TEXT = QUOTES.to_csv(index=False)


def saved(frame=QUOTES, encoding="utf-8", **options):
    return frame.to_csv(index=False, **options).encode(encoding)


def timed(form):
    return saved(QUOTES.assign(ts=LOCAL.dt.strftime(form)))


def binary(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "Quotes of one day.")
        archive.writestr("__MACOSX/._q.csv", "\0\5")
        archive.writestr("inner/q.csv", TEXT)


def arrow_stream(buffer):
    with pa.ipc.new_stream(buffer, pa.table(QUOTES).schema) as writer:
        writer.write_table(pa.table(QUOTES), 100)


WIDE = QUOTES.pivot(index="ts", columns="symbol")
FORMS = {
    "plain.csv": saved(),
    "tabs.tsv": saved(sep="\t"),
    "pipes.txt": saved(sep="|"),
    "quoted.csv": saved(quoting=csv.QUOTE_ALL),
    "crlf and mark.csv": saved(encoding="utf-8-sig", lineterminator="\r\n"),
    "bare returns.csv": saved(lineterminator="\r"),
    "utf-16.csv": saved(encoding="utf-16", sep="\t"),
    "utf-16 unmarked.csv": saved(encoding="utf-16-le"),
    "windows-1252.csv": saved(encoding="cp1252"),
    "decimal commas.csv": saved(sep=";", decimal=","),
    "quoted decimal commas.csv": saved(decimal=","),
    "title and blanks.csv": ("Quotes, 4 March\n\n" + TEXT.replace("\n", "\n\n,,,\n", 5) + "\n\n").encode(),
    "spaces.csv": TEXT.replace(",", " , ").encode(),
    "trailing commas.csv": TEXT.replace("\n", ",\n").encode(),
    "no last newline.csv": TEXT.rstrip().encode(),
    "joined end to end.csv": saved(QUOTES[:200]) + saved(QUOTES[200:]),
    "with an index.csv": QUOTES.to_csv().encode(),
    "other names.csv": saved(
        QUOTES.assign(note='a, "b"\nc')
        .set_axis(["Timestamp", "TICKER", "Bid Price", "offer", "note"], axis=1)
        .iloc[:, ::-1]
    ),
    "two columns.csv": saved(
        QUOTES.drop(columns="ts").assign(Date=LOCAL.dt.strftime("%d.%m.%Y"), Time=LOCAL.dt.strftime("%I:%M:%S.%f %p"))
    ),
    f"times only {WEEK[0]}.csv": timed("%H:%M:%S.%f"),
    "iso.csv": timed("%Y-%m-%dT%H:%M:%S.%f%z"),
    "naive.csv": timed("%Y-%m-%d %H:%M:%S.%f"),
    "slashes.csv": timed("%Y/%m/%d %H:%M:%S.%f"),
    "month names.csv": timed("%d-%b-%Y %H:%M:%S.%f GMT%z"),
    "compact.csv": timed("%Y%m%d%H%M%S%f"),
    "milliseconds.csv": saved(QUOTES.assign(ts=QUOTES.ts // 10**6)),
    "microseconds.csv": saved(QUOTES.assign(ts=QUOTES.ts // 10**3)),
    "seconds.csv": saved(QUOTES.assign(ts=QUOTES.ts // 10**6 / 1000)),
    "wide.csv": WIDE.set_axis([f"{symbol}_{side}" for side, symbol in WIDE.columns], axis=1).to_csv().encode(),
    "newest first.csv": saved(QUOTES[::-1]),
    "by symbol.csv": saved(QUOTES.sort_values(["symbol", "ts"])),
    "shuffled.csv": saved(QUOTES.sample(frac=1, random_state=0)),
    "lines.jsonl": "\n".join(map(json.dumps, QUOTES.to_dict("records"))).encode(),
    "document.json": json.dumps(QUOTES.to_dict("records"), indent=1).encode(),
    "gzip.csv.gz": gzip.compress(saved()),
    "zstd.csv.zst": pa.compress(saved(), "zstd", asbytes=True),
    "archive.zip": binary(zipped),
    "plain.parquet": QUOTES.to_parquet(),
    "indexed.parquet": QUOTES.assign(ts=LOCAL, symbol=QUOTES.symbol.astype("category"))
    .set_index("ts")
    .to_parquet(row_group_size=50),
    "floats.parquet": QUOTES.assign(ts=QUOTES.ts // 10**6 / 1000, bid=QUOTES.bid.astype("float32")).to_parquet(),
    "shuffled.parquet": QUOTES.sample(frac=1, random_state=0).to_parquet(row_group_size=50),
    "packed.parquet.gz": gzip.compress(QUOTES.to_parquet()),
    "file.feather": binary(QUOTES.to_feather),
    "stream.arrows": binary(arrow_stream),
}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("size", ["small", "as if large"])
def test_each_form_gives_the_clean_result(cli, store, monkeypatch, name, size):
    if size != "small":
        monkeypatch.setattr(delimited, "_WORTH_COMPILED", 0)
    Path(name).write_bytes(FORMS[name])
    assert "bad row" not in cli("replay", name, "--store", store).err
    assert stored(store) == [result(QUOTES)]


def test_standard_input(store):
    subprocess.run([*TICKCOV, "replay", "-", "--store", store], input=FORMS["gzip.csv.gz"], check=True)
    assert stored(store) == [result(QUOTES)]


def test_a_mapping_names_columns_or_their_positions(cli):
    Path("named.csv").write_bytes(saved(QUOTES.set_axis(["When", "What", "Buy", "Sell"], axis=1)))
    Path("bare.csv").write_bytes(saved(header=False))
    assert "--columns" in cli.refuses("replay", "bare.csv", "--store", "a")
    cli("replay", "named.csv", "--store", "a", "--columns", "ts=When,symbol=What,bid=Buy,ask=Sell")
    cli("replay", "bare.csv", "--store", "b", "--columns", "ts=1,symbol=2,bid=3,ask=4")
    assert stored("a") == stored("b") == [result(QUOTES)]


def test_a_file_for_each_symbol_and_day_in_folders_and_globs(cli):
    quotes = days(WEEK[:3], quotes=100)
    for number, ((symbol, date), own) in enumerate(quotes.groupby(["symbol", pd.to_datetime(quotes.ts).dt.date])):
        path = Path(
            "data",
            [
                f"{symbol.lower()}_quotes_{date:%Y%m%d}.csv",
                f"{symbol}/{date}.csv",
                f"symbol={symbol}/part-{number}.csv",
            ][number % 3],
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        own.drop(columns="symbol").to_csv(path, index=False)
    Path("data/notes.md").write_text("Not quotes.")
    cli("replay", "data", "--store", "a")
    cli("replay", "data/*/*.csv", "data/*.csv", "--store", "b")
    assert stored("a") == stored("b") == results(quotes)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("order", ["by time", "by symbol", "newest first", "shuffled"])
def test_any_order_over_many_blocks_keeps_the_last_quote_of_each_instant(cli, store, monkeypatch, order, suffix):
    monkeypatch.setattr(spool, "_MARK_ROWS", 8)
    monkeypatch.setattr(spool, "_WINDOW_ROWS", 256)
    monkeypatch.setattr(lines.line_blocks, "__defaults__", (9000,))
    quotes = days(WEEK[:3]).assign(ts=lambda q: q.ts // (60 * 10**9) * (60 * 10**9))
    turn = np.random.default_rng(0).random(len(quotes))[quotes.groupby("ts").ngroup()]
    rows = {
        "by time": quotes,
        "by symbol": quotes.sort_values("symbol", kind="stable"),
        "newest first": quotes[::-1],
        "shuffled": quotes.iloc[turn.argsort(kind="stable")],
    }[order]
    Path(f"q.{suffix}").write_bytes(saved(rows) if suffix == "csv" else rows.to_parquet(row_group_size=171))
    cli("replay", f"q.{suffix}", "--store", store)
    assert stored(store) == results(quotes)


def test_trades_and_wide_prices_are_quotes_without_a_spread(cli):
    trades = QUOTES.drop(columns="ask").rename(columns={"bid": "price"})
    Path("long.csv").write_bytes(saved(trades))
    trades.pivot(index="ts", columns="symbol", values="price").to_csv("wide.csv")
    cli("replay", "long.csv", "--store", "a")
    cli("replay", "wide.csv", "--store", "b")
    assert stored("a") == stored("b") == [result(QUOTES.assign(ask=QUOTES.bid))]


def test_a_bars_close_is_dated_at_the_bars_end(cli):
    minute = 60 * 10**9
    bars = QUOTES.assign(ts=QUOTES.ts // minute * minute).groupby(["ts", "symbol"]).bid.ohlc().reset_index()
    Path("bars.csv").write_bytes(saved(bars))
    assert "last 60 s" in cli("replay", "bars.csv", "--store", "a").err
    cli("replay", "bars.csv", "--store", "b", "--bar-stamp", "end")
    closes = bars.assign(bid=bars.close, ask=bars.close)
    assert (stored("a"), stored("b")) == ([result(closes.assign(ts=closes.ts + minute))], [result(closes)])


def test_inspect_tells_what_it_recognised(cli):
    Path("q.csv").write_bytes(FORMS["two columns.csv"])
    printed = cli("inspect", "q.csv").out
    for fact in (
        "comma-separated",
        "date=Date",
        "America/New_York, assumed",
        str(LOCAL[0]),
        "3 symbols",
        f"{WEEK[0]}     450",
    ):
        assert fact in printed


def test_a_typeset_minus_is_a_minus():
    values, unreadable = NumberReader().read(pa.array(["\u22120.5", "1e\u22123"]))
    assert (values.tolist(), unreadable.any()) == ([-0.5, 0.001], False)
