"""The default forecast: a blend of measures, decay rates and forms, each weighted by its own record."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import invertible, repaired
from tickcov.estimators.forecasts.base import ForecastMethod, Model, Sample
from tickcov.estimators.forecasts.daily_record import Calibration
from tickcov.estimators.forecasts.experts import Experts, mixed
from tickcov.estimators.forecasts.log_variances import LogVariances, VarianceForecast
from tickcov.estimators.forecasts.quarterly import QuarterlyNews
from tickcov.estimators.forecasts.record import Lens, Record, View
from tickcov.estimators.forecasts.running_mean import RunningMean
from tickcov.estimators.forecasts.weekdays import Weekdays
from tickcov.estimators.method import Estimate

_MEASURE_DECAY, _YEAR = 0.9, 250
_PORTFOLIO_SHARE, _BLEND_PRIOR = 0.8, 0.25


class Auto(ForecastMethod):
    """Blends the stored measures, then decay rates and forms; and allows for each symbol's quarterly news.

    All weights come from past out-of-sample errors, and show in the forecast's `parameters`. The predicted
    risk of the minimum-variance portfolio is calibrated on the same record. Corrupt days are left out.
    """

    combines_measures = True

    def start(self, horizon: int) -> Model:
        return _Blend(horizon)


class _Made(NamedTuple):
    """A forecast before news and calibration, with what is needed to score its parts."""

    symbols: list[str]
    matrix: Floats
    shares: dict[str, float]
    variances: VarianceForecast
    lens: Lens
    portfolio_views: dict[str, View]
    matrix_views: dict[str, View]
    measure_views: dict[str, View]


class _Blend:
    """The forecast that is scored is renewed each `horizon` sessions, and so is judged at every distance up to that.

    A normal likelihood splits exactly in two: that of the long-short books that net to zero, and that of the
    minimum-variance portfolio given them. So one blend is fitted to that portfolio, and another to all the rest.
    """

    def __init__(self, horizon: int) -> None:
        self._horizon, self._sessions = horizon, 0
        self._experts, self._variances = Experts(), LogVariances()
        self._news, self._calibration = QuarterlyNews(), Calibration()
        self._weekdays = Weekdays()
        self._portfolio_record, self._matrix_record = Record(_PORTFOLIO_SHARE), Record(0)
        self._measure_record = Record(_PORTFOLIO_SHARE)
        self._measures: dict[str, RunningMean] = {}
        self._measure_shares: dict[str, float] = {}
        self._usual_risk = 0.0
        self._on_trial: _Made | None = None
        self._latest: _Made | None = None

    def update(self, sample: Sample) -> None:
        if not sample.symbols:
            return
        # All that follows sees each session as if it were an average day of the week.
        weekday, trial = self._weekdays.factor(sample.day), self._on_trial
        measures = {name: matrix / weekday for name, matrix in sample.measures or [("", sample.matrix)]}
        sample = sample._replace(returns=sample.returns / np.sqrt(weekday))
        if self._sessions % self._horizon == 0 or not (trial and set(trial.symbols) <= set(sample.symbols)):
            known = sorted(self.ready(sample.symbols))
            self._on_trial = trial = self._make(known) if known else None
        place = {symbol: row for row, symbol in enumerate(sample.symbols)}
        rows = np.array([place[symbol] for symbol in (trial.symbols if trial else ())], np.int64)
        if trial:
            realized = mixed(dict.fromkeys(measures, 1.0), measures)[rows[:, None], rows]
            self._score(trial, realized, sample.returns[rows], sample.day)
            if sample.day and self._horizon == 1:
                self._weekdays.score(sample.day, np.diag(trial.matrix), weekday * np.diag(realized))
        prior = {name: max(len(measures) - 1, 1) if name == "composite" else 1.0 for name in measures}
        self._measure_shares = self._measure_record.weights(prior)
        blend = sample._replace(matrix=mixed(self._measure_shares, measures))
        if trial:
            self._variances.score(trial.variances, np.diag(blend.matrix)[rows])
        self._experts.update(blend)
        self._variances.update(blend)
        self._measures = {
            name: self._measures.get(name) or RunningMean(_MEASURE_DECAY) for name in measures if len(measures) > 1
        }
        for name, mean in self._measures.items():
            mean.update(sample._replace(matrix=measures[name]))
        self._sessions, self._latest = self._sessions + 1, None

    def ready(self, symbols: Sequence[str]) -> list[str]:
        return self._experts.ready(symbols)

    def predict(self, symbols: Sequence[str]) -> Estimate:
        return self.predict_for(symbols, None)

    def predict_for(self, symbols: Sequence[str], day: date | None) -> Estimate:
        made, calibration = self._make(list(symbols)), self._calibration.value
        matrix = self._with_news(made, day) * self._weekdays.factor(day)
        # The same amount added to every entry changes the risk of a fully invested portfolio, but not its weights.
        estimate = repaired(matrix + (calibration - 1) * _safest(matrix)[1])
        leaning = {f"measure:{name}": share for name, share in self._measure_shares.items() if self._measures}
        leaning |= made.shares | {"quarterly": float(self._news.slopes.sum()), "weekday": self._weekdays.factor(day)}
        leaning["calibration"] = calibration
        return Estimate(estimate.matrix, estimate.flags, parameters={k: round(v, 4) for k, v in leaning.items()})

    def _with_news(self, made: _Made, day: date | None) -> Floats:
        return self._news.applied(day, made.symbols, made.matrix) if day else made.matrix

    def _make(self, symbols: list[str]) -> _Made:
        if self._latest is not None and self._latest.symbols == symbols:
            return self._latest
        shares = self._portfolio_record.weights(self._experts.prior(len(symbols)))
        experts, lens = self._experts.opinions(symbols, shares)
        blend, variances = mixed(shares, experts), self._variances.predict(symbols)
        prior = self._experts.correlation_prior(len(symbols))
        forms = {name: _rescaled(experts[name], variances.variances) for name in prior} | {"portfolio": blend}
        form_shares = self._matrix_record.weights(prior | {"portfolio": _BLEND_PRIOR})
        leaning = {f"portfolio:{name}": share for name, share in shares.items()}
        leaning |= {f"matrix:{name}": share for name, share in form_shares.items()}
        measures = {n: mean.unrepaired(symbols) for n, mean in self._measures.items() if mean.ready(symbols) == symbols}
        views = ({name: lens.view(one) for name, one in group.items()} for group in (experts, forms, measures))
        matrix = _with_safest(mixed(form_shares, forms), *_safest(blend))
        self._latest = _Made(symbols, (matrix + matrix.T) / 2, leaning, variances, lens, *views)
        return self._latest

    def _score(self, made: _Made, realized: Floats, returns: Floats, day: date | None) -> None:
        """Against realized matrices, which are precise, and daily returns, which are what is really held."""
        (safest, predicted), known = _safest(self._with_news(made, day)), np.isfinite(returns).all()
        outcome = made.lens.tamed((realized + np.outer(returns, returns)) / 2 if known else realized)
        # A portfolio's variance comes mostly from turbulent days, so those count for more.
        self._usual_risk += (predicted - self._usual_risk) / min(self._sessions, _YEAR)
        self._portfolio_record.score(made.portfolio_views, outcome, predicted / self._usual_risk)
        if len(made.measure_views) > 1:
            self._measure_record.score(made.measure_views, outcome, predicted / self._usual_risk)
        self._matrix_record.score(made.matrix_views, made.lens.tamed(realized), 1)
        self._calibration.score(predicted, float(safest @ realized @ safest), float(safest @ returns))
        if known:
            self._experts.returns.update(made.symbols, made.lens.whiten @ returns)
        if day and self._horizon == 1 and (rows := np.flatnonzero(np.isfinite(returns))).size:
            square, symbols = np.ix_(rows, rows), [made.symbols[row] for row in rows]
            self._news.score(day, symbols, made.matrix[square], realized[square], returns[rows])


def _rescaled(matrix: Floats, variances: Floats) -> Floats:
    scale = np.sqrt(variances / np.diag(matrix))
    rescaled: Floats = matrix * np.outer(scale, scale)
    return rescaled


def _safest(matrix: Floats) -> tuple[Floats, float]:
    """The minimum-variance portfolio, and its variance."""
    weights = np.linalg.solve(invertible(matrix), np.ones(len(matrix)))
    return weights / weights.sum(), float(1 / weights.sum())


def _with_safest(matrix: Floats, safest: Floats, risk: float) -> Floats:
    """Makes `safest` the minimum-variance portfolio, with that `risk`. Books that net to zero keep their variances."""
    shared = matrix @ safest
    spliced: Floats = matrix - np.add.outer(shared, shared) + (safest @ shared + risk)
    return spliced
