"""Sorting in bounded memory: sorted runs on disk, merged by windows of time."""

import os
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from tickcov.estimators.arrays import FOREVER_NS, Ints
from tickcov.stream.quotes.batch import QuoteBatch, concatenated

_MARK_ROWS = 256  # One time in so many stays in memory, to find rows by.
_WINDOW_ROWS = 1 << 18
_TYPES = (np.dtype(np.int64), np.dtype(np.int32), np.dtype(np.float64), np.dtype(np.float64))


def is_newest_first(batch: QuoteBatch) -> bool:
    steps = np.diff(batch.ts_ns)
    return bool(np.count_nonzero(steps < 0) > 3 * np.count_nonzero(steps > 0))


def in_time_order(batch: QuoteBatch, newest_first: bool = False) -> QuoteBatch:
    """Rows with one time keep their order; in a file that runs backwards, that order is backwards too."""
    if newest_first:
        batch = batch.take(slice(None, None, -1))
    if (batch.ts_ns[1:] >= batch.ts_ns[:-1]).all():
        return batch
    return batch.take(batch.ts_ns.argsort(kind="stable"))


class Run:
    """A sorted batch that has been written out, column after column."""

    def __init__(self, file: BinaryIO, batch: QuoteBatch) -> None:
        self._file, self._offset, self.names = file, file.seek(0, os.SEEK_END), batch.names
        self.size, self.first_ns, self.last_ns = batch.size, int(batch.ts_ns[0]), int(batch.ts_ns[-1])
        self.marks: Ints = batch.ts_ns[::_MARK_ROWS].copy()
        for column in batch.columns:
            file.write(np.ascontiguousarray(column).data)
        file.flush()

    def load(self, start: int = 0, end: int | None = None) -> QuoteBatch:
        end, offset, columns = self.size if end is None else min(end, self.size), self._offset, []
        for kind in _TYPES:
            data = os.pread(self._file.fileno(), (end - start) * kind.itemsize, offset + start * kind.itemsize)
            columns.append(np.frombuffer(data, kind))
            offset += self.size * kind.itemsize
        return QuoteBatch._make([*columns, self.names])


def merge(runs: Sequence[Run]) -> Iterator[QuoteBatch]:
    """Rows with one time come in the order of `runs`."""
    marks = np.sort(np.concatenate([run.marks for run in runs]))
    step, done = _WINDOW_ROWS // _MARK_ROWS, [0] * len(runs)
    for bound_ns in [*np.unique(marks[step::step]).tolist(), FOREVER_NS]:
        pieces = []
        for index, run in enumerate(runs):
            if done[index] < run.size and run.first_ns < bound_ns:
                piece = run.load(done[index], int(np.searchsorted(run.marks, bound_ns)) * _MARK_ROWS)
                pieces.append(piece.take(slice(int(np.searchsorted(piece.ts_ns, bound_ns)))))
                done[index] += pieces[-1].size
        if pieces and (window := concatenated(pieces)).size:
            yield in_time_order(window)
