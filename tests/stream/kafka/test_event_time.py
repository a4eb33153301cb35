"""When sessions close."""

import time
from datetime import UTC, datetime, timedelta

import pandas as pd

from tickcov.stream.engine.intake import SteadyClock

from builders import SECOND, WEEK, at, day, days, in_order, path_of, result, results, wait_for
from cluster import as_arrow, as_json

HOMES = {"AAA": 0, "BBB": 1, "CCC": 1}.get


def until_the_bell(session=WEEK[0], seed=0):
    quotes = day(session, seed=seed)
    return in_order(quotes, quotes[-1:].assign(ts=at(f"{session} 15:59:59.999")))


def test_silence_after_the_last_quote_closes_the_session_though_a_partition_is_always_empty(live):
    live.send(as_json(until_the_bell(), HOMES))
    live.start("--grace-s", 1, "--lateness-s", 1)
    wait_for(live.published)
    live.assert_gave([result(until_the_bell())])


def test_a_live_feed_that_dies_early_is_closed_by_the_wall_clock_at_close_plus_grace(live):
    close = (datetime.now(UTC) + timedelta(seconds=70)).replace(second=0, microsecond=0)
    calendar = f"{close - timedelta(hours=1):%H:%M}-{close:%H:%M} UTC Mon-Sun"
    quotes = day(seconds=3400, open_ns=pd.Timestamp(close).value - 3600 * SECOND)
    live.send(as_json(quotes, HOMES))
    live.start("--calendar", calendar, "--grace-s", 2, "--lateness-s", 1)
    (record,) = wait_for(lambda: live.kafka.read(f"{live.topic}.weights"), 120)
    assert record.timestamp / 1000 >= close.timestamp() + 2
    live.assert_gave([result(quotes, calendar=calendar)])


def test_history_produced_slowly_is_not_closed_by_the_pauses(live):
    quotes = in_order(day(WEEK[0]), until_the_bell(WEEK[1], seed=1))
    live.start("--grace-s", 0.3, "--lateness-s", 1)
    wait_for((live.store / "live" / "published.json").exists)
    for start in range(0, len(quotes), 700):
        live.send(as_json(quotes[start : start + 700], HOMES))
        time.sleep(2)
    wait_for(lambda: len(live.published()) == 2)
    live.assert_gave(results(quotes))


def test_three_days_of_backlog_with_one_partition_far_behind_equal_file_replay(live, monkeypatch):
    monkeypatch.setattr("tickcov.stream.kafka.feed._MOST_WAITING_QUOTES", 3000)
    monkeypatch.setattr("tickcov.stream.kafka.feed._TURN_RECORDS", 500)
    quotes = days(WEEK, quotes=[12_000, 100, 100])
    live.send(as_json(quotes, HOMES))
    live.drain("--grace-s", 0.001)
    live.assert_gave(results(quotes))


def test_each_symbols_whole_day_in_turn_on_one_partition_is_not_cut_short(live):
    quotes = days(WEEK[:2])
    evenings = [
        path_of([50], symbol, 30_000, session=session) for session in WEEK[:2] for symbol in ("AAA", "BBB", "CCC")
    ]
    whole = in_order(quotes, *evenings)
    live.send([(0, None, as_arrow(own)) for _, own in whole.groupby([whole.ts > at(WEEK[1]), "symbol"])])
    live.drain()
    live.assert_gave(results(quotes))


def test_a_log_that_ends_in_a_transaction_marker_and_an_emptied_partition_do_not_stall(live):
    live.send(as_json(day(WEEK[3]), lambda _: 2))
    live.kafka.delete_before(live.topic, 2, 1200)
    live.send(as_json(day(), HOMES), transaction="commit")
    live.send(as_json(day(WEEK[1]), HOMES), transaction="abort")
    live.drain()
    live.assert_gave([result(day())])


def test_half_a_day_stays_open_for_the_next_run_unless_it_is_to_be_closed(live, caplog):
    quotes = days(WEEK[:2])
    for end, closed in ((600, 0), (1800, 1)):
        live.send(as_json(quotes[end - min(end, 1200) : end], HOMES))
        live.drain()
        assert len(live.published()) == closed
    assert f"{WEEK[1]} stays open" in caplog.text
    live.drain("--close-partial")
    live.assert_gave(results(quotes[:1800]))


def test_partitions_added_while_running_are_read_and_symbols_may_move(live, cli):
    quotes = in_order(day(WEEK[0]), until_the_bell(WEEK[1], seed=1))
    live.start("--grace-s", 1, "--lateness-s", 1, "--checkpoint-s", 0.2)
    live.send(as_json(quotes[:500], HOMES))
    wait_for(lambda: list(live.store.glob("live/*.checkpoint")))
    live.kafka.grow(live.topic, 5)
    live.send(as_json(quotes[500:], {"AAA": 4, "BBB": 0, "CCC": 3}.get))
    wait_for(lambda: len(live.published()) == 2)
    live.assert_gave(results(quotes))
    cli("run", *live.where, "--store", "from-backlog", "--prefix", f"{live.topic}-again", "--exit-at-end")
    assert cli.show("weights", "from-backlog") == live.published()[-1]


def test_the_clock_does_not_follow_the_host_back():
    readings = iter([10**18, 10**18 - 3600 * SECOND])
    clock = SteadyClock(lambda: next(readings))
    assert clock.now_ns() <= clock.now_ns()
