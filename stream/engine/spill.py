"""A session's tick log on disk."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO, NamedTuple

import numpy as np
from zlib_ng.zlib_ng import crc32

from tickcov.estimators.state.ticks import TickBlock
from tickcov.stream.errors import TickcovError

_SYNCED_BYTES = 1 << 25


class Extent(NamedTuple):
    offset: int
    symbols: int
    ticks: int
    checksum: int

    @property
    def size(self) -> int:
        return 8 * (self.symbols + 1) + 16 * self.ticks


class TickFile:
    """Blocks end to end, each as its three arrays of little-endian 8-byte values."""

    def __init__(self, file: BinaryIO, lasting: bool = False) -> None:
        """A `lasting` file outlives the process, so each block has a CRC-32, checked when it is first read."""
        self.file, self._lasting = file, lasting
        self._syncing: Future[None] | None = None
        self._synced = 0
        self.extents: list[Extent] = []
        self._proven: set[Extent] = set()

    def spill(self, block: TickBlock) -> Callable[[], TickBlock]:
        offset, checksum = self.file.seek(0, os.SEEK_END), 0
        for array in block:
            self.file.write(array.data)
            checksum = crc32(array.data, checksum) if self._lasting else 0
        self.file.flush()
        if self._lasting and offset - self._synced > _SYNCED_BYTES and (not self._syncing or self._syncing.done()):
            self._sync_aside(offset)
        return self.adopt(Extent(offset, block.symbols, block.size, checksum))

    def sync(self) -> None:
        """Returns once every block is on the disk."""
        if self._syncing:
            self._syncing.result()
        os.fsync(self.file.fileno())

    def adopt(self, extent: Extent) -> Callable[[], TickBlock]:
        """Count a block that the file already holds as part of the log."""
        self.extents.append(extent)
        return lambda: self._read(extent)

    def _sync_aside(self, offset: int) -> None:
        """Leaves `sync` little to wait for. The system reports a failed write just once, so the outcome is kept."""
        if self._syncing:
            self._syncing.result()
        descriptor, pool = os.dup(self.file.fileno()), ThreadPoolExecutor(1)
        self._syncing, self._synced = pool.submit(os.fsync, descriptor), offset
        pool.submit(os.close, descriptor)
        pool.shutdown(wait=False)

    def _read(self, extent: Extent) -> TickBlock:
        values = np.empty(extent.size // 8, np.int64)
        complete = os.preadv(self.file.fileno(), [values.data], extent.offset) == extent.size
        unproven = self._lasting and extent not in self._proven
        if not complete or (unproven and crc32(values.data) != extent.checksum):
            raise TickcovError(f"the tick log {self.file.name} is damaged at byte {extent.offset}")
        self._proven.add(extent)
        starts, ts_ns, price = np.split(values, [extent.symbols + 1, extent.symbols + 1 + extent.ticks])
        return TickBlock(starts, ts_ns, price.view(np.float64))
