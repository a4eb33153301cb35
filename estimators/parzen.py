"""The Parzen realized kernel of Barndorff-Nielsen, Hansen, Lunde and Shephard (2011)."""

import numpy as np

from tickcov.estimators.arrays import Floats, Ints


def parzen(x: Floats) -> Floats:
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3)


def optimal_bandwidth(noise_to_signal: Floats, returns: Ints | int) -> Floats:
    """3.5134 x^0.4 n^0.6, where x is the noise's variance over the day's integrated variance."""
    bandwidth: Floats = 3.5134 * noise_to_signal**0.4 * returns**0.6
    return bandwidth


def weighted_autocovariances(returns: Floats, weights: Floats, skip: int = 0) -> Floats:
    """G(0) + the sum over h > 0 of weights(h) (G(h) + G(h)'), for (symbols, n) returns.

    One convolution and one matrix product, however many lags. The first `skip` returns serve only
    as lags of the others, so that the matrix can be summed in pieces.
    """
    symbols, count = returns.shape
    if count <= skip or symbols == 0:
        return np.zeros((symbols, symbols))
    one_sided = np.concatenate([[0.5], weights[1:]])
    half: Floats = returns[:, skip:] @ np.array([np.convolve(row, one_sided)[skip:count] for row in returns]).T
    return half + half.T


def kernel_matrix(returns: Floats, bandwidth: int, skip: int = 0) -> Floats:
    return weighted_autocovariances(returns, parzen(np.arange(bandwidth + 1) / (bandwidth + 1)), skip)
