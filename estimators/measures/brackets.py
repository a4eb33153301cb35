"""Covariances from each price's bracket: its smoothed value from the past, and from the future.

With `behind` known at time s and `ahead` made only of later ticks, the sum over s of
(ahead - behind) d(ahead)', plus its transpose, takes each pair of overlapping returns once. So it is
unbiased however unevenly two symbols quote; without smoothing it is Hayashi and Yoshida's estimator.
Each symbol is smoothed by its own noise, so each pair is in effect on a grid of its own, and yet
all pairs come from one matrix product.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import NS_PER_S, Floats, Ints
from tickcov.estimators.jit import compiled
from tickcov.estimators.state.day import Day, sampled_prices
from tickcov.estimators.state.ticks import TickBlock

STEP_S = 2
_BLOCKS = 52


@compiled
def _mark(block: TickBlock, numbers: Ints, open_ns: int, keep: Floats, level: Floats, marks: Floats, way: int) -> None:
    """Filters the ticks forwards (`way` 1) or backwards (-1), noting each cell's latest value."""
    step_ns = STEP_S * NS_PER_S
    for row in range(len(numbers)):
        if numbers[row] + 1 >= len(block.starts):
            continue
        lo, hi, value = block.starts[numbers[row]], block.starts[numbers[row] + 1], level[row]
        for count in range(hi - lo):
            k = lo + count if way > 0 else hi - 1 - count
            value = keep[row] * value + (1 - keep[row]) * block.price[k]
            marks[row, (block.ts_ns[k] - open_ns + (step_ns - 1) * (way > 0)) // step_ns] = value
        level[row] = value


@compiled
def _spread(marks: Floats, start: Floats, keep: Floats, way: int) -> None:
    """In place: carries values over NaN cells, and smooths from cell to cell."""
    cells = marks.shape[1]
    for row in range(len(marks)):
        latest = value = start[row]
        for count in range(cells):
            cell = count if way > 0 else cells - 1 - count
            latest = latest if np.isnan(marks[row, cell]) else marks[row, cell]
            value = keep[row] * value + (1 - keep[row]) * latest
            marks[row, cell] = value


class Brackets(NamedTuple):
    """(symbols, cells + 1) log prices."""

    behind: Floats
    ahead: Floats

    @classmethod
    def of(cls, day: Day, rows: Ints, smoothing: Floats) -> "Brackets":
        def side(way: int) -> Floats:
            blocks, start = (iter(day.log), day.grid[rows, 0]) if way > 0 else (reversed(day.log), day.grid[rows, -1])
            marks, level = np.full((len(rows), -(-day.seconds // STEP_S) + 1), np.nan), start.copy()
            for block in blocks:
                _mark(block, day.numbers[rows], day.hours.open_ns, smoothing, level, marks, way)
            _spread(marks, start, np.zeros(len(rows)), way)
            return marks

        with ThreadPoolExecutor(1) as pool:
            ahead = pool.submit(side, -1)
            return cls(side(1), ahead.result())

    @classmethod
    def on_the_clock(cls, day: Day, rows: Ints, lead_s: Floats, smoothing_s: Floats) -> "Brackets":
        """From the price now, and the price `lead_s` later, whenever the ticks came."""
        behind = sampled_prices(day.grid[rows], STEP_S)
        ahead = np.repeat(behind[:, -1:], behind.shape[1], axis=1)
        for row, cells in enumerate(np.ceil(lead_s / STEP_S).astype(np.int64)):
            ahead[row, :-cells] = behind[row, cells:]
        return cls(behind, ahead).widen(smoothing_s)

    def widen(self, seconds: float | Floats) -> "Brackets":
        """In place, with an exponential filter in clock time."""
        if np.any(seconds):
            keep = np.full(len(self.behind), seconds / (seconds + STEP_S))
            _spread(self.behind, self.behind[:, 0].copy(), keep, 1)
            _spread(self.ahead, self.ahead[:, -1].copy(), keep, -1)
        return self

    def factors(self) -> Iterator[tuple[Floats, Floats]]:
        """For each block of the day, a and b such that its share of the covariance is a b' + b a'."""
        edges = np.unique(np.linspace(0, self.ahead.shape[1] - 1, _BLOCKS + 1).astype(np.int64))
        for start, end in pairwise(edges):
            change = np.diff(self.ahead[:, start : end + 1])
            width = self.ahead[:, start:end] - self.behind[:, start:end] + change / 2
            if start == 0:  # The returns that are under way at the open.
                opening = self.ahead[:, :1] - self.behind[:, :1]
                change, width = np.hstack([opening, change]), np.hstack([opening / 2, width])
            yield change, width
