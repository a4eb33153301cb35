"""Distances between a matrix and the one that it should have been."""

import numpy as np

from tickcov.estimators.arrays import Floats


def relative_error(estimate: Floats, truth: Floats) -> float:
    """The Frobenius norm of the error over that of the truth, with each symbol scaled to unit true variance."""
    scale = np.sqrt(np.outer(np.diag(truth), np.diag(truth)))
    return float(np.linalg.norm((estimate - truth) / scale) / np.linalg.norm(truth / scale))


def qlike(forecast: Floats, outcome: Floats) -> float:
    """log |H| + tr(H^-1 S). Lower is better, and an unbiased but noisy S does not upset the ranking."""
    return float(np.linalg.slogdet(forecast)[1] + np.trace(np.linalg.solve(forecast, outcome)))
