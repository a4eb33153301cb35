"""Crashes, outages, damage and rivals."""

import asyncio
import resource
import shutil
import signal
import subprocess
import sys
import tarfile
import time
import urllib.request

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import Fetcher

from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.kafka import feed
from tickcov.stream.kafka.decoding import Decoder
from tickcov.stream.kafka.options import FeedOptions

from builders import ROOT, WEEK, at, day, days, result, results, stored, wait_for
from cluster import as_arrow, as_json, free_port
from faults import FAULTS, Harness

QUOTES = days(WEEK[:2], quotes=12_000)
HALF = 27_000


def batches(quotes):
    return [(0, None, as_arrow(quotes[start : start + 1000])) for start in range(0, len(quotes), 1000)]


def checkpoints(live):
    return sorted(live.store.glob("live/*.checkpoint"))


@pytest.mark.xdist_group("faults")
def test_every_kind_of_fault_loses_and_doubles_nothing(own_kafka, tmp_path):
    tally = Harness(own_kafka, tmp_path, seed=0).run(len(FAULTS))
    assert (tally["lost"], tally["doubled or wrong"]) == (0, 0)
    assert tally["expected"] > 10 * len(FAULTS)


def test_sigterm_checkpoints_and_the_restart_needs_none_of_the_day_so_far(live):
    live.send(batches(QUOTES[:HALF]))
    service = live.start("--checkpoint-s", 1000, "--http", port := free_port())
    wait_for((live.store / "live" / "published.json").exists)
    wait_for(
        lambda: (
            f"tickcov_quotes_total {HALF}.0"
            in urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics").read().decode()
        )
    )
    service.send_signal(signal.SIGTERM)
    assert service.wait(15) == 0
    live.kafka.delete_before(live.topic, 0, HALF // 1000)
    live.send(batches(QUOTES[HALF:]))
    live.drain()
    live.assert_gave(results(QUOTES))


@pytest.mark.parametrize("damaged", ["the newest", "both", "the tick log"])
def test_a_damaged_checkpoint_falls_back_to_what_came_before(live, caplog, damaged):
    for part in (QUOTES[:5000], QUOTES[5000:HALF]):
        live.send([*batches(part), (0, None, b"junk")])
        live.drain()
    for path in {
        "the newest": checkpoints(live)[-1:],
        "both": checkpoints(live),
        "the tick log": live.store.glob("live/*.ticks"),
    }[damaged]:
        path.write_bytes(path.read_bytes()[:500] + b"spoilt" + path.read_bytes()[506:])
    live.send(batches(QUOTES[HALF:]))
    live.drain()
    assert "is damaged" in caplog.text
    live.assert_gave(results(QUOTES))
    assert len(live.published("rejected")) == 2


def test_offsets_lost_to_retention_stop_the_service_or_flag_the_session(live, cli):
    live.send(batches(QUOTES[:10_000]))
    live.drain()
    live.send(batches(QUOTES[10_000:]))
    live.kafka.delete_before(live.topic, 0, 12)
    assert f"deleted offsets 10 to 11 of {live.topic} partition 0" in cli.refuses(*live.run_arguments)
    live.drain("--skip-lost")
    assert ["incomplete" in weights["flags"] for weights in live.published()] == [True, False]


def test_a_fifteen_second_close_out_publishes_once(live, monkeypatch):
    real = Pipeline.close_oldest
    expected = [result(day())]
    monkeypatch.setattr(Pipeline, "close_oldest", lambda self: time.sleep(15) or real(self))
    live.send(as_json(day()))
    live.drain()
    live.assert_gave(expected)


def test_a_second_service_is_refused_the_store_and_fences_the_first_on_its_prefix(live, cli):
    first = live.start("--checkpoint-s", 0.2)
    wait_for((live.store / "live" / "published.json").exists)
    assert "another tickcov is writing" in cli.refuses(*live.run_arguments)
    live.drain("--store", "another")
    live.send(as_json(days(WEEK[:2])))
    assert first.wait(60) == 2
    assert "taken over the prefix" in first.stderr.read()
    assert live.published() == []


def test_settings_that_do_not_fit_the_open_session_are_named(live, cli):
    live.send(batches(QUOTES[:HALF]))
    live.drain()
    live.send(batches(QUOTES[HALF:]))
    assert "--cleaning was robust" in cli.refuses(*live.run_arguments, "--cleaning", "basic")
    assert "follows the topic" in cli.refuses(*live.run_arguments, "--topic", live.kafka.topic())
    live.drain("--cleaning", "basic", "--accept-new-settings")
    assert "settings-changed:cleaning" in live.published()[0]["flags"]


def test_a_store_seeded_by_replay_publishes_only_what_is_new(live):
    quotes = days(WEEK[:3])
    results(quotes[quotes.ts < at(WEEK[2])], live.store)
    live.send(as_json(quotes))
    live.drain()
    assert stored(live.store) == results(quotes)
    assert ([weights["as_of"] for weights in live.published()], live.published("rejected")) == ([WEEK[2]], [])


def test_no_room_on_the_disk_stops_the_service_with_the_store_intact(live):
    """A limit on the size of files fails writes just as a full disk does, and needs no root."""
    quotes = days(WEEK[:2], quotes=[400, 400, 400])[:1200], QUOTES[QUOTES.ts > at(WEEK[1])]
    live.send(batches(quotes[0]))
    live.drain()
    live.send(batches(quotes[1]))
    service = live.start(
        "--exit-at-end", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
    )
    assert service.wait(60) == 2
    assert service.stderr.read().splitlines() == [
        f"tickcov: cannot write to the store {live.store}: File too large. What it holds is intact"
    ]
    live.drain()
    live.assert_gave([*results(quotes[0], "expected"), *results(quotes[1], "expected")])


def test_a_checkpoint_of_format_1_resumes(live, tmp_path):
    with tarfile.open(ROOT / "tests" / "stream" / "format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    quotes = days(WEEK[:3])
    shutil.copytree(live.store, "replayed", ignore=shutil.ignore_patterns("live"))
    live.kafka.send("format-1", as_json(quotes))
    live.kafka.delete_before("format-1", 0, 3000)
    live.drain("--topic", "format-1")
    assert stored(live.store)[2:] == results(quotes, "replayed")


def test_pack_keeps_each_symbols_order_and_rejects_what_it_cannot_read(live, cli):
    quotes = days(WEEK[:2], quotes=4000)
    live.send([(1, None, b"junk"), *as_json(quotes, {"AAA": 0, "BBB": 1, "CCC": 1}.get)], transaction="commit")
    for packed in (len(quotes), 0):
        assert f"Packed {packed:,} quotes" in cli("pack", *live.where, "--prefix", live.topic, "--exit-at-end").out
    live.drain("--topic", f"{live.topic}.packed")
    live.assert_gave(results(quotes))
    assert [(one["topic"], one["partition"], one["offset"]) for one in live.published("rejected")] == [
        (live.topic, 1, 0)
    ]


@pytest.mark.parametrize("last_report", [b"-1", b"99"], ids=["behind", "quiet"])
def test_a_partition_whose_worker_is_down_is_not_taken_for_idle(live, last_report):
    quotes, packed = days(WEEK[:2]), live.kafka.topic(2)
    for partition, own in ((1, quotes[quotes.symbol == "CCC"][:100]), (0, quotes[quotes.symbol != "CCC"])):
        live.kafka.send(
            packed,
            [(partition, None, as_arrow(row)) for row in (own[:50], own[50:-2], own[-2:-1], own[-1:])],
            headers=[("tickcov-pack", last_report if partition else b"99")],
        )
    live.drain("--topic", packed)
    assert live.published() == []


MEASURED_RUN = """
import sys, gc
from tickcov.stream.cli import kafka, main
def report(result):
    gc.collect()
    print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmRSS")))
kafka.announce = report
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_from_session_to_session(live, cli):
    cli("simulate", "--symbols", 40, "--sessions", 40, "--quotes", 300_000, "--out", "quotes")
    cli("produce", "quotes", *live.where, "--encoding", "arrow")
    done = subprocess.run(
        [sys.executable, "-c", MEASURED_RUN, *live.run_arguments, "--exit-at-end"],
        capture_output=True,
        text=True,
        check=True,
    )
    megabytes = [int(line) / 1024 for line in done.stdout.split()]
    print(megabytes)
    # One session's grid and ticks take 12 MB, so keeping them would add 240 MB.
    assert max(megabytes[20:]) < max(megabytes[:20]) + 30


def test_a_consumer_that_has_silently_stopped_fetching_is_replaced(live, monkeypatch, caplog):
    fetch, fetchers = Fetcher._proc_fetch_request, []

    async def fails_in_the_first(self, *arguments):
        fetchers.append(self)
        if self is fetchers[0]:
            raise RuntimeError
        return await fetch(self, *arguments)

    monkeypatch.setattr(Fetcher, "_proc_fetch_request", fails_in_the_first)
    monkeypatch.setattr(feed, "_MOST_VAIN_POLLS", 10)
    live.send(batches(QUOTES))
    live.drain()
    live.assert_gave(results(QUOTES))
    assert "none arrives" in caplog.text


def test_a_rewind_within_one_turn_doubles_no_quote(live):
    live.send(as_json(QUOTES[:2500]))
    partition, decoder, rewinds = TopicPartition(live.topic, 0), Decoder(FeedOptions()), [300]

    class Rewinding(AIOKafkaConsumer):
        async def getmany(self, **options):
            found = await super().getmany(**options | {"timeout_ms": 2000})
            if found and rewinds:
                self.seek(partition, rewinds.pop())
            return found

    async def one_turn():
        async with Rewinding(bootstrap_servers=live.kafka.address, auto_offset_reset="earliest") as consumer:
            consumer.assign([partition])
            return (await feed.poll(consumer, decoder))[partition]

    assert decoder.finish(asyncio.run(one_turn()).parts).batch.ts_ns.tolist() == QUOTES.ts[:2500].tolist()
