import csv
import io
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tickcov.stream import Store
from tickcov.stream.files import pacing

from builders import TICKCOV, WEEK, day, days, results, stored


@pytest.fixture
def quotes(cli):
    days(WEEK[:2]).to_csv("q.csv", index=False)
    return "q.csv"


def test_show_has_the_promised_keys_and_formats(cli, store):
    last = results(days(WEEK[:2]), store)[-1]
    promised = {
        "realized": "session measure symbols matrix flags",
        "forecast": "as_of for_session model symbols matrix flags",
        "weights": "as_of for_session portfolio weights predicted_volatility flags",
        "diagnostics": "session refresh_returns bandwidth symbols",
    }
    assert cli.show("sessions", store) == WEEK[:2]
    for what, keys in promised.items():
        assert set(cli.show(what, store)) >= {*keys.split(), "schema_version"}
        assert len(pd.read_csv(io.StringIO(cli("show", what, "--store", store, "--format", "csv").out))) == 3
        assert "BBB" in cli("show", what, "--store", store).out
    assert f"{100 * np.sqrt(252 * last.forecast.matrix[0, 0]):.2f}%" in cli("show", "forecast", "--store", store).out


def test_a_symbol_that_looks_like_a_formula_stays_text_in_csv(cli, store):
    results(day(symbols=["=1+1", "../x", "[red]"]), store)
    rows = list(csv.reader(io.StringIO(cli("show", "weights", "--store", store, "--format", "csv").out)))
    assert [row[1] for row in rows[1:]] == ["../x", "'=1+1", "[red]"]


def test_a_flag_beats_a_variable_which_beats_the_file(cli, quotes, monkeypatch):
    Path("c.toml").write_text(
        'store = "s"\nmeasure = ["rc:1m"]\nforecast = "ewma:0.5"\nlong-only = true\nmax_weight = 0.9\nprefix = "x"\n'
    )
    monkeypatch.setenv("TICKCOV_FORECAST", "ewma:0.6")
    monkeypatch.setenv("TICKCOV_MEASURE", "rc:2m,kernel")
    cli("replay", quotes, "--config", "c.toml", "--forecast", "ewma:0.7")
    used = Store("s").settings()
    assert [used[key] for key in ("measure", "forecast", "long_only", "max_weight")] == [
        ["rc:2m", "kernel"],
        "ewma:0.7",
        True,
        0.9,
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--measure rk", "unknown measure 'rk'; choose from"),
        ("--measure rc:5", "with its unit"),
        ("--measure rc:0s", "interval"),
        ("--measure kernel:foo=1", "no option 'foo'"),
        ("--measure two-scales:90s:fast=1m", "multiple"),
        ("--forecast ewma:1.5", "less than 1"),
        ("--portfolio min-tracking-error", "needs --benchmark"),
        ("--calendar XNYZ", "XNYS"),
        ("--calendar 9:00-25:00_UTC", "custom hours"),
        ("--calendar XTKS", "no quote falls in a session"),
        ("--cleaning best", "--cleaning: must be 'basic' or 'robust'"),
        ("--speed 0", "--speed: must be greater than 0"),
        ("--speed nan", "--speed"),
        ("--symbols ZZZ", "no quotes for the chosen symbols"),
        ("--max-symbols 2", "more than 2 symbols"),
        ("--bounds AAA=0.5:0.1", "out of order"),
        ("--symbols AAA,BBB --max-weight 0.4", "2 x 0.4 = 0.8"),
        (f"--symbols {','.join(f'S{i}' for i in range(73))} --min-weight 0.15", "73 x 0.15 = 10.95"),
        ("--config none.toml", "none.toml: No such file"),
        ("--config q.csv", "not valid TOML"),
        ("--colour", "No such option"),
    ],
)
def test_wrong_settings_get_one_message_that_names_the_cause(cli, quotes, store, options, cause):
    assert cause in cli.refuses("replay", quotes, "--store", store, *options.split())
    assert not list(store.glob("sessions/*"))


def test_missing_things_are_named(cli, quotes, store):
    Path("c.toml").write_text("forcast = 'har'")
    assert "did you mean forecast?" in cli.refuses("replay", quotes, "--config", "c.toml")
    assert "--store is required" in cli.refuses("replay", quotes)
    assert "none.csv: no such file" in cli.refuses("replay", "none.csv", "--store", store)
    assert "no sessions yet" in cli.refuses("show", "weights", "--store", store)
    assert "not a tickcov store" in cli.refuses("show", "weights", "--store", "elsewhere")
    cli("replay", quotes, "--store", store)
    assert "has no session 2020-01-02" in cli.refuses("show", "weights", "--store", store, "--session", "2020-01-02")
    assert "no measure 'daily'" in cli.refuses("show", "realized", "--store", store, "--measure", "daily")


def test_speed_paces_the_sessions_and_skips_the_night(cli, quotes, store, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(pacing, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    monkeypatch.setattr("tickcov.stream.engine.replay.time.sleep", lambda seconds: clock.append(clock.pop() + seconds))
    cli("replay", quotes, "--store", store, "--speed", 2340)
    assert clock[0] == pytest.approx(20, rel=0.01)
    assert stored(store) == results(days(WEEK[:2]))


def test_a_terminal_gets_a_progress_bar(quotes, store):
    reader, terminal = pty.openpty()
    process = subprocess.Popen(
        [*TICKCOV, "replay", quotes, "--store", store],
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    )
    seen = b""
    while b"Replaying" not in seen:
        seen += os.read(reader, 1000)
    assert process.wait(120) == 0


def test_simulate_is_seeded_and_its_truth_is_what_replay_finds(cli, store):
    for out in ("a", "b"):
        cli("simulate", "--symbols", 3, "--sessions", 2, "--quotes", 60_000, "--seed", 5, "--out", out)
    assert Path("a/2020-01-03.parquet").read_bytes() == Path("b/2020-01-03.parquet").read_bytes()
    assert "already holds" in cli.refuses("simulate", "--out", "a")
    cli("replay", "a", "--store", store)
    for found, line in zip(stored(store), Path("a/_truth.jsonl").read_text().splitlines(), strict=True):
        assert np.diag(found.realized["kernel"].matrix) == pytest.approx(np.diag(json.loads(line)["matrix"]), rel=0.35)


def test_help_and_show_import_neither_numba_nor_pandas(store):
    results(day(), store)
    for arguments in (
        ["--help"],
        ["run", "--help"],
        *(["show", what, "--store", store] for what in ("realized", "weights", "diagnostics")),
    ):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", *TICKCOV[1:], *arguments], capture_output=True, text=True, check=True
        )
        # The log also lists failed attempts, so look for what only a real import brings in.
        assert not {line.split()[-1] for line in done.stderr.splitlines()} & {"numba", "pandas.core"}


def test_estimators_never_import_the_stream():
    code = (
        "import pkgutil, sys, tickcov.estimators as e\n"
        "for m in pkgutil.walk_packages(e.__path__, 'tickcov.estimators.'): __import__(m.name)\nprint(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "tickcov.estimators.measures.kernel" in loaded
    assert not [name for name in loaded if name.startswith(("tickcov.stream", "aiokafka", "pyarrow"))]
