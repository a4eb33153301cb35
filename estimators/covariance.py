"""Making matrices valid: repair, extension to more symbols, and shrinkage."""

import numpy as np

from tickcov.estimators.arrays import Floats, Mask, ratio
from tickcov.estimators.method import Estimate

_ROUNDING = 1e-10


def split(covariance: Floats) -> tuple[Floats, Floats]:
    """Volatilities and correlations. A symbol without variance is correlated with nothing."""
    volatility = np.sqrt(np.maximum(np.diag(covariance), 0))
    correlation = ratio(covariance, np.outer(volatility, volatility))
    np.fill_diagonal(correlation, 1)
    return volatility, correlation


def join(variances: Floats, correlation: Floats) -> Floats:
    volatility = np.sqrt(variances)
    covariance: Floats = (correlation + correlation.T) / 2 * np.outer(volatility, volatility)
    np.fill_diagonal(covariance, variances)
    return covariance


def invertible(covariance: Floats) -> Floats:
    """With a trace more of each variance, so that twins do not stop a solver."""
    nudged: Floats = covariance + np.diag(1e-9 * np.diag(covariance))
    return nudged


def eigenvalues_exceed(matrix: Floats, bound: float) -> bool:
    try:
        np.linalg.cholesky(matrix - bound * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def is_semidefinite(covariance: Floats) -> bool:
    return bool((np.diag(covariance) >= 0).all()) and eigenvalues_exceed(split(covariance)[1], -_ROUNDING)


def repaired(covariance: Floats, floors: Floats | float = 0.0) -> Estimate:
    """As it is if positive semi-definite; otherwise with the nearest valid correlations.

    Variances are kept, and the flag gives the largest change to a correlation. `floors` are the
    shares of each variance that must stay the symbol's own, which makes the result definite.
    """
    variances = np.diag(covariance)
    shared = covariance - np.diag(floors * variances) if np.any(floors) else covariance
    if is_semidefinite(shared):
        return Estimate(covariance)
    nearest = join(np.diag(shared), nearest_correlation(split(shared)[1]))
    np.fill_diagonal(nearest, variances)
    change = np.abs(split(nearest)[1] - split(covariance)[1]).max()
    return Estimate(nearest, (f"repaired:{change:.3g}",))


def nearest_correlation(target: Floats) -> Floats:
    """The correlation matrix nearest to `target` in Frobenius norm, by Qi and Sun's (2006) Newton method.

    It finds the shift of the diagonal after which clipping the negative eigenvalues leaves a unit
    diagonal. That takes about six decompositions, where alternating projections take hundreds.
    """

    def dual(shift: Floats) -> tuple[float, Floats, Floats]:
        values, vectors = np.linalg.eigh(target + np.diag(shift))
        return float((np.maximum(values, 0) ** 2).sum() / 2 - shift.sum()), values, vectors

    shift = np.zeros(len(target))
    objective, values, vectors = dual(shift)
    for _ in range(50):
        gradient = vectors**2 @ np.maximum(values, 0) - 1
        if np.abs(gradient).max() < 1e-11:
            break
        step = _newton_step(values, vectors, gradient)
        for _ in range(30):
            trial, values, vectors = dual(shift + step)
            if trial <= objective + 1e-4 * gradient @ step + 1e-13 * abs(objective):
                break
            step /= 2
        shift, objective = shift + step, trial
    return split((vectors * np.maximum(values, 0)) @ vectors.T)[1]


def _newton_step(values: Floats, vectors: Floats, gradient: Floats) -> Floats:
    """Conjugate gradients on the dual's generalised Hessian."""
    positive = values > 0
    up, down = vectors[:, positive], vectors[:, ~positive]
    mixing = values[positive, None] / (values[positive, None] - values[~positive])
    within = (up @ up.T) ** 2
    step, residual = np.zeros_like(gradient), -gradient
    direction, size = residual, residual @ residual
    enough = min(1e-4, float(size)) * size
    for _ in range(100):
        across = (up @ (mixing * ((up.T * direction) @ down)) * down).sum(axis=1)
        curved = within @ direction + 2 * across + 1e-12 * direction
        length = size / (direction @ curved)
        step, residual = step + length * direction, residual - length * curved
        previous, size = size, residual @ residual
        if size <= enough:
            break
        direction = residual + size / previous * direction
    return step


def extended(core: Floats, in_core: Mask, guide: Floats, ridge: float = 1e-6) -> Floats:
    """A matrix over all symbols that holds `core` unchanged.

    The other symbols keep their variances from `guide`, and hang on the core by the (ridge)
    regression that `guide` implies. The result is positive semi-definite if both inputs are.
    """
    if in_core.all():
        return core
    inside, outside = np.flatnonzero(in_core), np.flatnonzero(~in_core)
    guiding, core_correlation = split(guide)[1], split(core)[1]
    cross = guiding[np.ix_(inside, outside)]
    slopes = np.linalg.solve(guiding[np.ix_(inside, inside)] + ridge * np.eye(len(inside)), cross)
    whole = np.empty_like(guide)
    whole[np.ix_(inside, inside)] = core_correlation
    whole[np.ix_(inside, outside)] = core_correlation @ slopes
    whole[np.ix_(outside, inside)] = slopes.T @ core_correlation
    unexplained = guiding[np.ix_(outside, outside)] - cross.T @ slopes
    whole[np.ix_(outside, outside)] = slopes.T @ core_correlation @ slopes + unexplained
    variances = np.diag(guide).copy()
    variances[inside] = np.diag(core)
    result = join(variances, split(whole)[1])
    result[np.ix_(inside, inside)] = core
    return result


def conditioned(covariance: Floats, returns: float, floor: float) -> Estimate:
    """Shrinks a matrix whose inverse cannot be trusted; leaves any other as it is.

    If its correlations have an eigenvalue under `floor`, an optimiser would find a portfolio that only
    seems to have no risk. Then, with N symbols and so many `returns` behind the matrix, the share
    N / (N + returns) of the correlations is replaced by their mean.
    """
    count, correlation = len(covariance), split(covariance)[1]
    if eigenvalues_exceed(correlation, floor):
        return Estimate(covariance)
    share = count / (count + returns)
    mean = np.clip((correlation.sum() - count) / (count * (count - 1)), 0, 0.8)
    shrunk = (1 - share) * correlation + share * mean
    return Estimate(join(np.diag(covariance), shrunk), (f"shrunk:{share:.3g}",))


def twins(covariance: Floats) -> list[tuple[int, int]]:
    """Pairs that move as one: each such symbol, with the first symbol that it repeats."""
    volatility, correlation = split(covariance)
    same = np.triu((correlation > 1 - 1e-6) & np.isclose(volatility[:, None], volatility, rtol=1e-3, atol=0), k=1)
    return [(int(same[:, j].argmax()), int(j)) for j in np.flatnonzero(same.any(axis=0))]
