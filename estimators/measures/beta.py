"""Realized beta at the interval that minimises its own mean squared error (Bandi and Russell 2005b)."""

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.measures.mse import NoiseProducts, covariance_mse, covariance_quarticity
from tickcov.estimators.measures.sampling import OptimalSampling
from tickcov.estimators.state.day import Day, sampled_returns


def optimal_betas(day: Day, benchmark: str, sampling: OptimalSampling) -> dict[str, tuple[float, int]]:
    """Each symbol's beta and its interval. None for a stale symbol, and none at all for a stale benchmark."""
    if benchmark not in day.named(~day.stale):
        return {}
    market, floors, betas = day.symbols.index(benchmark), sampling.floors(day), {}
    for row in np.flatnonzero(~day.stale).tolist():
        prices, floor = day.grid[[market, row]], np.maximum(floors[[market]], floors[[row]])
        slow, fast = sampled_returns(prices, sampling.slow_interval), sampled_returns(prices, int(floor[0]))
        if (pilot := _beta(slow)) is None:
            continue
        noise = NoiseProducts.of(fast[:1], fast[1:] - pilot * fast[:1])
        curve = covariance_mse(noise, covariance_quarticity(slow[:1], slow[1:] - pilot * slow[:1]))
        interval_s = int(sampling.bounded(day, curve.best_count()[0], floor)[0])
        if (beta := _beta(sampled_returns(prices, interval_s))) is not None:
            betas[day.symbols[row]] = beta, interval_s
    return betas


def _beta(returns: Floats) -> float | None:
    variance = returns[0] @ returns[0]
    return float(returns[0] @ returns[1] / variance) if variance else None
