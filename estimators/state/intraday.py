"""How variance spreads over a session, and what the last half hour looks like."""

from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, ratio
from tickcov.estimators.state.day import Day

SLICES = 13
WINDOW_S, STEP_S = 1800, 10
_RETURN_STEPS = 6
_MIDDLES = (np.arange(SLICES) + 0.5) / SLICES
USUAL_PROFILE = (1 + np.exp(-10 * _MIDDLES) + 0.3 * np.exp(-10 * (1 - _MIDDLES))) ** 2


def variance_profile(day: Day) -> Floats | None:
    """The share of the day's variance in each of SLICES equal parts, as a mean over the steady symbols."""
    squares = day.returns(max(day.seconds // (SLICES * 30), 1))[day.steady & ~day.stale] ** 2
    if not len(squares) or squares.shape[1] < SLICES:
        return None
    shares = ratio(squares, squares.sum(axis=1, keepdims=True)).mean(axis=0)
    return np.array([part.sum() for part in np.array_split(shares, SLICES)])


def share_until(profile: Floats, moment: float) -> float:
    """Of a session's variance, by this share of its time."""
    return float(np.interp(moment * SLICES, np.arange(SLICES + 1), np.cumsum([0, *profile])) / profile.sum())


class Recent(NamedTuple):
    """From overlapping one-minute returns over the window."""

    variance: Floats
    largest_move: Floats
    typical_move: Floats
    mean_correlation: float | None

    @classmethod
    def of(cls, prices: Floats) -> "Recent":
        """`prices` is (symbols, points), STEP_S apart."""
        lag = min(_RETURN_STEPS, prices.shape[1] - 1)
        returns = prices[:, lag:] - prices[:, : prices.shape[1] - lag]
        squares = (returns**2).sum(axis=1)
        total, moved = ratio(1.0, np.sqrt(squares)) @ returns, int(np.count_nonzero(squares))
        return cls(
            squares * (prices.shape[1] - 1) / max(lag * returns.shape[1], 1),
            np.abs(returns).max(axis=1),
            np.median(np.abs(returns), axis=1) / 0.6745,
            float(total @ total - moved) / (moved * (moved - 1)) if moved > 1 else None,
        )
