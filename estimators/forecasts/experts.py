"""The simple forecasts that `auto` chooses among."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import join, split
from tickcov.estimators.forecasts.base import RETURNS_PER_SESSION, Sample
from tickcov.estimators.forecasts.daily_record import WhitenedReturns
from tickcov.estimators.forecasts.factor import Spectrum
from tickcov.estimators.forecasts.record import Lens
from tickcov.estimators.forecasts.running_mean import RunningMean

# Half-lives of about 0.5, 2.5, 7, 23 and 140 sessions. A blend of them is a HAR model in all but name.
_DECAYS = {f"ewma:{decay}": decay for decay in (0.25, 0.75, 0.9, 0.97, 0.995)}
_DECAY_PRIOR = np.array([0.15, 0.3, 0.3, 0.15, 0.1])
_CORRELATION_PRIOR = np.array([0.05, 0.2, 0.3, 0.25, 0.2])
_CALM_DECAY, _LARGEST_RISE = 0.75, 2.0


class Opinions(NamedTuple):
    matrices: dict[str, Floats]
    lens: Lens
    """Of a safe mean of them."""


class Experts:
    def __init__(self) -> None:
        self._means = {name: RunningMean(decay) for name, decay in _DECAYS.items()}
        self._usual, self._calm = self._means["ewma:0.9"], RunningMean(_CALM_DECAY)
        self.returns = WhitenedReturns()

    def update(self, sample: Sample) -> None:
        self._calm.update(sample._replace(matrix=self._without_spikes(sample)))
        for mean in self._means.values():
            mean.update(sample)

    def ready(self, symbols: Sequence[str]) -> list[str]:
        return next(iter(self._means.values())).ready(symbols)

    def prior(self, count: int) -> dict[str, float]:
        """The more symbols for the history's length, the more it favours the factor form."""
        crowding = self._crowding(count)
        plain = dict(zip((*_DECAYS, "no-spikes", "returns"), (*_DECAY_PRIOR, 0.2, 0.2), strict=True))
        return {name: share * (1 - crowding) for name, share in plain.items()} | {"factor": crowding}

    def correlation_prior(self, count: int) -> dict[str, float]:
        """The same, where only the experts' correlations are used."""
        crowding = self._crowding(count)
        return dict(zip(_DECAYS, _CORRELATION_PRIOR * (1 - crowding), strict=True)) | {"factor": crowding}

    def opinions(self, symbols: list[str], shares: dict[str, float]) -> Opinions:
        """The factor form and the one from returns build on the EWMAs, mixed by their `shares`."""
        count, matrices = len(symbols), {name: mean.unrepaired(symbols) for name, mean in self._means.items()}
        # A trace of the prior keeps that mix from vanishing.
        mix = {name: shares[name] + 1e-3 * prior for name, prior in zip(_DECAYS, _DECAY_PRIOR, strict=True)}
        spectrum = Spectrum.of(mixed(mix, matrices))
        factors = spectrum.factor_count(RETURNS_PER_SESSION * self._usual.sessions)
        rest, trust = spectrum.values[min(factors, count - 1) :].mean(), max(shares["factor"], self._crowding(count))
        values = np.where(np.arange(count) < factors, spectrum.values, (1 - trust) * spectrum.values + trust * rest)
        roots = np.sqrt(np.maximum(values, 1e-6))
        unwhiten = spectrum.volatility[:, None] * (spectrum.vectors * roots) @ spectrum.vectors.T
        matrices["no-spikes"], matrices["factor"] = self._calm.unrepaired(symbols), spectrum.factor_form(factors)
        matrices["returns"] = unwhiten @ self.returns.covariance(symbols) @ unwhiten.T
        return Opinions(matrices, Lens.of((spectrum.vectors / roots) @ spectrum.vectors.T / spectrum.volatility))

    def _crowding(self, count: int) -> float:
        return count / (count + RETURNS_PER_SESSION * self._usual.sessions / 4)

    def _without_spikes(self, sample: Sample) -> Floats:
        """A symbol whose variance rose far more than the others' has had news, which seldom lasts."""
        variances, known = np.diag(sample.matrix).copy(), self.ready(sample.symbols)
        if known:
            rows, usual = np.isin(sample.symbols, known), np.diag(self._usual.unrepaired(known))
            variances[rows] = np.minimum(variances[rows], _LARGEST_RISE * usual * np.median(variances[rows] / usual))
        return join(variances, split(sample.matrix)[1])


def mixed(shares: dict[str, float], matrices: dict[str, Floats]) -> Floats:
    total = sum(shares.values())
    mean = np.zeros_like(next(iter(matrices.values())))
    for name, share in shares.items():
        mean += share / total * matrices[name]
    return mean
