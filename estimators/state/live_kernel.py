"""The kernel matrix of the session so far, for snapshots. Close-out does not depend on it."""

import copy

import numpy as np

from tickcov.estimators.arrays import NEVER_NS, NS_PER_S, Floats, grown
from tickcov.estimators.parzen import kernel_matrix
from tickcov.estimators.state.refresh import RefreshGrid
from tickcov.estimators.state.ticks import TickBlock

PATIENCE_NS = 900 * NS_PER_S
_RETURNS_PER_PRODUCT = 256


class LiveKernel:
    """Sums the Parzen kernel over refresh returns as they complete, at a bandwidth fixed in advance.

    Sampling starts PATIENCE_NS after the open, by when the day's symbols are known. One that comes
    later, or falls silent for as long, has zero returns while it is away.
    """

    def __init__(self, open_ns: int, bandwidth: int) -> None:
        self._start_ns, self._bandwidth = open_ns + PATIENCE_NS, bandwidth
        self._grid = RefreshGrid(PATIENCE_NS)
        self._matrix: Floats = np.zeros((0, 0))
        # (symbols, points): the prices not yet in the matrix, after the `_summed` ones kept as lags.
        self._prices: Floats = np.zeros((0, 0))
        self._summed = 0
        self._points = 0

    def add(self, block: TickBlock) -> None:
        self._grid.add(block)
        if self._grid.last_ns.max() >= self._start_ns and self._grid.worth_sampling:
            self._sample(final=False)
            if self._prices.shape[1] - self._summed >= _RETURNS_PER_PRODUCT:
                self._sum()

    def preview(self, tail: TickBlock) -> tuple[Floats, int]:
        """The matrix and its number of refresh returns if `tail` were the last ticks. Changes nothing."""
        twin = copy.copy(self)
        twin._grid = self._grid.copy()
        twin._grid.add(tail)
        twin._sample(final=True)
        twin._sum()
        return twin._matrix, max(twin._points - 1, 0)

    def _sample(self, final: bool) -> None:
        symbols = len(self._grid.last_ns)
        members = np.flatnonzero(self._grid.last_ns != NEVER_NS)
        times, prices = self._grid.sample(members, final)
        new = np.full((symbols, len(times)), np.nan)
        new[members] = prices.T
        self._prices = np.hstack([grown(self._prices, symbols, np.nan), new])
        self._points += len(times)

    def _sum(self) -> None:
        returns = np.nan_to_num(np.diff(self._prices, axis=1))
        piece = kernel_matrix(returns, self._bandwidth, skip=max(self._summed - 1, 0))
        self._matrix = grown(self._matrix, len(piece), axes=2) + piece
        self._prices = self._prices[:, -(self._bandwidth + 1) :]
        self._summed = self._prices.shape[1]
