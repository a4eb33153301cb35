"""Fractional differences, their order, and ARMA(2, 2) fits. Series run along the first axis."""

import numpy as np

from tickcov.estimators.arrays import Floats, ratio
from tickcov.estimators.jit import compiled


def difference_weights(d: Floats | float, count: int) -> Floats:
    """The first `count` coefficients of (1 - L)^d; a column for each d if there are several."""
    lags = np.arange(1, count).reshape(-1, *[1] * np.ndim(d))
    weights: Floats = np.cumprod(np.concatenate([np.ones((1, *np.shape(d))), (lags - 1 - d) / lags]), axis=0)
    return weights


def filtered(series: Floats, weights: Floats) -> Floats:
    """The sum over j of weights(j) series(t - j), with zeros before the start."""
    size = 1 << (2 * len(series) - 1).bit_length()
    product = np.fft.rfft(series, size, axis=0) * np.fft.rfft(weights, size, axis=0).reshape(size // 2 + 1, -1)
    return np.fft.irfft(product, size, axis=0)[: len(series)]


def gph(series: Floats) -> Floats:
    """Geweke and Porter-Hudak's (1983) d for each column, from the lowest sqrt(T) frequencies."""
    count = int(np.sqrt(len(series)))
    power = np.abs(np.fft.rfft(series - series.mean(axis=0), axis=0)[1 : count + 1]) ** 2
    regressor = -np.log(4 * np.sin(np.pi * np.arange(1, count + 1) / len(series)) ** 2)
    regressor -= regressor.mean()
    slopes: Floats = regressor @ np.log(ratio(power, power.mean(axis=0)) + 1e-300) / (regressor @ regressor)
    return slopes


@compiled
def arma_errors(series: Floats, coefficients: Floats) -> Floats:
    """e(t) = y(t) - a y(t - 1) - b y(t - 2) - c e(t - 1) - d e(t - 2), from zeros before the start."""
    a, b, c, d = coefficients[0], coefficients[1], coefficients[2], coefficients[3]
    errors, y1, y2, e1, e2 = np.empty(len(series)), 0.0, 0.0, 0.0, 0.0
    for t in range(len(series)):
        errors[t] = series[t] - a * y1 - b * y2 - c * e1 - d * e2
        y1, y2, e1, e2 = series[t], y1, errors[t], e1
    return errors


def _is_stable(first: float, second: float) -> bool:
    """Whether 1 - first L - second L^2 has its roots outside the unit circle, with a margin."""
    return abs(second) < 0.99 and abs(first) < 0.99 * (1 - second)


def fit_arma(series: Floats) -> Floats:
    """Conditional least squares by Levenberg-Marquardt, among stationary and invertible models.

    statsmodels takes a thousand times as long, and a backtest needs thousands of fits.
    """
    series = series / (series.std() or 1)
    coefficients, damping = np.zeros(4), 1e-2
    errors = arma_errors(series, coefficients)
    for _ in range(40):
        moving_average = coefficients * [0, 0, 1, 1]
        y, e = (np.concatenate([[0, 0], arma_errors(x, moving_average)]) for x in (series, errors))
        slopes = np.array([y[1:-1], y[:-2], e[1:-1], e[:-2]])
        trial = coefficients + np.linalg.solve(slopes @ slopes.T + damping * len(series) * np.eye(4), slopes @ errors)
        stable = _is_stable(trial[0], trial[1]) and _is_stable(-trial[2], -trial[3])
        trial_errors = arma_errors(series, trial) if stable else errors
        gain = errors @ errors - trial_errors @ trial_errors
        if gain <= 0:
            damping *= 10
            continue
        coefficients, errors, damping = trial, trial_errors, damping / 5
        if gain < 1e-7 * len(series):
            break
    return coefficients
