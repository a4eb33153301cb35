import json
import os
import shutil
import tarfile

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

from tickcov.stream import Engine, Store, TickcovError
from tickcov.stream.store import writer

from builders import ROOT, WEEK, at, day, days, fingerprint, results, stored


def test_replaying_more_days_continues_the_history_and_a_held_day_changes_nothing(cli, store):
    quotes = days()
    quotes[quotes.ts < at(WEEK[2])].to_parquet("first.parquet")
    quotes[quotes.ts > at(WEEK[1])].to_parquet("rest.parquet")
    cli("replay", "first.parquet", "--store", store)
    assert f"Already in the store, and left unchanged: {WEEK[1]}" in cli("replay", "rest.parquet", "--store", store).err
    assert stored(store) == results(quotes)
    before = fingerprint(store)
    quotes.assign(ask=quotes.ask + 0.02).to_parquet("changed.parquet")
    assert "Already in the store" in cli("replay", "changed.parquet", "--store", store).err
    assert fingerprint(store) == before


def test_an_earlier_day_cannot_be_slipped_in(cli, store):
    results(day(WEEK[2]), store)
    day(WEEK[0]).to_parquet("old.parquet")
    assert f"already goes on to {WEEK[2]}" in cli.refuses("replay", "old.parquet", "--store", store)


def test_pandas_polars_and_duckdb_read_it_with_no_help(store):
    last = results(days(WEEK[:2]), store)[-1]
    table = pd.read_parquet(store / "sessions" / WEEK[1] / "realized.parquet").query("measure == 'kernel'")
    assert np.array_equal(
        table.pivot(index="symbol_a", columns="symbol_b", values="covariance"), last.realized["kernel"].matrix
    )
    assert pl.read_parquet(store / "sessions/*/weights.parquet")["weight"].to_list()[3:] == list(
        last.weights.weights.values()
    )
    assert duckdb.sql(f"select sum(quotes) from '{store}/sessions/*/diagnostics.parquet'").fetchall() == [(2400,)]


def test_a_failed_write_leaves_no_part_of_the_session(store, monkeypatch):
    results(day(WEEK[0]), store)
    before, real = fingerprint(store), writer._write_tables

    def fail_at_the_forecast(path, tables):
        if path.name == "forecast.parquet":
            raise OSError(28, os.strerror(28))
        real(path, tables)

    with monkeypatch.context() as patch:
        patch.setattr(writer, "_write_tables", fail_at_the_forecast)
        with pytest.raises(TickcovError, match="No space left"):
            results(day(WEEK[1], seed=1), store)
    assert fingerprint(store) == before
    results(day(WEEK[1], seed=1), store)
    assert stored(store) == results(days(WEEK[:2]))


def test_there_is_one_writer_and_any_number_of_readers(store):
    with Engine(store=store):
        with pytest.raises(TickcovError, match="another tickcov is writing"):
            Engine(store=store)
        assert Store(store).sessions() == []
    Engine(store=store).release()


def test_a_newer_format_a_foreign_folder_and_damage_are_named(cli, store, tmp_path):
    results(day(), store)
    day().to_parquet("q.parquet")
    assert "not a tickcov store" in cli.refuses("replay", "q.parquet", "--store", tmp_path)
    path = store / "sessions" / WEEK[0] / "forecast.parquet"
    path.write_bytes(path.read_bytes()[:200])
    assert "may be damaged" in cli.refuses("show", "forecast", "--store", store)
    (store / "manifest.json").write_text(json.dumps({"format_version": 2}))
    assert "upgrade tickcov" in cli.refuses("show", "sessions", "--store", store)


def test_changed_settings_are_named(store):
    results(day(WEEK[0]), store, measure="rc:5m")
    with pytest.raises(TickcovError, match="follows the calendar XNYS"):
        results(day(WEEK[1]), store, calendar="XLON")
    (found,) = results(day(WEEK[1]), store, measure="kernel", cleaning="basic")
    assert {"settings-changed:cleaning", "settings-changed:measure", "unmeasured-sessions:1"} <= set(
        found.weights.flags
    )


def test_a_store_of_format_1_opens_whole_and_goes_on(tmp_path):
    """The archive is never to be rewritten: it stands for what users have on their disks."""
    with tarfile.open(ROOT / "tests" / "stream" / "format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    shutil.rmtree(tmp_path / "store" / "live")
    for found, written in zip(
        stored(tmp_path / "store"), json.loads((tmp_path / "results.json").read_text()), strict=True
    ):
        assert_holds(found.model_dump(mode="json"), written)
    (following,) = results(day(WEEK[2], seed=2), tmp_path / "store")
    assert following.weights.drifted.keys() == {"AAA", "BBB", "CCC"}


def assert_holds(found, written):
    """Later releases may add fields, but not change any."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(found[key], value)
    else:
        assert found == written
