"""Bandi and Russell's trade-off between noise and sampling error, for M returns a day."""

from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, ratio


class MseCurve(NamedTuple):
    """square M^2 + linear M + constant + quarticity / M, for many estimates at once."""

    square: Floats
    linear: Floats
    quarticity: Floats
    constant: Floats | float = 0.0

    def at(self, count: Floats | float) -> Floats:
        return self.square * count**2 + self.linear * count + self.constant + self.quarticity / count

    def best_count(self) -> Floats:
        """The one positive root of 2 square M^3 + linear M^2 = quarticity; infinite where there is none."""
        low, high = np.full(self.square.shape, 2.0**-10), np.full(self.square.shape, 2.0**40)
        for _ in range(60):
            middle = np.sqrt(low * high)
            below = (2 * self.square * middle + self.linear) * middle**2 <= self.quarticity
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(high == 2.0**40, np.inf, low)


def variance_mse(m2: Floats, m4: Floats, quarticity: Floats, variance: Floats | float = 0.0) -> MseCurve:
    """From the noise return's second and fourth moments (Bandi and Russell 2005a, Proposition 3)."""
    return MseCurve(m2**2, 2 * m4 - 3 * m2**2, 2 * quarticity, 4 * m2 * variance - m4 + 2 * m2**2)


class NoiseProducts(NamedTuple):
    """Means of x(j), of x(j)^2 and of x(j) x(j - 1), x being the product of two symbols' noise returns."""

    mean: Floats
    square: Floats
    lagged: Floats

    @classmethod
    def of(cls, first: Floats, second: Floats) -> "NoiseProducts":
        """For every row of `first` with every row of `second`."""
        count = first.shape[1]
        neighbours = (first[:, 1:] * first[:, :-1]) @ (second[:, 1:] * second[:, :-1]).T
        return cls(first @ second.T / count, first**2 @ (second**2).T / count, neighbours / max(count - 1, 1))


def covariance_mse(noise: NoiseProducts, quarticity: Floats, cross_terms: Floats | float = 0.0) -> MseCurve:
    """Bandi and Russell (2005b), eq. 15. `cross_terms`, of noise with true returns, do not depend on M.

    A beta's MSE (their eq. 24 and 25) is this one for the benchmark and the residual
    symbol - beta x benchmark, over the square of the benchmark's variance.
    """
    linear = noise.square + 2 * noise.lagged - 3 * noise.mean**2
    return MseCurve(noise.mean**2, linear, quarticity, cross_terms - 2 * noise.lagged + 2 * noise.mean**2)


def covariance_quarticity(first: Floats, second: Floats) -> Floats:
    """n (the sum of x(j)^2 - the sum of x(j) x(j + 1)), x being the product of two rows of slow returns."""
    count, sums = first.shape[1], NoiseProducts.of(first, second)
    quarticity: Floats = count * np.maximum(count * sums.square - (count - 1) * sums.lagged, 0)
    return quarticity


def rule_of_thumb_count(noise: Floats, quarticity: Floats) -> Floats:
    """M = (Q / noise^2)^(1/3), the best count for a variance when it is large (2005a, Proposition 4)."""
    return np.cbrt(ratio(quarticity, noise**2, otherwise=np.inf))
