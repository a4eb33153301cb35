"""Sums over the returns of many pairs of symbols, each pair at an interval of its own."""

import numpy as np

from tickcov.estimators.arrays import Floats, Ints
from tickcov.estimators.jit import compiled

_COLUMNS_AT_ONCE = 512


@compiled
def _dot(first: Floats, second: Floats) -> float:
    """In four running sums, since one would wait on each addition."""
    a = b = c = d = 0.0
    whole = len(first) - len(first) % 4
    for j in range(0, whole, 4):
        a, b = a + first[j] * second[j], b + first[j + 1] * second[j + 1]
        c, d = c + first[j + 2] * second[j + 2], d + first[j + 3] * second[j + 3]
    for j in range(whole, len(first)):
        a += first[j] * second[j]
    return a + b + c + d


@compiled
def _pair_sums(grid: Floats, first: Ints, second: Ints, interval_s: Ints, order: Ints, lags: int) -> Floats:
    seconds, sums, start = grid.shape[1] - 1, np.empty(len(first)), 0
    while start < len(order):
        interval = interval_s[order[start]]
        count = -(-seconds // interval)
        returns, smeared = np.empty((len(grid), count)), np.empty((len(grid), count if lags else 0))
        sampled = np.zeros(len(grid), np.bool_)
        while start < len(order) and interval_s[order[start]] == interval:
            pair = order[start]
            for i in (first[pair], second[pair]):
                if not sampled[i]:
                    sampled[i] = True
                    for j in range(count):
                        returns[i, j] = grid[i, min((j + 1) * interval, seconds)] - grid[i, j * interval]
                    for j in range(smeared.shape[1]):
                        end = min((j + lags + 1) * interval, seconds)
                        smeared[i, j] = grid[i, end] - grid[i, max(j - lags, 0) * interval]
            sums[pair] = _dot(returns[first[pair]], (smeared if lags else returns)[second[pair]])
            start += 1
    return sums


def pair_sums(grid: Floats, interval_s: Ints, lags: int) -> Floats:
    """`[u, l]` is the sum over j, and s from -lags to lags, of r_u(j) r_l(j + s) at `interval_s[u, l]`.

    Pairs are taken in order of interval, so a symbol is sampled once for each interval that it needs.
    """
    first, second = (np.ascontiguousarray(index) for index in np.triu_indices(len(grid)))
    sums, intervals = np.empty(interval_s.shape), interval_s[first, second]
    sums[first, second] = sums[second, first] = _pair_sums(grid, first, second, intervals, intervals.argsort(), lags)
    return sums


def sums_at_the_slower(grid: Floats, own_s: Ints) -> Floats:
    """`pair_sums` without lags, each pair at the longer of its symbols' own intervals: a matrix product for each."""
    sums = np.empty((len(grid), len(grid)))
    for interval in np.unique(own_s).tolist():
        slower, prices = np.flatnonzero(own_s == interval), grid[:, :-1:interval]
        rows = np.concatenate([slower, np.flatnonzero(own_s < interval)])
        last = grid[rows, -1] - prices[rows, -1]
        found = np.outer(last[: len(slower)], last)
        for start in range(0, prices.shape[1] - 1, _COLUMNS_AT_ONCE):
            returns = np.diff(prices[rows, start : start + _COLUMNS_AT_ONCE + 1])
            found += returns[: len(slower)] @ returns.T
        sums[np.ix_(slower, rows)], sums[np.ix_(rows, slower)] = found, found.T
    return sums
