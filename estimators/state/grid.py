"""Log mids on the session's one-second grid."""

import numpy as np

from tickcov.estimators.arrays import NS_PER_S, Floats, Ints, grown
from tickcov.estimators.jit import compiled
from tickcov.estimators.state.hours import Hours
from tickcov.estimators.state.ticks import TickBlock


@compiled
def _mark(block: TickBlock, open_ns: int, prices: Floats, first_price: Floats) -> None:
    for i in range(len(block.starts) - 1):
        lo, hi = block.starts[i], block.starts[i + 1]
        if hi > lo and np.isnan(first_price[i]):
            first_price[i] = block.price[lo]
            prices[i, :] = np.nan
        times, mids, row = block.ts_ns[lo:hi], block.price[lo:hi], prices[i]
        for k in range(hi - lo):
            row[(times[k] - open_ns + NS_PER_S - 1) // NS_PER_S] = mids[k]


@compiled
def _carry_forward(prices: Floats, first_price: Floats, symbols: Ints) -> Floats:
    filled = np.empty((len(symbols), prices.shape[1]))
    for row, i in enumerate(symbols):
        price = first_price[i]
        for second in range(prices.shape[1]):
            price = price if np.isnan(prices[i, second]) else prices[i, second]
            filled[row, second] = price
    return filled


@compiled
def _look_back(prices: Floats, first_price: Floats, symbols: Ints, seconds: Ints) -> Floats:
    found = np.empty((len(symbols), len(seconds)))
    for row, i in enumerate(symbols):
        price, searched = first_price[i], -1
        for column, second in enumerate(seconds):
            at = second
            while at > searched and np.isnan(prices[i, at]):
                at -= 1
            price, searched = prices[i, at] if at > searched else price, second
            found[row, column] = price
    return found


class SecondGrid:
    """Holds the last tick of each second, and NaN for a second without one."""

    def __init__(self, hours: Hours) -> None:
        self._open_ns = hours.open_ns
        self._prices: Floats = np.zeros((0, hours.seconds + 1))
        self._first_price: Floats = np.zeros(0)

    def add(self, block: TickBlock) -> None:
        if block.symbols > len(self._prices):
            room = 2 * block.symbols
            self._prices, self._first_price = (grown(self._prices, room), grown(self._first_price, room, np.nan))
        _mark(block, self._open_ns, self._prices, self._first_price)

    def at(self, symbols: Ints, seconds: Ints) -> Floats:
        """As `filled`, but only at these rising seconds; zero for a symbol that has no tick here yet."""
        return np.nan_to_num(_look_back(self._prices, self._first_price, symbols, np.ascontiguousarray(seconds)))

    def filled(self, symbols: Ints) -> Floats:
        """(symbols, T + 1): the last tick at or before each second; before the first, that first tick."""
        return _carry_forward(self._prices, self._first_price, symbols)
