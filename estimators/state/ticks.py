"""Ticks grouped by symbol, and the session's append-only log of them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, Ints, grown
from tickcov.estimators.jit import compiled


class TickBlock(NamedTuple):
    """Symbol `i` owns the rows `starts[i]:starts[i + 1]`, in time order."""

    starts: Ints
    ts_ns: Ints
    price: Floats

    @classmethod
    def empty(cls, symbols: int = 0) -> "TickBlock":
        return cls(np.zeros(symbols + 1, np.int64), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def of_runs(cls, ts_ns: Ints, price: Floats, firsts: Ints, sizes: Ints) -> "TickBlock":
        """Gives symbol `i` a copy of the `sizes[i]` rows from `firsts[i]` on."""
        starts = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, out=starts[1:])
        block = cls(starts, np.empty(starts[-1], np.int64), np.empty(starts[-1]))
        _copy_runs(ts_ns, price, firsts, sizes, block, starts)
        return block

    @property
    def symbols(self) -> int:
        return len(self.starts) - 1

    @property
    def size(self) -> int:
        return len(self.ts_ns)

    def widened(self, symbols: int) -> "TickBlock":
        """The same ticks, with room for symbols that came later."""
        return self._replace(starts=grown(self.starts, symbols + 1, self.size))


@compiled
def _copy_runs(ts_ns: Ints, price: Floats, firsts: Ints, sizes: Ints, to: TickBlock, cursor: Ints) -> None:
    for i in range(len(sizes)):
        from_ts, from_price = ts_ns[firsts[i] :], price[firsts[i] :]
        to_ts, to_price = to.ts_ns[cursor[i] :], to.price[cursor[i] :]
        for k in range(sizes[i]):
            to_ts[k], to_price[k] = from_ts[k], from_price[k]


def merged(blocks: Sequence[TickBlock]) -> TickBlock:
    """One block with each symbol's ticks from `blocks`, which are given oldest first."""
    if len(blocks) == 1:
        return blocks[0]
    symbols = max((block.symbols for block in blocks), default=0)
    starts = np.zeros(symbols + 1, np.int64)
    for block in blocks:
        starts += block.widened(symbols).starts
    whole = TickBlock(starts, np.empty(starts[-1], np.int64), np.empty(starts[-1]))
    cursor = starts[:-1].copy()
    for block in blocks:
        sizes = np.diff(block.starts)
        _copy_runs(block.ts_ns, block.price, block.starts, sizes, whole, cursor)
        cursor[: block.symbols] += sizes
    return whole


Spill = Callable[[TickBlock], Callable[[], TickBlock]]
"""Puts a block away, and returns the function that brings it back."""


def keep_in_memory(block: TickBlock) -> Callable[[], TickBlock]:
    return lambda: block


class TickLog:
    """Every tick of the session at 16 bytes each, gathered into blocks that are worth a write."""

    BLOCK_TICKS = 1 << 14
    MAX_FRAGMENTS = 256

    def __init__(self, spill: Spill = keep_in_memory) -> None:
        self._spill = spill
        self._sealed: list[Callable[[], TickBlock]] = []
        self._fragments: list[TickBlock] = []
        self._unsealed_ticks = 0

    def append(self, block: TickBlock) -> TickBlock | None:
        """Add ticks. Returns the block that this sealed, if any."""
        if block.size == 0:
            return None
        self._fragments.append(block)
        self._unsealed_ticks += block.size
        if self._unsealed_ticks < self.BLOCK_TICKS and len(self._fragments) < self.MAX_FRAGMENTS:
            return None
        sealed = self.unsealed()
        self._sealed.append(self._spill(sealed))
        self._fragments, self._unsealed_ticks = [], 0
        return sealed

    def adopt(self, load: Callable[[], TickBlock]) -> None:
        """Add a sealed block that has been put away already."""
        self._sealed.append(load)

    def unsealed(self) -> TickBlock:
        return merged(self._fragments)

    def __reversed__(self) -> Iterator[TickBlock]:
        yield self.unsealed()
        for load in reversed(self._sealed):
            yield load()

    def __iter__(self) -> Iterator[TickBlock]:
        for load in self._sealed:
            yield load()
        yield self.unsealed()
