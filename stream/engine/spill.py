"""A session's tick log on disk."""

import os
from collections.abc import Callable
from typing import BinaryIO, NamedTuple

import numpy as np
from zlib_ng.zlib_ng import crc32

from tickcov.estimators.state.ticks import TickBlock
from tickcov.stream.engine.threads import Background
from tickcov.stream.errors import TickcovError

_WAITING_BLOCKS, _SYNCED_BYTES = 8, 1 << 25


class Extent(NamedTuple):
    offset: int
    symbols: int
    ticks: int
    checksum: int

    @property
    def size(self) -> int:
        return 8 * (self.symbols + 1) + 16 * self.ticks


class TickFile:
    """Blocks end to end, each as its three arrays of little-endian 8-byte values.

    They are written in the background. A failure is raised by a later call, and by every `sync` and read after it.
    """

    def __init__(self, file: BinaryIO, lasting: bool = False) -> None:
        """A `lasting` file outlives the process, so each block has a CRC-32, checked when it is first read."""
        self._file, self._lasting = file, lasting
        self._writes, self._syncs = Background(_WAITING_BLOCKS), Background(1)
        self._end = self._synced = file.seek(0, os.SEEK_END)
        self.extents: list[Extent] = []
        self._proven: set[Extent] = set()

    def spill(self, block: TickBlock) -> Callable[[], TickBlock]:
        checksum = 0
        for array in block if self._lasting else ():
            checksum = crc32(array.data, checksum)
        extent = Extent(self._end, block.symbols, block.size, checksum)
        self._writes.add(lambda: self._write(block))
        self._end += extent.size
        if self._lasting and self._end - self._synced > _SYNCED_BYTES and self._syncs.idle:
            self._syncs.add(lambda: os.fsync(self._file.fileno()))  # Leaves `sync` little to wait for.
            self._synced = self._end
        return self.adopt(extent)

    def sync(self) -> None:
        """Returns once every block is on the disk."""
        self._writes.wait()
        self._syncs.add(lambda: os.fsync(self._file.fileno()))
        self._syncs.wait()

    def adopt(self, extent: Extent) -> Callable[[], TickBlock]:
        """Count a block that the file already holds as part of the log."""
        self.extents.append(extent)
        return lambda: self._read(extent)

    def close(self) -> None:
        """Nothing is written after this, so the file may be opened anew."""
        self._writes.stop()
        self._syncs.stop()
        self._file.close()

    def _write(self, block: TickBlock) -> None:
        for array in block:
            self._file.write(array.data)
        self._file.flush()

    def _read(self, extent: Extent) -> TickBlock:
        self._writes.wait()
        values = np.empty(extent.size // 8, np.int64)
        complete = os.preadv(self._file.fileno(), [values.data], extent.offset) == extent.size
        unproven = self._lasting and extent not in self._proven
        if not complete or (unproven and crc32(values.data) != extent.checksum):
            raise TickcovError(f"the tick log {self._file.name} is damaged at byte {extent.offset}")
        self._proven.add(extent)
        starts, ts_ns, price = np.split(values, [extent.symbols + 1, extent.symbols + 1 + extent.ticks])
        return TickBlock(starts, ts_ns, price.view(np.float64))
