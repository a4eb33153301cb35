import os
import signal
import subprocess

import pandas as pd
import pytest
from distributed import LocalCluster

from builders import TICKCOV, days, results, stored, wait_for
from cluster import free_port

QUOTES = days([str(d.date()) for d in pd.bdate_range("2024-01-22", periods=20)] + ["2024-02-20"], quotes=20_000)


@pytest.fixture
def quotes(cli):
    QUOTES.to_parquet("q.parquet", row_group_size=50_000)
    return "q.parquet"


def test_an_interrupted_backfill_resumes_and_equals_a_serial_replay(cli, quotes, store):
    with subprocess.Popen(
        [*TICKCOV, "replay", quotes, "--store", store, "--workers", "2"], start_new_session=True
    ) as first:
        wait_for(lambda: len(list(store.glob("sessions/*"))) >= 2, 120, pause=0.01)
        os.killpg(first.pid, signal.SIGKILL)
    assert len(stored(store)) < 21
    assert "Already in the store" in cli("replay", quotes, "--store", store, "--workers", 2).err
    assert stored(store) == results(QUOTES)


def test_a_killed_worker_changes_nothing(quotes, store):
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        arguments = "replay", quotes, "--store", store, "--scheduler", cluster.scheduler_address
        with subprocess.Popen([*TICKCOV, *arguments]) as replay:
            wait_for(lambda: list(store.glob("sessions/*")), 120, pause=0.01)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            assert len(stored(store)) < 21
    assert replay.returncode == 0
    assert stored(store) == results(QUOTES)


def test_what_cannot_run_side_by_side_is_refused(cli, quotes, store):
    arguments = "replay", quotes, "--store", store
    assert "needs each session's predecessor" in cli.refuses(*arguments, "--workers", 1, "--measure", "daily")
    assert "do not go together" in cli.refuses(*arguments, "--workers", 2, "--speed", 10)
    assert "cannot reach a Dask scheduler" in cli.refuses(*arguments, "--scheduler", f"tcp://127.0.0.1:{free_port()}")
