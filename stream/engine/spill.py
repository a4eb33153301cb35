"""A session's tick log on disk."""

import os
import threading
import zlib
from collections.abc import Callable
from typing import BinaryIO, NamedTuple

import numpy as np

from tickcov.estimators.state.ticks import TickBlock
from tickcov.stream.errors import TickcovError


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

    def __init__(self, file: BinaryIO, checked: bool = False) -> None:
        """A file that outlives the process is `checked` with a CRC-32 for each block, when that is first read."""
        self.file, self._checked = file, checked
        self.extents: list[Extent] = []
        self._proven: set[Extent] = set()
        self._reading = threading.Lock()

    def spill(self, block: TickBlock) -> Callable[[], TickBlock]:
        offset, checksum = self.file.seek(0, os.SEEK_END), 0
        for array in block:
            self.file.write(array.data)
            checksum = zlib.crc32(array.data, checksum) if self._checked else 0
        return self.adopt(Extent(offset, block.symbols, block.size, checksum))

    def adopt(self, extent: Extent) -> Callable[[], TickBlock]:
        """Count a block that the file already holds as part of the log."""
        self.extents.append(extent)
        return lambda: self._read(extent)

    def _read(self, extent: Extent) -> TickBlock:
        values = np.empty(extent.size // 8, np.int64)
        with self._reading:
            self.file.seek(extent.offset)
            complete = self.file.readinto(values.data) == extent.size  # type: ignore[attr-defined]
        unproven = self._checked and extent not in self._proven
        if not complete or (unproven and zlib.crc32(values.data) != extent.checksum):
            raise TickcovError(f"the tick log {self.file.name} is damaged at byte {extent.offset}")
        self._proven.add(extent)
        starts, ts_ns, price = np.split(values, [extent.symbols + 1, extent.symbols + 1 + extent.ticks])
        return TickBlock(starts, ts_ns, price.view(np.float64))
