"""Covariance from unsynchronised ticks."""

import numpy as np

from tickcov.estimators.arrays import Floats, Ints
from tickcov.estimators.jit import compiled
from tickcov.estimators.measures.base import Measure, unrepaired
from tickcov.estimators.method import Estimate
from tickcov.estimators.state.day import Day
from tickcov.estimators.state.ticks import TickBlock


@compiled
def _overlapping(times: Ints, prices: Floats, other_times: Ints, other_prices: Floats) -> float:
    """Each return, times the other symbol's change over all its returns that overlap this one."""
    total, before, after, last = 0.0, 0, 0, len(other_times) - 1
    for k in range(1, len(times)):
        while before < last and other_times[before + 1] <= times[k - 1]:
            before += 1
        while after < last and other_times[after] < times[k]:
            after += 1
        if after > before:
            total += (prices[k] - prices[k - 1]) * (other_prices[after] - other_prices[before])
    return total


@compiled
def _all_pairs(ticks: TickBlock, numbers: Ints) -> Floats:
    matrix = np.empty((len(numbers), len(numbers)))
    for u in range(len(numbers)):
        own = slice(ticks.starts[numbers[u]], ticks.starts[numbers[u] + 1])
        for v in range(u + 1):
            other = slice(ticks.starts[numbers[v]], ticks.starts[numbers[v] + 1])
            total = _overlapping(ticks.ts_ns[own], ticks.price[own], ticks.ts_ns[other], ticks.price[other])
            matrix[u, v] = matrix[v, u] = total
    return matrix


class HayashiYoshida(Measure):
    """The sum of products of tick returns whose intervals overlap (Hayashi and Yoshida 2005).

    Uses every tick and has no bias from uneven quoting, but none of the noise is taken out: for clean prices.
    """

    promises_semidefinite = False
    blends = False

    def of(self, day: Day) -> Estimate:
        return unrepaired(_all_pairs(day.ticks, day.numbers), day)
