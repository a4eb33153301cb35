import errno
import os
import threading

import numpy as np
import pytest

from tickcov.estimators.state.ticks import TickBlock
from tickcov.stream.engine import spill


def test_a_write_that_fails_in_the_background_fails_every_later_sync(tmp_path, monkeypatch):
    def fsync(descriptor):
        if threading.current_thread() is not threading.main_thread():
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(spill, "_SYNCED_BYTES", 100)
    block = TickBlock(np.array([0, 10]), np.arange(10), np.ones(10))
    with (tmp_path / "ticks").open("a+b") as file:
        log = spill.TickFile(file, lasting=True)
        log.spill(block)
        log.sync()
        log.spill(block)
        for _ in range(2):
            with pytest.raises(OSError, match="Input/output"):
                log.sync()
