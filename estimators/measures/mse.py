"""Bandi and Russell's trade-off between noise and sampling error, for M returns a day."""

import numpy as np

from tickcov.estimators.arrays import Floats, ratio


def optimal_count(square: Floats, linear: Floats, quarticity: Floats) -> Floats:
    """The M that minimises square M^2 + linear M + quarticity / M; infinite where nothing bounds it.

    It is the one positive root of 2 square M^3 + linear M^2 = quarticity.
    """
    low, high = np.full(square.shape, 2.0**-10), np.full(square.shape, 2.0**40)
    for _ in range(60):
        middle = np.sqrt(low * high)
        below = (2 * square * middle + linear) * middle**2 <= quarticity
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(high == 2.0**40, np.inf, low)


def variance_count(m2: Floats, m4: Floats, quarticity: Floats) -> Floats:
    """The best M for a variance, from the noise return's moments (Proposition 3)."""
    return optimal_count(m2**2, 2 * m4 - 3 * m2**2, 2 * quarticity)


def rule_of_thumb_count(noise: Floats, quarticity: Floats) -> Floats:
    """M = (Q / noise^2)^(1/3), the limit of `variance_count` when M is large (Proposition 4)."""
    return np.cbrt(ratio(quarticity, noise**2, otherwise=np.inf))
