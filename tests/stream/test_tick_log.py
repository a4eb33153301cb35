"""The tick log's background work."""

import errno
import io
import os
import time
from contextlib import closing

import numpy as np
import pytest

from tickcov.estimators.state.ticks import TickBlock
from tickcov.stream.engine import spill


def block(number):
    return TickBlock(np.array([0, 10]), np.arange(10) + number, np.ones(10))


def failing_once(function):
    """As the system reports a failed write."""
    failures = [OSError(errno.EIO, "Input/output error")]

    def call(*arguments):
        if failures:
            raise failures.pop()
        return function(*arguments)

    return call


def test_a_read_waits_for_a_slow_write_and_a_reopened_log_goes_on_at_its_end(tmp_path):
    class Slow(io.FileIO):
        def write(self, data):
            time.sleep(0.002)
            return super().write(data)

    for first in (0, 100):
        with closing(spill.TickFile(Slow(tmp_path / "ticks", "a+"), lasting=True)) as log:
            loads = [log.spill(block(first + number)) for number in range(20)]
            assert [load().ts_ns[0] for load in reversed(loads)] == list(range(first + 19, first - 1, -1))


def test_after_a_failed_write_nothing_is_written_read_or_reported_as_synced(tmp_path):
    class Failing(io.FileIO):
        write = failing_once(io.FileIO.write)

    with closing(spill.TickFile(Failing(tmp_path / "ticks", "a+"))) as log:
        for call in (log.spill(block(0)), log.spill(block(1)), log.sync):
            with pytest.raises(OSError, match="Input/output"):
                call()
    assert (tmp_path / "ticks").read_bytes() == b""


def test_a_sync_that_fails_in_the_background_fails_every_later_one(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing_once(os.fsync))
    monkeypatch.setattr(spill, "_SYNCED_BYTES", 100)
    with closing(spill.TickFile((tmp_path / "ticks").open("a+b"), lasting=True)) as log:
        log.spill(block(0))
        for _ in range(2):
            with pytest.raises(OSError, match="Input/output"):
                log.sync()
