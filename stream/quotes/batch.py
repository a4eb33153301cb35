"""The one form in which quotes reach the engine."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tickcov.estimators.arrays import Codes, Floats, Ints, Mask


class QuoteBatch(NamedTuple):
    """Row k is a quote for `names[codes[k]]`. A missing price is NaN."""

    ts_ns: Ints
    codes: Codes
    bid: Floats
    ask: Floats
    names: Sequence[str]

    @property
    def size(self) -> int:
        return len(self.ts_ns)

    @property
    def columns(self) -> tuple[Ints, Codes, Floats, Floats]:
        return self.ts_ns, self.codes, self.bid, self.ask

    def take(self, rows: slice | Ints | Mask) -> "QuoteBatch":
        return QuoteBatch(self.ts_ns[rows], self.codes[rows], self.bid[rows], self.ask[rows], self.names)

    def pieces(self, rows: int) -> Iterator["QuoteBatch"]:
        return (self.take(slice(start, start + rows)) for start in range(0, self.size, rows))

    def windows(self, width_ns: int) -> Iterator["QuoteBatch"]:
        """Cuts a batch that is in time order wherever a multiple of `width_ns` passes."""
        start = 0
        while start < self.size:
            end = int(np.searchsorted(self.ts_ns, (int(self.ts_ns[start]) // width_ns + 1) * width_ns))
            yield self.take(slice(start, end))
            start = end

    def recoded(self, numbers: dict[str, int]) -> Codes:
        """The codes under a numbering shared between batches, which gains this batch's new names."""
        renumbered = np.array([numbers.setdefault(name, len(numbers)) for name in self.names], np.int32)
        return renumbered.take(self.codes)

    def to_arrow(self) -> pa.Table:
        symbols = pa.array(self.names, pa.string()).take(self.codes)
        ts = pa.array(self.ts_ns, pa.timestamp("ns", "UTC"))
        return pa.table({"ts": ts, "symbol": symbols, "bid": self.bid, "ask": self.ask})


def concatenated(batches: Sequence[QuoteBatch]) -> QuoteBatch:
    if len(batches) == 1:
        return batches[0]
    names, codes = batches[0].names, [batch.codes for batch in batches]
    if any(batch.names is not names for batch in batches):
        numbers: dict[str, int] = {}
        codes = [batch.recoded(numbers) for batch in batches]
        names = list(numbers)
    ts_ns, _, bid, ask = zip(*(batch.columns for batch in batches), strict=True)
    return QuoteBatch(np.concatenate(ts_ns), np.concatenate(codes), np.concatenate(bid), np.concatenate(ask), names)
