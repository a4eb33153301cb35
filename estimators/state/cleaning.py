"""From quotes to ticks.

A quote is held back for as long as a later one could still change its fate, by arriving out of
order, by sharing its timestamp or by confirming its price. That is what makes the ticks the same
however the quotes are cut into batches.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickcov.estimators.arrays import FOREVER_NS, Codes, Floats, Ints, grown
from tickcov.estimators.state.filters import LATE, LEVEL_STATE, QUOTES, CleaningRules, decide, group_valid, take_logs
from tickcov.estimators.state.ticks import TickBlock

# As writable or not as real batches, so that no loop is compiled a second time for them.
_NO_QUOTES = np.frombuffer(b"", np.int64), np.empty(0, np.int32), np.frombuffer(b""), np.frombuffer(b"")


class Cleaner:
    """Turns one session's quotes into ticks. `counts[symbol, column]` accounts for every quote."""

    def __init__(self, open_ns: int, close_ns: int, rules: CleaningRules) -> None:
        self._open_ns, self._close_ns, self._rules = open_ns, close_ns, rules
        self._held = TickBlock.empty()
        self._held_spreads: Floats = np.zeros(0)
        self._levels: Floats = np.zeros((0, LEVEL_STATE))
        self.counts: Ints = np.zeros((0, QUOTES + 1), np.int64)

    def push(self, ts_ns: Ints, symbol: Codes, bid: Floats, ask: Floats, settled_ns: Ints) -> TickBlock:
        """Take the quotes that lie in the session and have a symbol number of 0 or more."""
        self._widen(len(settled_ns))
        span_ns, rules = (self._open_ns, self._close_ns), self._rules
        starts, ends, times, mids, spreads = group_valid(
            ts_ns, symbol, bid, ask, self._held, self._held_spreads, span_ns, rules.max_spread, self.counts
        )
        ticks, decided, distinct = decide(
            starts, ends, times, mids, spreads, settled_ns, self._close_ns, self._levels, rules, self.counts
        )
        self._held = TickBlock.of_runs(times, mids, starts + decided, distinct - decided)
        self._held_spreads = TickBlock.of_runs(times, spreads, starts + decided, distinct - decided).price
        found = TickBlock.of_runs(times, mids, starts, ticks)
        take_logs(found.price)
        return found

    def count_late(self, ts_ns: Ints, symbol: Codes) -> None:
        symbol = symbol[(ts_ns >= self._open_ns) & (ts_ns < self._close_ns)]
        self._widen(int(symbol.max(initial=-1)) + 1)
        late = np.bincount(symbol, minlength=len(self.counts))
        self.counts[:, LATE] += late
        self.counts[:, QUOTES] += late

    def drain(self) -> tuple[TickBlock, Ints]:
        """The ticks among the held quotes and the counts, if the session ended now. Changes nothing."""
        twin = Cleaner(self._open_ns, self._close_ns, self._rules)
        twin.restore({name: array.copy() for name, array in self.save().items()})
        return twin.push(*_NO_QUOTES, np.full(self._held.symbols, FOREVER_NS)), twin.counts

    def save(self) -> dict[str, NDArray[Any]]:
        held = {f"held_{name}": array for name, array in self._held._asdict().items()}
        return held | {"held_spreads": self._held_spreads, "levels": self._levels, "counts": self.counts}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._held = TickBlock._make(arrays[f"held_{name}"] for name in TickBlock._fields)
        self._held_spreads, self._levels, self.counts = arrays["held_spreads"], arrays["levels"], arrays["counts"]

    def _widen(self, symbols: int) -> None:
        self._levels, self.counts = grown(self._levels, symbols), grown(self.counts, symbols)
        self._held = self._held.widened(symbols)
