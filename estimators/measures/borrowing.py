"""A correlation that the day hardly measured borrows from what the other pairs say of its two symbols."""

import numpy as np

from tickcov.estimators.arrays import Floats, ratio

_PRECISE = 0.05
# Most pairs are about this far from their one-factor fit. A few, such as two listings of one firm, may be anywhere.
_USUAL_RESIDUAL, _ODDS_OF_ANYWHERE = 0.1, 0.02
_ROUNDS = 20


def borrowed(correlation: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Posterior means and standard errors. A pair that is precise, or plainly unlike its fit, stays as it is."""
    excess = np.maximum(errors**2 - _PRECISE**2, 0)
    if len(correlation) < 4 or not excess.any():
        return correlation, errors
    spread = errors**2 + _USUAL_RESIDUAL**2
    residual = correlation - _one_factor(correlation, (1 - np.eye(len(errors))) / spread)
    usual = 1 / (1 + _ODDS_OF_ANYWHERE * np.exp(residual**2 / (2 * spread)))
    share = usual * excess / (excess + _USUAL_RESIDUAL**2)
    return correlation - share * residual, errors * np.sqrt(1 - share)


def _one_factor(correlation: Floats, weights: Floats) -> Floats:
    """By weighted least squares, starting from the symbol that is most correlated with the rest."""
    weighted = weights * correlation
    loadings = correlation[(weighted * correlation).sum(axis=1).argmax()]
    for _ in range(_ROUNDS):
        loadings = np.clip((loadings + ratio(weighted @ loadings, weights @ loadings**2)) / 2, -1, 1)
    return np.outer(loadings, loadings)
