"""All that is kept of a session while it is open."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickcov.estimators.arrays import Codes, Floats, Ints
from tickcov.estimators.state.cleaning import Cleaner
from tickcov.estimators.state.day import ActivityRules, Day, Past
from tickcov.estimators.state.filters import UNCHANGED, CleaningRules
from tickcov.estimators.state.grid import SecondGrid
from tickcov.estimators.state.hours import Hours
from tickcov.estimators.state.live_kernel import LiveKernel
from tickcov.estimators.state.moments import TickMoments
from tickcov.estimators.state.ticks import Spill, TickBlock, TickLog, keep_in_memory, merged


class Preview(NamedTuple):
    """The session so far, by symbol number."""

    counts: Ints
    moments: TickMoments
    kernel: Floats
    refresh_returns: int


class SessionState:
    """Symbols go by number here; their names matter only for the order of the finished `Day`."""

    def __init__(
        self, hours: Hours, rules: CleaningRules, live_bandwidth: int | None, spill: Spill = keep_in_memory
    ) -> None:
        """With no `live_bandwidth` there are no previews, which saves their upkeep."""
        self.hours = hours
        self.cleaner = Cleaner(hours.open_ns, hours.close_ns, rules)
        self._moments = TickMoments.empty()
        self._grid = SecondGrid(hours)
        self._log = TickLog(spill)
        self._live = None if live_bandwidth is None else LiveKernel(hours.open_ns, live_bandwidth)

    def push(self, ts_ns: Ints, symbol: Codes, bid: Floats, ask: Floats, settled_ns: Ints) -> None:
        self._add(self.cleaner.push(ts_ns, symbol, bid, ask, settled_ns))

    def preview(self) -> Preview:
        """Includes the quotes still held for re-ordering. Rescans nothing and changes nothing."""
        assert self._live is not None
        tail, counts = self.cleaner.drain()
        moments = self._moments.select(np.arange(len(self._moments.ticks))).added(tail, self.hours)
        self._grid.add(TickBlock.empty(tail.symbols))
        return Preview(counts, moments, *self._live.preview(merged([self._log.unsealed(), tail])))

    def prices_at(self, numbers: Ints, seconds: Ints) -> Floats:
        """Log mids at these seconds from the open, short of the quotes still held."""
        return self._grid.at(numbers, seconds)

    def finish(self, names: Sequence[str], rules: ActivityRules, past: Past) -> tuple[Day, Ints]:
        """The finished day, and the cleaner's counts by symbol number. Ends this state's use."""
        tail, counts = self.cleaner.drain()
        self._add(tail)
        numbers = np.array(sorted(np.flatnonzero(self._moments.ticks).tolist(), key=lambda i: names[i]), np.int64)
        symbols = tuple(names[i] for i in numbers)
        grid, moments = self._grid.filled(numbers), self._moments.select(numbers)
        quotes = moments.ticks + counts[numbers, UNCHANGED]
        return Day(self.hours, symbols, numbers, grid, moments, quotes, self._log, rules, past), counts

    def save(self) -> dict[str, NDArray[Any]]:
        """With the sealed blocks of the log, all that `restore` needs: the sums follow from the ticks."""
        return self.cleaner.save() | self._log.unsealed()._asdict()

    def restore(self, arrays: Mapping[str, NDArray[Any]], sealed: Iterable[Callable[[], TickBlock]]) -> None:
        self.cleaner.restore(arrays)
        for load in sealed:
            block = load()
            self._accumulate(block)
            self._log.adopt(load)
            if self._live is not None:
                self._live.add(block)
        self._add(TickBlock._make(arrays[name] for name in TickBlock._fields))

    def _accumulate(self, ticks: TickBlock) -> None:
        self._moments = self._moments.added(ticks, self.hours)
        self._grid.add(ticks)

    def _add(self, ticks: TickBlock) -> None:
        self._accumulate(ticks)
        if (sealed := self._log.append(ticks)) is not None and self._live is not None:
            self._live.add(sealed)
