"""Matrices as vectors of Cholesky elements, in which any forecast squares to a valid matrix."""

import math

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import eigenvalues_exceed, split

_RIDGE = 1e-8


def to_elements(matrix: Floats) -> Floats:
    """The lower factor, row by row. A singular matrix gets a tiny ridge, to have a factor at all."""
    volatility, correlation = split(matrix)
    if not eigenvalues_exceed(correlation, _RIDGE / 10):
        correlation = (correlation + _RIDGE * np.eye(len(matrix))) / (1 + _RIDGE)
    elements: Floats = (volatility[:, None] * np.linalg.cholesky(correlation))[np.tri(len(matrix), dtype=bool)]
    return elements


def from_elements(elements: Floats) -> Floats:
    count = math.isqrt(2 * len(elements))
    factor = np.zeros((count, count))
    factor[np.tri(count, dtype=bool)] = elements
    return factor @ factor.T
