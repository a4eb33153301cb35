import gzip
import tempfile
import zipfile
from datetime import UTC
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tickcov.stream import TickcovError
from tickcov.stream.files.options import FileOptions
from tickcov.stream.files.tape import Tape

from builders import WEEK, at, day, days, in_order, result, results, stored

QUOTES = day(quotes=100)
TEXT = QUOTES.to_csv(index=False)
TWO_DAYS = days(WEEK[:2], quotes=3000)
LOCAL = pd.to_datetime(QUOTES.ts, utc=True).dt.tz_convert("America/New_York")


def test_bad_rows_are_counted_and_reported_by_file_and_line(cli, store):
    lines = TEXT.splitlines()
    lines[10:10] = ["", "soon,AAA,1,2", f"{QUOTES.ts[9]},AAA,oops,2", "1,2", f"{QUOTES.ts[9]},,1,2", '"unclosed,AAA']
    Path("q.csv").write_text("\n".join(lines) + "\n")
    report = cli("replay", "q.csv", "--store", store).err
    assert (
        "q.csv: skipped 5 bad rows (line 12: ts is 'soon'; line 13: bid is 'oops'; line 14: malformed; "
        "line 15: symbol is ''" in report
    )
    assert stored(store) == [result(QUOTES)]


def test_a_quote_from_the_future_neither_closes_nor_opens_a_session(cli, store):
    in_order(TWO_DAYS, QUOTES[:1].assign(ts=at("2099-01-05 10:00"))).to_parquet("q.parquet")
    assert "1 future-dated" in cli("replay", "q.parquet", "--store", store).err
    assert stored(store) == results(TWO_DAYS)


def cut(content):
    return content[: len(content) * 3 // 4]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("q.csv", QUOTES.drop(columns="ask").to_csv(index=False), "no column ask"),
        ("q.parquet", QUOTES.drop(columns="ts").to_parquet(), "no column ts"),
        ("AAA.csv", QUOTES.drop(columns="symbol").to_csv(index=False), "several symbols"),
        ("quotes.csv", QUOTES.drop(columns="symbol").to_csv(index=False), "give --symbol"),
        ("q.csv", QUOTES.assign(Bid=1).to_csv(index=False), "2 columns named"),
        ("q.csv", "", "is empty"),
        ("q.csv", "ts,symbol,bid,ask\n", "no quotes"),
        ("q.csv", bytes(range(256)) * 9, "neither text nor"),
        ("q.parquet", "ts,symbol", "truncated or damaged"),
        ("q.parquet", cut(TWO_DAYS.to_parquet()), "truncated or damaged"),
        ("q.csv.gz", cut(gzip.compress(TWO_DAYS.to_csv(index=False).encode())), "truncated or damaged"),
        ("q.csv", TWO_DAYS.to_csv(index=False)[:-12], "truncated"),
        ("q.csv", TWO_DAYS.to_csv(index=False)[:-5], "truncated"),
        ("q.jsonl", TWO_DAYS.to_json(orient="records", lines=True)[:-9], "truncated"),
        ("q.csv", QUOTES.assign(ts=LOCAL.dt.strftime("%m/%d/%Y %H:%M:%S")).to_csv(index=False), "--date-order"),
        ("q.csv", QUOTES.assign(ts=LOCAL.dt.strftime("%H:%M:%S")).to_csv(index=False), "--date"),
        ("q.csv", QUOTES.assign(ts="1.70956E+18").to_csv(index=False), "300 of 300 rows cannot be read"),
        ("q.csv", QUOTES.assign(bid="1,234", ask="1,235").to_csv(index=False), "--decimal"),
        ("q.csv", QUOTES.assign(exchange=["N", "P"] * 150).to_csv(index=False), "--venue best"),
        ("q.csv", TEXT.replace(".", ","), "6 cells under a header of 4"),
        ("q.csv", TEXT + "x" * 9_000_000, "line of over 4 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_that_cannot_be_trusted_is_named_and_commits_nothing(cli, store, monkeypatch, name, content, cause):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    message = cli.refuses("replay", name, "--store", store)
    assert message.startswith(f"tickcov: {name}")
    assert cause in message
    assert stored(store) == []


def test_an_archive_that_expands_out_of_all_proportion_is_refused(cli, store):
    with zipfile.ZipFile("q.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("q.csv", TEXT + "\n" * 140_000_000)
    Path("q.csv.gz").write_bytes(gzip.compress(TEXT.encode()) + gzip.compress((" " * 9999 + "\n").encode() * 1000) * 20)
    for name in ("q.zip", "q.csv.gz"):
        assert "over 250 times its size" in cli.refuses("replay", name, "--store", store)


SAMPLES = {
    "q.csv": TEXT.encode(),
    "local.csv": QUOTES.assign(ts=LOCAL.dt.strftime("%d.%m.%Y %H:%M:%S")).to_csv(sep=";", decimal=",").encode("utf-16"),
    "taq.csv": QUOTES.assign(EX="N", ts=LOCAL).rename(columns={"ts": "DT", "ask": "OFR"}).to_csv().encode(),
    "q.csv.gz": gzip.compress(TEXT.encode(), mtime=0),
    "q.jsonl": QUOTES.to_json(orient="records", lines=True).encode(),
    "q.json": QUOTES.to_json(orient="records").encode(),
    "q.parquet": QUOTES.to_parquet(row_group_size=100),
}
EDITS = st.tuples(
    st.floats(0, 1) | st.floats(0, 0.01),
    st.integers(0, 30),
    st.binary(max_size=8) | st.sampled_from([b'"', b"\n", b",", b"\r", b"-", b"9" * 25, b"e999", b"\xff"]),
)


@settings(max_examples=60)
@given(edits=st.lists(EDITS, max_size=5), share=st.just(1.0) | st.floats(0, 1))
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_clear_error_or_rows_in_order_and_never_a_crash(name, edits, share):
    content = bytearray(SAMPLES[name])
    for where, removed, inserted in edits:
        start = int(where * len(content))
        content[start : start + (len(inserted) if name.endswith("parquet") else removed)] = inserted
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(content[: int(share * len(content))])
        try:
            with Tape([f"{folder}/{name}"], FileOptions(), UTC, 100) as tape:
                tape.scan()
                times = [ts for batch in tape for ts in batch.ts_ns]
        except TickcovError as error:
            assert name in str(error)
        else:
            assert times == sorted(times)
            assert len(times) <= len(QUOTES)
