"""What goes in and what comes out."""

import json

import numpy as np
import pandas as pd
import pytest

from tickcov.stream import ResultReader, TickcovError

from builders import SECOND, WEEK, at, day, days, result, results, stored
from cluster import PASSWORD, as_arrow, as_json, free_port


@pytest.mark.parametrize(("encoding", "files"), [("arrow", "*.parquet"), ("json", "2013-10-07.parquet")])
def test_real_quotes_through_kafka_give_the_file_replays_results(cli, kafka, store, data, encoding, files):
    where, source = ("--bootstrap", kafka.address, "--topic", f"nyse-{encoding}"), data / "nyse-2013-10" / files
    cli("produce", source, *where, "--partitions", 4, "--encoding", encoding)
    cli("run", *where, "--store", store, "--prefix", encoding, "--exit-at-end")
    cli("replay", source, "--store", "replayed")
    assert stored(store) == stored("replayed")
    last = kafka.read(f"{encoding}.weights")[-1]
    assert json.loads(last.value) == cli.show("weights", "replayed")
    assert last.key.decode() == json.loads(last.value)["for_session"]
    assert kafka.values(f"{encoding}.rejected") == []


def test_one_topic_may_mix_encodings_and_spellings_of_time(live):
    quotes = day()
    written = quotes[400:800].assign(
        ts=pd.to_datetime(quotes.ts, utc=True).dt.tz_convert("Asia/Kolkata").map(pd.Timestamp.isoformat)
    )
    typed = quotes[800:1000].assign(ts=pd.to_datetime(quotes.ts).dt.as_unit("ms"), extra=1)
    live.send(
        [
            *as_json(quotes[:400]),
            *as_json(written),
            (0, None, as_arrow(typed, compression="zstd")),
            (0, None, as_arrow(quotes[1000:1100])),
            *as_json(quotes[1100:]),
        ]
    )
    live.drain()
    live.assert_gave([expected := result(quotes)])
    found = [
        ResultReader().read(r.value)
        for kind in ("realized", "forecasts")
        for r in live.kafka.read(f"{live.topic}.{kind}")
    ]
    assert found == [*expected.realized.values(), expected.forecast]


def test_a_feeds_own_names_and_time_unit_work_unchanged(live):
    rows = day().itertuples()
    live.send(
        [
            (1, r.symbol.encode(), json.dumps({"E": r.ts // 10**6, "b": str(r.bid), "a": str(r.ask), "u": 7}).encode())
            for r in rows
        ]
    )
    live.drain("--fields", "ts=E,symbol=s,bid=b,ask=a", "--time-unit", "ms")
    live.assert_gave([result(day())])


def test_bad_messages_go_to_the_rejected_topic_with_reason_and_offset_and_stop_nothing(live):
    quotes = day()
    good = quotes.iloc[600].to_dict()
    bomb = as_arrow(
        quotes.iloc[np.zeros(3_000_000, int)].reset_index(drop=True).astype({"symbol": "category"}), compression="zstd"
    )
    bad = [
        ("malformed", b"not json"),
        ("malformed", b""),
        ("malformed", None),
        ("malformed", json.dumps(good).encode() * 2),
        ("malformed", b'{"symbol": "AAA", "ts": 1}'),
        ("malformed", b"[" * 50_000),
        ("malformed", as_arrow(quotes[:5])[:-40]),
        ("malformed", as_arrow(quotes[:5].drop(columns="ask"))),
        ("malformed", as_arrow(quotes[:5].assign(bid=True))),
        ("oversized", json.dumps(good | {"pad": "x" * 70_000}).encode()),
        ("oversized", bomb),
        ("bad-timestamp", json.dumps(good | {"ts": good["ts"] // 10**6}).encode()),
        ("bad-timestamp", json.dumps(good | {"ts": "2024-03-04T12:00:00"}).encode()),
        ("bad-timestamp", json.dumps(good | {"ts": 10**25}).encode()),
        ("bad-symbol", json.dumps(good | {"symbol": "A\nB"}).encode()),
        ("future-dated", json.dumps(good | {"ts": at("2099-01-05 10:00")}).encode()),
        ("too-many-symbols", json.dumps(good | {"symbol": "NEW"}).encode()),
    ]
    live.send([*as_json(quotes[:600]), *((0, b"AAA", value) for _, value in bad), *as_json(quotes[600:])])
    live.drain("--max-symbols", 3)
    live.drain("--max-symbols", 3)
    live.assert_gave([result(quotes)])
    found = sorted((one["offset"], one["reason"]) for one in live.published("rejected"))
    assert found == [(offset, reason) for offset, (reason, _) in enumerate(bad, 600)]


def test_quotes_shuffled_within_the_bound_change_nothing_and_a_straggler_is_rejected(live):
    quotes = days(WEEK[:2], quotes=3000)
    shuffled = quotes.iloc[np.argsort(quotes.ts + np.random.default_rng(0).integers(0, 4 * SECOND, len(quotes)))]
    live.send(as_json(shuffled[:12_000]))
    live.drain()
    live.send(as_json(quotes[100:101]) + as_json(shuffled[12_000:]))
    assert "1 late" in live.drain().err
    live.assert_gave(results(quotes))
    assert [(one["reason"], one["offset"]) for one in live.published("rejected")] == [("late", 12_000)]


def test_a_large_backlog_on_several_partitions_names_the_message_of_each_refused_quote(live):
    quotes = days(WEEK[:2], quotes=100_000)
    for partition, (_, own) in enumerate(quotes.groupby("symbol")):
        messages = [own[start : start + 5000] for start in range(0, len(own), 5000)]
        messages[10 + partition] = pd.concat([messages[10 + partition], own[:2]])
        live.send([(partition, None, as_arrow(one.reset_index(drop=True))) for one in messages])
    live.drain()
    found = sorted(
        (one["partition"], one["offset"], one["reason"], one["quotes"]) for one in live.published("rejected")
    )
    assert found == [(partition, 10 + partition, "late", 2) for partition in range(3)]
    for got, expected in zip(stored(live.store), results(quotes), strict=True):
        assert np.array_equal(got.realized["composite"].matrix, expected.realized["composite"].matrix)


def test_messages_of_the_longest_symbols_fit_the_broker(live, cli):
    (quotes := day(symbols=["\N{MATHEMATICAL BOLD CAPITAL A}" * 64, "B"], quotes=6000)).to_parquet("q.parquet")
    cli("produce", "q.parquet", *live.where, "--encoding", "arrow")
    live.drain()
    live.assert_gave([result(quotes)])


def test_a_matrix_of_500_symbols_is_published(live):
    quotes = day(symbols=[f"S{i:03d}" for i in range(500)], quotes=60)
    live.send([(0, None, as_arrow(quotes[start : start + 5000])) for start in range(0, len(quotes), 5000)])
    live.drain("--measure", "rc:5m")
    records, reader = live.kafka.read(f"{live.topic}.realized"), ResultReader()
    assert len(records) > 1
    assert [reader.read(record.value) for record in records[3:] + records] == [None] * (2 * len(records) - 4) + [
        stored(live.store)[0].realized["rc:5m"]
    ]
    with pytest.raises(TickcovError, match="not one of"):
        reader.read(b"{}")


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_a_round_trip_over_sasl_ssl_and_a_clear_error_for_a_wrong_password(live, cli, monkeypatch, tmp_path, mechanism):
    day().to_parquet("q.parquet")
    (tmp_path / "secret").write_text(PASSWORD + "\n")
    login = (
        "--bootstrap",
        f"127.0.0.1:{live.kafka.sasl_port}",
        "--security-protocol",
        "SASL_SSL",
        "--sasl-mechanism",
        mechanism,
        "--sasl-username",
        "tickcov",
    )
    trust = "--ssl-ca-file", live.kafka.folder / "ca.pem"
    cli("produce", "q.parquet", *live.where, *login, *trust, "--sasl-password-file", "secret")
    monkeypatch.setenv("TICKCOV_SASL_PASSWORD", "wrong-horse")
    message = cli.refuses(*live.run_arguments, *login, *trust)
    assert "refused the login of 'tickcov'" in message
    assert "horse" not in message
    monkeypatch.setenv("TICKCOV_SASL_PASSWORD", PASSWORD)
    assert "--ssl-ca-file" in cli.refuses(*live.run_arguments, *login)
    live.drain(*login, *trust)
    live.assert_gave([result(day())])


def test_no_broker_and_no_topic_get_one_message(cli, kafka, store):
    day().to_parquet("q.parquet")
    nowhere = "--bootstrap", f"127.0.0.1:{free_port()}", "--topic", "q"
    for command in (("run", "--store", store), ("produce", "q.parquet"), ("pack",)):
        assert "cannot reach a Kafka broker at 127.0.0.1" in cli.refuses(*command, *nowhere)
    assert "no topic absent" in cli.refuses(
        "run", "--store", store, "--bootstrap", kafka.address, "--topic", "absent", "--exit-at-end"
    )
    assert "HOST:PORT" in cli.refuses("run", "--store", store, "--bootstrap", "kafka", "--topic", "q")


def test_the_demo_runs_through_the_broker(cli, kafka):
    assert "Mean error against the truth over 20 sessions" in cli("demo", "--bootstrap", kafka.address).out
