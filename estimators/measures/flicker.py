"""Symbols on a price grid so coarse that most ticks only flicker between two of its steps.

Their ticks come in bursts, and a silence says that the price has stayed within a step. Tick time
loses that, so they are bracketed in clock time, on the scale of the time that a step takes to cross.
"""

from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, Ints, ratio
from tickcov.estimators.measures.brackets import Brackets
from tickcov.estimators.measures.own_kernel import UNEVEN_DAY, shared_bias
from tickcov.estimators.state.day import Day

_SINGLE_STEPS = 1.4  # The kurtosis of tick returns is 1 if all are one step, and 3 if they are normal.
_MOST_SIGNAL = 0.6
_FEWEST_CROSSINGS = 4
_WIDER, _SIGNIFICANT = 4, 2.0
# As shares of a crossing. Rounding error is forgotten as exp(-2 pi^2 x), and its variance is that of a twelfth.
_FORGOTTEN, _ROUNDING = 0.15, 1 / 12
_SMOOTHED, _SMOOTHED_PAIRS = 0.1, 0.07


class Flicker(NamedTuple):
    rows: Ints
    """Of the day's symbols."""
    brackets: Brackets
    """For covariances, which one symbol's noise does not bias, so these are narrow."""
    measured: Ints
    """Those of the rows whose variance the clock can tell as well."""
    variance: Floats
    standard_error: Floats
    bias: float


def flickering(day: Day) -> Flicker:
    moments, (squares, products) = day.moments, day.moments.autocovariances[:, :2].T
    # The share of the ticks' squares that is not flicker (Robert and Rosenbaum 2011). Noise makes it too high.
    signal = ratio(squares + products, squares - products)
    single, crossings = moments.noise_m4 < _SINGLE_STEPS * moments.noise_m2**2, moments.ticks * signal
    rows = np.flatnonzero(day.active & single & (signal < _MOST_SIGNAL) & (crossings > _FEWEST_CROSSINGS))
    crossing_s, pilot = day.seconds / crossings[rows], (squares * signal)[rows]
    # A quote is late by the time between quotes, or by more if it sticks to its step.
    lag_s = np.maximum(signal[rows] ** 2 * crossing_s, day.seconds / day.quotes[rows])
    (variance, error), (wide, wide_error) = (_kernel(day, rows, crossing_s, lag_s, width) for width in (1, _WIDER))
    # Noise that outlasts the rounding shows as a fall at the wider kernel, in one symbol or in all together.
    fall = (variance - wide) / (pilot * np.sqrt(wide_error**2 - error**2))
    sound = (fall < _SIGNIFICANT) & (fall.sum() < _SIGNIFICANT * np.sqrt(len(rows)))
    bias = shared_bias(((variance - wide) / pilot)[sound], (wide_error**2 - error**2)[sound])
    variance, error = np.maximum(variance, pilot / 4), np.hypot(error, bias)
    brackets = Brackets.on_the_clock(day, rows, lag_s, _SMOOTHED_PAIRS * crossing_s)
    return Flicker(rows, brackets, rows[sound], variance[sound], (variance * error)[sound], bias)


def _kernel(day: Day, rows: Ints, crossing_s: Floats, lag_s: Floats, width: float) -> tuple[Floats, Floats]:
    """Variances and their relative errors, with a flat top that outlasts the rounding error."""
    flat_s, smoothing_s = width * (_FORGOTTEN * crossing_s + 2 * lag_s), width * _SMOOTHED * crossing_s
    variance = np.zeros(len(rows))
    for a, b in Brackets.on_the_clock(day, rows, flat_s, smoothing_s).factors():
        variance += 2 * np.einsum("ij,ij->i", a, b)
    return variance, np.sqrt(4 * UNEVEN_DAY * (flat_s + 1.25 * smoothing_s + _ROUNDING * crossing_s) / day.seconds)
