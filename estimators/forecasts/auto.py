"""The default forecast: a blend of measures, decay rates and forms, each weighted by its own record."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import join, repaired, split
from tickcov.estimators.forecasts.base import RETURNS_PER_SESSION, ForecastMethod, Model, Sample
from tickcov.estimators.forecasts.factor import Spectrum
from tickcov.estimators.forecasts.record import Lens, Record
from tickcov.estimators.forecasts.running_mean import RunningMean
from tickcov.estimators.method import Estimate

# Half-lives of about 0.5, 2.5, 7, 23 and 140 sessions. A blend of them is a HAR model in all but name.
_DECAYS = {f"ewma:{decay}": decay for decay in (0.25, 0.75, 0.9, 0.97, 0.995)}
_DECAY_PRIOR = np.array([0.15, 0.3, 0.3, 0.15, 0.1])
_MEASURE_DECAY, _RETURNS_DECAY, _RETURNS_PRIOR_SESSIONS = 0.9, 0.99, 30
_CALM_DECAY, _LARGEST_RISE, _YEAR = 0.75, 2.0, 250
_EXPERTS = (*_DECAYS, "no-spikes", "factor", "returns")


class Auto(ForecastMethod):
    """Blends the stored measures; then five EWMAs, a spike-free one, a factor form and a daily-return correction.

    All weights come from past out-of-sample errors, and show in the forecast's `parameters`. The predicted
    risk of the minimum-variance portfolio is calibrated on the same record. Corrupt days are left out.
    """

    combines_measures = True

    def start(self, horizon: int) -> Model:
        return _Blend(horizon)


class _Made(NamedTuple):
    """A forecast before calibration, with what is needed to score its parts."""

    symbols: list[str]
    matrix: Floats
    shares: Floats
    lens: Lens
    views: dict[str, Floats]
    measure_views: dict[str, Floats]
    safest: Floats


class _Ratio:
    """A ratio of two trailing sums, which starts from one with the weight of so many sessions."""

    def __init__(self, decay: float, prior_sessions: float) -> None:
        self._decay, self._top, self._bottom = decay, prior_sessions, prior_sessions

    def add(self, top: float, bottom: float) -> None:
        self._top, self._bottom = self._decay * self._top + min(top, 16), self._decay * self._bottom + min(bottom, 16)

    @property
    def value(self) -> float:
        return float(self._top / self._bottom)


class _Blend:
    """The forecast that is scored is renewed each `horizon` sessions, and so is judged at every distance up to that."""

    def __init__(self, horizon: int) -> None:
        self._horizon, self._sessions = horizon, 0
        self._means = {name: RunningMean(decay) for name, decay in _DECAYS.items()}
        self._measures: dict[str, RunningMean] = {}
        self._residuals = RunningMean(_RETURNS_DECAY)
        self._record, self._measure_record = Record(), Record()
        self._measure_shares: dict[str, float] = {}
        # The safest portfolio's realized variance over its forecast, and its squared return over the former.
        self._realized_ratio, self._return_ratio = _Ratio(0.98, 3), _Ratio(0.996, 60)
        self._usual_risk = 0.0
        self._calm = RunningMean(_CALM_DECAY)
        self._on_trial: _Made | None = None
        self._latest: _Made | None = None

    def update(self, sample: Sample) -> None:
        measures = dict(sample.measures) or {"": sample.matrix}
        if not sample.symbols:
            return
        if self._sessions % self._horizon == 0 or not (
            self._on_trial and set(self._on_trial.symbols) <= set(sample.symbols)
        ):
            known = sorted(self.ready(sample.symbols))
            self._on_trial = self._make(known) if known else None
        if self._on_trial is not None:
            self._score(self._on_trial, sample, measures)
        prior = np.array([len(measures) - 1 if name == "composite" else 1 for name in measures], float).clip(1)
        shares = self._measure_record.weights(list(measures), prior)
        self._measure_shares = dict(zip(measures, shares.tolist(), strict=True))
        blend = sample._replace(matrix=_mixed(shares, list(measures.values())))
        self._calm.update(blend._replace(matrix=self._without_spikes(blend)))
        for mean in self._means.values():
            mean.update(blend)
        self._measures = {
            name: self._measures.get(name) or RunningMean(_MEASURE_DECAY) for name in measures if len(measures) > 1
        }
        for name, mean in self._measures.items():
            mean.update(sample._replace(matrix=measures[name]))
        self._sessions, self._latest = self._sessions + 1, None

    def ready(self, symbols: Sequence[str]) -> list[str]:
        return next(iter(self._means.values())).ready(symbols)

    def predict(self, symbols: Sequence[str]) -> Estimate:
        made, calibration = self._make(list(symbols)), self._realized_ratio.value * self._return_ratio.value
        # The same amount added to every entry changes the risk of a fully invested portfolio, but not its weights.
        estimate = repaired(made.matrix + (calibration - 1) * (made.safest @ made.matrix @ made.safest))
        leaning = dict(zip(_EXPERTS, made.shares.tolist(), strict=True))
        leaning |= {
            f"measure:{name}": share for name, share in self._measure_shares.items() if len(self._measure_shares) > 1
        }
        return Estimate(
            estimate.matrix,
            estimate.flags,
            parameters={k: round(v, 4) for k, v in (leaning | {"calibration": calibration}).items()},
        )

    def _make(self, symbols: list[str]) -> _Made:
        if self._latest is not None and self._latest.symbols == symbols:
            return self._latest
        count, means = len(symbols), [mean.unrepaired(symbols) for mean in self._means.values()]
        returns = RETURNS_PER_SESSION * self._means["ewma:0.9"].sessions
        crowding = count / (count + returns / 4)
        shares = self._record.weights(
            _EXPERTS, np.array([*_DECAY_PRIOR * (1 - crowding), 0.2 * (1 - crowding), crowding, 0.2 * (1 - crowding)])
        )
        # The other two forms build on the EWMAs' blend, which a trace of the prior keeps from vanishing.
        spectrum = Spectrum.of(_mixed(shares[: len(means)] + 1e-3 * _DECAY_PRIOR, means))
        factors = spectrum.factor_count(returns)
        rest = spectrum.values[min(factors, count - 1) :].mean()
        trust = max(shares[-2], crowding)
        values = np.maximum(
            np.where(np.arange(count) < factors, spectrum.values, (1 - trust) * spectrum.values + trust * rest), 1e-6
        )
        unwhiten = spectrum.volatility[:, None] * (spectrum.vectors * np.sqrt(values)) @ spectrum.vectors.T
        lens = Lens.of((spectrum.vectors / np.sqrt(values)) @ spectrum.vectors.T / spectrum.volatility)
        experts = [
            *means,
            self._calm.unrepaired(symbols),
            spectrum.factor_form(factors),
            unwhiten @ self._correction(symbols) @ unwhiten.T,
        ]
        matrix = _mixed(shares, experts)
        matrix = (matrix + matrix.T) / 2
        safest = np.linalg.solve(matrix + 1e-9 * np.diag(np.diag(matrix)), np.ones(count))
        views = {name: lens.view(expert) for name, expert in zip(_EXPERTS, experts, strict=True)}
        usable = {name: mean for name, mean in self._measures.items() if mean.ready(symbols) == symbols}
        by_measure = {name: lens.view(mean.unrepaired(symbols)) for name, mean in usable.items()}
        self._latest = _Made(symbols, matrix, shares, lens, views, by_measure, safest / safest.sum())
        return self._latest

    def _without_spikes(self, sample: Sample) -> Floats:
        """A symbol whose variance rose far more than the others' has had news, which seldom lasts."""
        variances, known = np.diag(sample.matrix).copy(), self.ready(sample.symbols)
        if known:
            rows, usual = np.isin(sample.symbols, known), np.diag(self._means["ewma:0.9"].unrepaired(known))
            variances[rows] = np.minimum(variances[rows], _LARGEST_RISE * usual * np.median(variances[rows] / usual))
        return join(variances, split(sample.matrix)[1])

    def _correction(self, symbols: list[str]) -> Floats:
        """How whitened daily returns have covaried: the identity, if intraday data tell the whole story."""
        correction, known = np.eye(len(symbols)), self._residuals.ready(symbols)
        if known:
            rows = np.flatnonzero(np.isin(symbols, known))
            sessions = self._residuals.weights(known)
            trust = np.sqrt(sessions / (sessions + _RETURNS_PRIOR_SESSIONS + len(symbols)))
            seen = self._residuals.unrepaired(known) * np.outer(trust, trust)
            correction[rows[:, None], rows] = seen + np.diag(1 - trust**2)
        return correction

    def _score(self, made: _Made, sample: Sample, measures: dict[str, Floats]) -> None:
        """Against realized matrices, which are precise, and daily returns, which are what is really held."""
        place = {symbol: row for row, symbol in enumerate(sample.symbols)}
        rows = np.array([place[symbol] for symbol in made.symbols])
        realized, returns = np.mean(list(measures.values()), axis=0)[rows[:, None], rows], sample.returns[rows]
        predicted, known = float(made.safest @ made.matrix @ made.safest), np.isfinite(returns).all()
        outcome = (realized + np.outer(returns, returns)) / 2 if known else realized
        view = made.lens.view(outcome) / made.lens.surprise(outcome)
        # A portfolio's variance comes mostly from turbulent days, so those count for more.
        self._usual_risk += (predicted - self._usual_risk) / min(self._sessions, _YEAR)
        importance = predicted / self._usual_risk
        self._record.score(made.views, view, importance)
        if len(made.measure_views) > 1:
            self._measure_record.score(made.measure_views, view, importance)
        self._realized_ratio.add(made.safest @ realized @ made.safest / predicted, 1)
        if known:
            self._return_ratio.add(
                (made.safest @ returns) ** 2 / predicted, made.safest @ realized @ made.safest / predicted
            )
            white = made.lens.whiten @ returns
            self._residuals.update(
                Sample(tuple(made.symbols), np.outer(white, white) / max(np.mean(white**2) / 4, 1), white)
            )


def _mixed(weights: Floats, matrices: Sequence[Floats]) -> Floats:
    total = np.zeros_like(matrices[0])
    for weight, matrix in zip(weights / weights.sum(), matrices, strict=True):
        total += weight * matrix
    return total
