"""Refresh-time sampling: a new point each time every symbol has ticked again."""

from collections.abc import Iterable

import numpy as np

from tickcov.estimators.arrays import FOREVER_NS, NEVER_NS, Floats, Ints, grown
from tickcov.estimators.jit import compiled
from tickcov.estimators.state.ticks import TickBlock, merged


@compiled
def _next_refresh(
    ticks: TickBlock, members: Ints, cursor: Ints, previous_ns: int, give_up_ns: int, last_ns: Ints, final: bool
) -> int:
    """The next refresh time, or NEVER_NS while ticks that could change it or its prices may yet come.

    A symbol with no tick since `give_up_ns` is not waited for.
    """
    refresh_ns, known_until_ns = NEVER_NS, FOREVER_NS
    for i in members:
        end = ticks.starts[i + 1]
        while cursor[i] < end and ticks.ts_ns[cursor[i]] <= previous_ns:
            cursor[i] += 1
        waited_for = last_ns[i] >= give_up_ns
        if cursor[i] < end:
            refresh_ns = max(refresh_ns, ticks.ts_ns[cursor[i]])
        elif waited_for:
            return NEVER_NS
        if waited_for:
            known_until_ns = min(known_until_ns, last_ns[i])
    return refresh_ns if final or refresh_ns <= known_until_ns else NEVER_NS


@compiled
def _sample(
    ticks: TickBlock, members: Ints, previous_ns: int, give_up_ns: int, last_ns: Ints, price: Floats, final: bool
) -> tuple[Ints, Floats, Ints]:
    """Refresh times, the (times, members) prices at them, and each symbol's first unused row."""
    cursor = ticks.starts[:-1].copy()
    room = len(ticks.ts_ns)
    for i in members:  # Each refresh time takes a tick of every member that is waited for.
        if last_ns[i] >= give_up_ns:
            room = min(room, ticks.starts[i + 1] - ticks.starts[i])
    times, prices, count = np.empty(room, np.int64), np.empty((room, len(members))), 0
    while True:
        previous_ns = _next_refresh(ticks, members, cursor, previous_ns, give_up_ns, last_ns, final)
        if previous_ns == NEVER_NS:
            return times[:count], prices[:count], cursor
        for column, i in enumerate(members):
            at, end = cursor[i], ticks.starts[i + 1]
            while at < end and ticks.ts_ns[at] <= previous_ns:
                at += 1
            if at > cursor[i]:
                cursor[i], price[i] = at, ticks.price[at - 1]
            prices[count, column] = price[i]
        times[count] = previous_ns
        count += 1


class RefreshGrid:
    """Samples blocks of ticks as they come, keeping only the ticks after the last refresh time."""

    def __init__(self, patience_ns: int | None = None) -> None:
        """With `patience_ns`, the grid moves on without a symbol that has been silent for so long."""
        self._patience_ns = patience_ns
        self._waiting = [TickBlock.empty()]
        self._previous_ns = NEVER_NS
        self._price: Floats = np.zeros(0)
        self.last_ns: Ints = np.zeros(0, np.int64)

    def add(self, block: TickBlock) -> None:
        self._waiting.append(block)
        self.last_ns = grown(self.last_ns, block.symbols, NEVER_NS)
        self._price = grown(self._price, block.symbols, np.nan)
        present = np.flatnonzero(np.diff(block.starts))
        self.last_ns[present] = block.ts_ns[block.starts[present + 1] - 1]

    @property
    def worth_sampling(self) -> bool:
        """Whether new ticks outnumber the carried ones, which keeps the total copying linear."""
        return sum(block.size for block in self._waiting[1:]) >= self._waiting[0].size

    def sample(self, members: Ints, final: bool) -> tuple[Ints, Floats]:
        """The new refresh times and their (times, members) prices, NaN before a symbol's first tick."""
        ticks = merged(self._waiting).widened(len(self.last_ns))
        give_up_ns = NEVER_NS
        if self._patience_ns is not None:
            give_up_ns = int(self.last_ns.max(initial=0)) - self._patience_ns
        times, prices, cursor = _sample(ticks, members, self._previous_ns, give_up_ns, self.last_ns, self._price, final)
        if len(times):
            self._previous_ns = int(times[-1])
        sizes = np.zeros(ticks.symbols, np.int64)
        sizes[members] = (ticks.starts[1:] - cursor)[members]
        self._waiting = [TickBlock.of_runs(ticks.ts_ns, ticks.price, cursor, sizes)]
        return times, prices

    def copy(self) -> "RefreshGrid":
        twin = RefreshGrid(self._patience_ns)
        twin._waiting, twin._previous_ns = list(self._waiting), self._previous_ns
        twin._price, twin.last_ns = self._price.copy(), self.last_ns.copy()
        return twin


def refresh_sample(blocks: Iterable[TickBlock], members: Ints) -> tuple[Ints, Floats]:
    """The refresh times of a whole session and the (members, times) prices at them."""
    grid, pieces = RefreshGrid(), []
    grid.add(TickBlock.empty(int(members.max(initial=-1)) + 1))
    for block in blocks:
        grid.add(block)
        if grid.worth_sampling:
            pieces.append(grid.sample(members, final=False))
    pieces.append(grid.sample(members, final=True))
    times, prices = zip(*pieces, strict=True)
    return np.concatenate(times), np.concatenate(prices).T
