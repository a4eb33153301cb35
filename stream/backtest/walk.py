"""The walk itself: each session is scored with what was set before it, and only then shown to the models."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import product

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.evaluation.losses import qlike
from tickcov.estimators.forecasts import parse_forecast
from tickcov.estimators.forecasts.base import Sample
from tickcov.estimators.forecasts.forecaster import Forecaster, Prediction
from tickcov.estimators.observation import Observation
from tickcov.estimators.portfolios.allocator import Allocation, Allocator, drift
from tickcov.estimators.portfolios.mandate import Mandate
from tickcov.stream.backtest.options import BacktestOptions
from tickcov.stream.config import PlanSettings
from tickcov.stream.engine.planner import mandate_of, new_expected_returns, new_forecaster, new_overnight, observation
from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import Diagnostics
from tickcov.stream.store.reader import IMPORTED, Store, stored_history

DAILY, ALL, EQUAL_WEIGHT = "daily", "all", "equal-weight"
_FRONTIER_TARGETS = (0.0, 0.2)


@dataclass
class Strategy:
    """One row of the results. The lists have an entry for each session judged."""

    name: str
    portfolio: str
    allocator: Allocator | None
    current: Allocation | None = None
    weights: list[dict[str, float]] = field(default_factory=list)
    turnover: list[float] = field(default_factory=list)
    volatility: list[float] = field(default_factory=list)
    flags: list[tuple[str, ...]] = field(default_factory=list)


@dataclass
class Configuration:
    """A measure and a forecast, with a strategy for each portfolio."""

    measure: str
    forecast: str
    forecaster: Forecaster
    strategies: list[Strategy]
    prediction: Prediction | None = None
    squared_error: list[float] = field(default_factory=list)
    qlike: list[float] = field(default_factory=list)
    frontier: list[Floats] = field(default_factory=list)
    """The returns of the target-return portfolios at _FRONTIER_TARGETS; all others are mixtures of them."""

    @property
    def name(self) -> str:
        return f"{self.measure}/{self.forecast}"


class Walk:
    def __init__(self, store: Store, options: BacktestOptions, settings: PlanSettings) -> None:
        self._store, self.options, self.settings, labels = store, options, settings, store.sessions()
        if len(labels) < 3:
            raise TickcovError(f"a backtest needs at least 3 sessions, and the store has {len(labels)}")
        self.sessions_per_year: int = store.settings()["sessions_per_year"]
        self.start = options.from_ or labels[min(max(len(labels) // 4, 2), 60)]
        self.measures = _chosen_measures(store, options)
        universe = options.symbols or list(store.diagnostics().symbols)
        self.mandate = mandate_of(settings, self.sessions_per_year, options.portfolio, universe)
        several = len(set(self.measures) - {DAILY}) > 1
        # A realized proxy favours the forecasts made from it, biases and all. Daily returns favour none.
        self.proxy = options.proxy or (DAILY if several else self.measures[0])
        pairs = {(DAILY, options.baseline_forecast): None}
        for measure, forecast in product(self.measures, options.forecast):
            combined = several and measure != DAILY and parse_forecast(forecast).combines_measures
            pairs[ALL if combined else measure, forecast] = None
        self.configurations = [self._configuration(*pair) for pair in pairs]
        self._nights = {name: new_overnight(settings) for name in dict.fromkeys([*self.measures, self.proxy])}
        self.equal_weight = Strategy(EQUAL_WEIGHT, EQUAL_WEIGHT, None)
        self._expected = new_expected_returns(settings, self.sessions_per_year)
        self._frontier = [Allocator(f"target-return:{t}", Mandate(self.sessions_per_year)) for t in _FRONTIER_TARGETS]
        self.days: list[date] = []
        self.returns: list[dict[str, float]] = []
        self.diagnostics: list[Diagnostics] = []
        self.products: dict[tuple[str, str], list[Floats]] = {}
        """For the encompassing regressions, by measure and kind of entry: each day's Z'Z."""

    @property
    def strategies(self) -> list[Strategy]:
        return [*(s for one in self.configurations for s in one.strategies), self.equal_weight]

    def run(self, on_progress: Callable[[float], None]) -> None:
        total, previous, quoted = len(self._store.sessions()), None, set[str]()
        for number, (diagnostics, seen) in enumerate(self._observations(), 1):
            if previous is not None:
                self._decide(previous, diagnostics.session, diagnostics.length)
            for one in self.configurations:
                one.forecaster.update(seen[one.measure])
            samples = {name: nights.treat(seen[name])[0] for name, nights in self._nights.items()}
            today = seen[self.measures[0]]
            ready = all(strategy.current is not None for strategy in self.strategies)
            if diagnostics.session >= self.start and ready and previous and np.isfinite(today.daily).any():
                self._score(diagnostics, today, samples, previous)
            self._expected.update(today)
            previous = today
            quoted.update(today.symbols)
            on_progress(number / total)
        if strangers := sorted(set(self.options.symbols) - quoted):
            raise TickcovError(f"the store has no symbol {strangers[0]}")
        if len(self.days) < 2:
            raise TickcovError(f"from {self.start} on, the store has under 2 sessions with returns and a forecast")

    def _configuration(self, measure: str, forecast: str) -> Configuration:
        strategies = [
            Strategy(f"{measure}/{forecast}/{p}", p, Allocator(p, self.mandate)) for p in self.options.portfolio
        ]
        return Configuration(measure, forecast, new_forecaster(forecast, self.settings), strategies)

    def _observations(self) -> Iterator[tuple[Diagnostics, dict[str, Observation]]]:
        stored = [name for name in self.measures if name != DAILY] or self._store.measures()[:1]
        if self.proxy not in (*self.measures, DAILY):
            raise TickcovError(f"--proxy {self.proxy} is not among the measures: {', '.join(self.measures)}")
        for diagnostics, realized in stored_history(self._store, stored):
            if self.options.to and diagnostics.session > self.options.to:
                return
            if missing := [name for name in stored if name not in realized]:
                held = ", ".join(self._store.measures(diagnostics.session))
                raise TickcovError(
                    f"{diagnostics.session} has no measure {missing[0]}, only {held}. "
                    f"Ticks are not kept: replay them into a new store with --measure {missing[0]}"
                )
            seen = {name: observation(realized, name, diagnostics) for name in realized}
            seen[ALL] = seen[stored[0]]
            seen[DAILY] = seen[stored[0]].of_daily_returns()
            chosen = frozenset(self.options.symbols)
            yield diagnostics, {name: one.restricted(chosen) if chosen else one for name, one in seen.items()}

    def _decide(self, seen: Observation, day: date, length: float) -> None:
        """At the close of the session `seen`. The next one's date and length are in the calendar, so they are known."""
        for one in self.configurations:
            one.prediction = prediction = one.forecaster.predict(self.options.symbols, length, day)
            for strategy in one.strategies if prediction else ():
                assert prediction is not None and strategy.allocator is not None
                held = strategy.current.weights if strategy.current else {}
                strategy.current = strategy.allocator.allocate(
                    prediction, self._expected.of(prediction.symbols), held, seen
                )
        if (baseline := self.configurations[0].prediction) is not None:
            tracked = any(s.allocator and s.allocator.portfolio.needs_benchmark for s in self.strategies)
            chosen = np.array([not (tracked and s == self.mandate.benchmark) for s in baseline.symbols], float)
            even, before = chosen / max(chosen.sum(), 1), self.equal_weight.current
            drifted = drift(before.weights if before else {}, seen, self.mandate.risk_free)
            weights, volatility = (
                dict(zip(baseline.symbols, even.tolist(), strict=True)),
                np.sqrt(even @ baseline.matrix @ even),
            )
            self.equal_weight.current = Allocation(EQUAL_WEIGHT, weights, drifted, float(volatility), None, ())

    def _score(
        self, diagnostics: Diagnostics, today: Observation, samples: dict[str, Sample], before: Observation
    ) -> None:
        known = np.isfinite(today.daily)
        returns = dict(zip(today.named(known), np.expm1(today.daily[known]).tolist(), strict=True))
        self.days.append(diagnostics.session)
        self.returns.append(returns)
        self.diagnostics.append(diagnostics)
        self._score_forecasts(samples, today.length)
        for one in self.configurations:
            one.frontier.append(self._frontier_returns(one.prediction, returns, before))
        forecast_flags = {
            s.name: one.prediction.flags for one in self.configurations for s in one.strategies if one.prediction
        }
        for strategy in self.strategies:
            allocation = strategy.current
            assert allocation is not None
            strategy.weights.append(allocation.weights)
            strategy.turnover.append(sum(map(abs, allocation.trades.values())))
            strategy.volatility.append(allocation.volatility)
            unknown = ("unknown-return",) * any(w and s not in returns for s, w in allocation.weights.items())
            strategy.flags.append((*forecast_flags.get(strategy.name, ()), *allocation.flags, *unknown))

    def _frontier_returns(
        self, prediction: Prediction | None, returns: dict[str, float], before: Observation
    ) -> Floats:
        if prediction is None:
            return np.full(2, np.nan)
        found = [one.allocate(prediction, self._expected.of(prediction.symbols), {}, before) for one in self._frontier]
        earned = [sum(w * returns.get(s, 0.0) for s, w in one.weights.items()) for one in found]
        return np.array(earned) if all(one.portfolio.startswith("target") for one in found) else np.full(2, np.nan)

    def _score_forecasts(self, samples: dict[str, Sample], length: float) -> None:
        """On the symbols that every forecast and measure has. Short sessions are left out."""
        predictions = [one.prediction for one in self.configurations if one.prediction]
        lists = [one.symbols for one in predictions] + [sample.symbols for sample in samples.values()]
        shared = sorted(set(lists[0]).intersection(*lists))
        if not shared or length < 1 or len(predictions) < len(self.configurations):
            return
        forecasts = [_part(prediction, shared) for prediction in predictions]
        outcome = _part(samples[self.proxy], shared)
        for one, forecast in zip(self.configurations, forecasts, strict=True):
            one.squared_error.append(float(((forecast - outcome) ** 2).sum()))
            one.qlike.append(qlike(forecast, outcome))
        kinds = {"variances": np.diag_indices(len(shared)), "covariances": np.triu_indices(len(shared), 1)}
        for measure, (kind, entries) in product(self.measures, kinds.items()):
            if len(entries[0]):
                target = _part(samples[measure], shared)[entries]
                columns = np.array([np.ones(len(target)), *(forecast[entries] for forecast in forecasts), target])
                self.products.setdefault((measure, kind), []).append(columns @ columns.T)


def frontier_returns(ends: Floats, target: float) -> Floats:
    """The daily returns of the portfolio with this yearly target, from `Configuration.frontier`."""
    low, high = _FRONTIER_TARGETS
    mixed: Floats = ends[:, 0] + (target - low) / (high - low) * (ends[:, 1] - ends[:, 0])
    return mixed


def _part(whole: Prediction | Sample, symbols: list[str]) -> Floats:
    rows = np.searchsorted(np.array(whole.symbols), symbols)
    return whole.matrix[rows[:, None], rows]


def _chosen_measures(store: Store, options: BacktestOptions) -> list[str]:
    if options.measure:
        return list(options.measure)
    held = [names for names in map(store.measures, store.sessions()) if names != [IMPORTED]] or [[IMPORTED]]
    if not (shared := [name for name in held[-1] if all(name in names for names in held)]):
        raise TickcovError("no measure is in every session of the store; replay the ticks into a new one")
    return shared
