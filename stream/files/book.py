"""Whole quotes from one-sided updates, and the best bid and offer from each exchange's own."""

import numpy as np

from tickcov.estimators.arrays import NEVER_NS, NS_PER_S, Codes, Floats, Ints, grown
from tickcov.estimators.jit import compiled
from tickcov.stream.quotes.batch import QuoteBatch

_SEPARATOR = "\0"  # No symbol holds it.
# After so long without an update, the market has been shut and no quote still stands.
_EXPIRY_NS = 4 * 3600 * NS_PER_S


def book_name(symbol: str, venue: str) -> str:
    """The name under which a row travels through sorting, marked as an update for the book."""
    return f"{symbol}{_SEPARATOR}{venue}"


def symbol_of(name: str) -> str:
    return name.partition(_SEPARATOR)[0]


@compiled
def _apply(ts_ns: Ints, symbol: Codes, venue: Codes, bid: Floats, ask: Floats, sides: Floats, updated_ns: Ints) -> None:
    """Overwrites `bid` and `ask` with the best. `sides` is (symbols, venues, 2), zero where withdrawn."""
    for k in range(len(ts_ns)):
        if venue[k] < 0:
            continue
        own = sides[symbol[k]]
        if ts_ns[k] - updated_ns[symbol[k]] > _EXPIRY_NS:
            own[:] = 0
        updated_ns[symbol[k]] = ts_ns[k]
        if not np.isnan(bid[k]):
            own[venue[k], 0] = bid[k]
        if not np.isnan(ask[k]):
            own[venue[k], 1] = ask[k]
        best_bid, best_ask = 0.0, np.inf
        for v in range(len(own)):
            best_bid = max(best_bid, own[v, 0])
            best_ask = min(best_ask, own[v, 1] if own[v, 1] > 0 else np.inf)
        bid[k], ask[k] = best_bid if best_bid > 0 else np.nan, best_ask if best_ask < np.inf else np.nan


class Book:
    """Takes batches in time order. In an update, NaN leaves a side as it is and zero withdraws it."""

    def __init__(self) -> None:
        self._symbols: dict[str, int] = {}
        self._venues: dict[str, int] = {}
        self._sides: Floats = np.zeros((0, 0, 2))
        self._updated_ns: Ints = np.zeros(0, np.int64)

    def resolve(self, batch: QuoteBatch) -> QuoteBatch:
        if not any(_SEPARATOR in name for name in batch.names):
            return batch
        parts = [name.partition(_SEPARATOR) for name in batch.names]
        symbol = batch._replace(names=[part[0] for part in parts]).recoded(self._symbols)
        venues = [self._venues.setdefault(venue, len(self._venues)) if marked else -1 for _, marked, venue in parts]
        room = ((0, len(self._symbols) - self._sides.shape[0]), (0, len(self._venues) - self._sides.shape[1]), (0, 0))
        self._sides, self._updated_ns = (
            np.pad(self._sides, room),
            grown(self._updated_ns, len(self._symbols), NEVER_NS),
        )
        ts_ns, bid, ask = batch.ts_ns.copy(), batch.bid.copy(), batch.ask.copy()
        _apply(ts_ns, symbol, np.array(venues, np.int32)[batch.codes], bid, ask, self._sides, self._updated_ns)
        return QuoteBatch(ts_ns, symbol, bid, ask, list(self._symbols))
