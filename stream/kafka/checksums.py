"""Fetched batches checked with the processor's CRC-32C, which is ten times as fast as aiokafka's.

This only ever spares aiokafka a check that has passed. Whatever is in doubt gets its own check, and its own error.
"""

import functools
import struct
from typing import Any

import aiokafka
import google_crc32c
import numpy as np
from aiokafka.consumer import fetcher
from aiokafka.record.memory_records import MemoryRecords

_HEADER = struct.Struct(">8xi4xbI")  # A record batch's length, format and checksum; the last covers all that follows.
_BEFORE_LENGTH, _FORMAT = 12, 2
_WORTH_BYTES, _SMALL_ALLOWED = 2048, 16


def is_sound(data: bytes) -> bool:
    """Whether every whole batch has a right checksum. False too if they are so small that this would be no quicker."""
    view, start, count = np.frombuffer(data, np.uint8), 0, 0
    while start + _HEADER.size <= len(data):
        length, version, checksum = _HEADER.unpack_from(data, start)
        first, end, count = start + _HEADER.size, start + _BEFORE_LENGTH + length, count + 1
        if end > len(data):  # The broker may cut the last one short, and sends it again.
            break
        if end < first or version != _FORMAT or end < _WORTH_BYTES * (count - _SMALL_ALLOWED):
            return False
        if google_crc32c.value(view[first:end]) != checksum:
            return False
        start = end
    return True


class _Batches:
    def __init__(self, data: bytes) -> None:
        inner, self.sound = MemoryRecords(data), is_sound(data)
        self.has_next, self.next_batch, self.size_in_bytes = inner.has_next, inner.next_batch, inner.size_in_bytes


class _Records(fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, partition: Any, batches: _Batches, *rest: Any) -> None:
        super().__init__(partition, batches, *rest)
        if batches.sound:
            self._check_crcs = False


@functools.cache
def use_quick_checksums() -> None:
    """For every consumer in the process. This leans on aiokafka's internals, hence the check of its version."""
    if aiokafka.__version__.startswith("0.14.") and google_crc32c.implementation == "c":
        fetcher.MemoryRecords, fetcher.PartitionRecords = _Batches, _Records
