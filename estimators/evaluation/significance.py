"""Whether one configuration is really better than another, and what that is worth."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats

FEWEST_DAYS = 10


def _hac_lags(days: int) -> int:
    return int(4 * (days / 100) ** (2 / 9))


class Test(NamedTuple):
    t: float
    p: float
    """One-sided: the chance of so high a t if the true mean is zero."""


def mean_is_positive(gains: Floats) -> Test:
    """With Newey and West's standard error, as in Bandi, Russell and Zhu (2006, 9.4). NaN if it cannot be told."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    if len(gains) < FEWEST_DAYS or not np.ptp(gains):
        return Test(math.nan, math.nan)
    t = float(gains.sum() / np.sqrt(S_hac_simple(gains - gains.mean(), _hac_lags(len(gains)))[0, 0]))
    return Test(t, math.erfc(t / math.sqrt(2)) / 2)


def quadratic_utility(returns: Floats, risk_aversion: float) -> Floats:
    return 1 + returns - risk_aversion / (2 * (1 + risk_aversion)) * (1 + returns) ** 2


def utility_fee(old: Floats, new: Floats, risk_aversion: float) -> float:
    """The fee a session that leaves `new` as good as `old` (de Pooter, Martens and van Dijk 2006, eq. 10)."""
    curvature = risk_aversion / (2 * (1 + risk_aversion))
    gain = float((quadratic_utility(new, risk_aversion) - quadratic_utility(old, risk_aversion)).mean())
    slope = 1 - 2 * curvature * (1 + float(new.mean()))
    discriminant = slope**2 + 4 * curvature * gain
    return (math.sqrt(discriminant) - slope) / (2 * curvature) if discriminant >= 0 else math.nan


def variance_fee(old: Floats, new: Floats, risk_aversion: float) -> float:
    """The same for the variance alone, which is far less noisy (Bandi, Russell and Zhu 2006, eq. 12)."""
    return risk_aversion / 2 * float(old.var() - new.var())


def confidence_set_p_values(losses: Floats) -> Floats:
    """For each column of (days, models) losses, its p-value in Hansen, Lunde and Nason's (2011) procedure.

    Models with a p-value over 0.1 form the 90% model confidence set. Seeded, so a rerun gives the same.
    """
    from arch.bootstrap import MCS

    if len(losses) < FEWEST_DAYS:
        return np.full(losses.shape[1], np.nan)
    # Models that coincide, as when both fall back, are tested as one.
    scaled = (losses - losses.mean()) / (losses.std() or 1)
    twin = np.array([(np.abs(scaled - column[:, None]).max(axis=0) < 1e-9).argmax() for column in scaled.T])
    distinct, places = np.unique(twin, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(losses.shape[1])
    with warnings.catch_warnings(action="ignore"):
        procedure = MCS(scaled[:, distinct], size=0.1, reps=2000, method="R", seed=1)
        procedure.compute()
    p_values: Floats = procedure.pvalues["Pvalue"].sort_index().to_numpy()[places]
    return p_values


class Regression(NamedTuple):
    """The constant comes first."""

    coefficients: Floats
    t: Floats
    r_squared: float


def pooled_regression(products: Floats) -> Regression:
    """Least squares from each day's Z'Z, where Z holds a constant, the regressors and then the target.

    Standard errors allow any dependence within a day, and some between days (Driscoll and Kraay 1998).
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    total = products.sum(axis=0)
    size = np.sqrt(np.diag(total)[:-1])
    inverse = np.linalg.pinv(total[:-1, :-1] / np.outer(size, size), 1e-12, hermitian=True) / np.outer(size, size)
    coefficients = inverse @ total[:-1, -1]
    scores = products[:, :-1, -1] - products[:, :-1, :-1] @ coefficients
    errors = np.sqrt(np.abs(np.diag(inverse @ S_hac_simple(scores, _hac_lags(len(scores))) @ inverse)))
    left, spread = total[-1, -1] - coefficients @ total[:-1, -1], total[-1, -1] - total[0, -1] ** 2 / total[0, 0]
    return Regression(coefficients, coefficients / np.maximum(errors, 1e-300), float(1 - left / spread))
