"""A model together with all that makes its forecast safe to use. Live runs and backtests share it."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import conditioned, extended, repaired, twins
from tickcov.estimators.forecasts import parse_forecast
from tickcov.estimators.forecasts.base import RETURNS_PER_SESSION, DatedModel
from tickcov.estimators.forecasts.overnight import Overnight
from tickcov.estimators.forecasts.running_mean import RunningMean
from tickcov.estimators.forecasts.screen import Screen
from tickcov.estimators.method import Estimate, naming
from tickcov.estimators.observation import Observation

_REMEMBERED_SESSIONS = 32  # About what the default EWMA rests on.


@dataclass(frozen=True)
class Prediction:
    """A positive definite forecast, by `model`."""

    model: str
    symbols: tuple[str, ...]
    matrix: Floats
    flags: tuple[str, ...]
    parameters: Mapping[str, float] = field(default_factory=dict)
    stale: frozenset[str] = frozenset()
    """Not measured in the latest session."""
    warming_up: frozenset[str] = frozenset()
    """With too short a history, beside the others', to be given weight."""


class Forecaster:
    def __init__(self, model: str, overnight: Overnight, warmup_sessions: int, horizon: int = 1) -> None:
        self._name, self._method, self._horizon = model, parse_forecast(model), horizon
        self._model = self._method.start(horizon)
        self._overnight, self._warmup_sessions = overnight, warmup_sessions
        self._measures_overnight: dict[str, Overnight] = {}
        self._fallback = None if isinstance(self._model, RunningMean) else RunningMean()
        self._screen = Screen()
        self._sessions: Counter[str] = Counter()
        self._floors: dict[str, float] = {}
        self._present: set[str] = set()
        self._latest: Observation | None = None
        self._latest_flags: tuple[str, ...] = ()

    @property
    def intraday_share(self) -> float:
        return self._overnight.intraday_share

    def update(self, seen: Observation) -> None:
        self._hold_variances(seen)
        self._present = set(seen.symbols) if seen.usable.any() else self._present | set(seen.symbols)
        self._latest, flags = seen, _twin_flags(seen)
        if self._method.combines_measures and not seen.close_to_close:
            suspect = self._screen.suspects(seen)
            seen, flags = replace(seen, usable=seen.usable & ~suspect), flags + naming("suspect", seen.named(suspect))
        treated = {name: self._treat(name, replace(seen, matrix=matrix)) for name, matrix in self._others(seen).items()}
        sample, self._latest_flags = self._overnight.treat(seen)
        self._latest_flags += flags
        self._model.update(sample._replace(measures=tuple(treated.items()), day=seen.day))
        if self._fallback is not None:
            self._fallback.update(sample)
        self._sessions.update(sample.symbols)

    def _hold_variances(self, seen: Observation) -> None:
        """Notes the last forecast variance of each symbol that turns stale, under which it will not go."""
        fresh = set(seen.named(seen.usable))
        self._floors = {symbol: floor for symbol, floor in self._floors.items() if symbol not in fresh}
        if self._latest is not None and (turned := set(self._latest.named(self._latest.usable)) - fresh):
            known = (self._fallback or self._model).ready(sorted(self._present))
            variances = np.diag(self._from_history(known).matrix) if known else ()
            self._floors |= {s: float(v) for s, v in zip(known, variances, strict=True) if s in turned}

    def _others(self, seen: Observation) -> dict[str, Floats]:
        """The measures to combine: those with a variance for every usable symbol."""
        wanted = seen.measures if self._method.combines_measures and len(seen.measures) > 1 else {}
        return {name: matrix for name, matrix in wanted.items() if (np.diag(matrix)[seen.usable] > 0).all()}

    def _treat(self, measure: str, seen: Observation) -> Floats:
        """A measure that is new takes over the main one's record of nights, and then keeps its own."""
        if measure not in self._measures_overnight:
            self._measures_overnight[measure] = copy.deepcopy(self._overnight)
        return self._measures_overnight[measure].treat(seen)[0].matrix

    def predict(self, universe: Sequence[str], length: float = 1.0, day: date | None = None) -> Prediction | None:
        """For the symbols of `universe` that have any history, sorted; None if there are none.

        With no `universe`, it is the latest session's symbols. But when none of those was usable the fault
        is the feed's, or it was a holiday, and no symbol is taken to have left.

        `day` is the coming session, and `length` its share of a regular one.
        """
        if self._latest is None:
            return None
        universe, length = universe or sorted(self._present), length if self._horizon == 1 else 1.0
        symbols = (self._fallback or self._model).ready(sorted(universe))
        raw = self._from_history(symbols, day) if symbols else _from_stale_session(self._latest, universe)
        if raw is None:
            return None
        sessions = np.array([self._sessions[symbol] for symbol in raw.symbols])
        usual = float(np.median(sessions))
        young = [s for s, n in zip(raw.symbols, sessions, strict=True) if n < min(self._warmup_sessions, usual)]
        stale = sorted(set(raw.symbols).difference(self._latest.named(self._latest.usable)))
        count, remembered = len(sessions), min(max(usual, 1), _REMEMBERED_SESSIONS)
        returns = remembered * (1 if self._latest.close_to_close else RETURNS_PER_SESSION)
        if any(flag.startswith("repaired") for flag in raw.flags):  # Its entries disagree, so trust it little.
            returns = min(returns, RETURNS_PER_SESSION / 2)
        safe = conditioned(raw.matrix, returns, floor=count / (count + remembered * RETURNS_PER_SESSION) / 10)
        flags = (
            *raw.flags,
            *self._latest_flags,
            *(["warming-up"] if usual < self._warmup_sessions else []),
            *naming("warming-up", young),
            *naming("stale", stale),
            *naming("no-history", sorted(set(universe).difference(raw.symbols))),
            *safe.flags,
            *([f"short-session:{length:.2f}"] if length < 1 else []),
        )
        lift = np.sqrt(np.maximum([self._floors.get(s, 0) for s in raw.symbols] / np.diag(safe.matrix), 1))
        matrix = safe.matrix * np.outer(lift, lift) * self._overnight.shortening(length)
        # With nothing but a stale session to go by, holding every stale symbol would hold them all.
        held = frozenset(stale if symbols else ())
        return replace(raw, matrix=matrix, flags=flags, stale=held, warming_up=frozenset(young))

    def _from_history(self, symbols: list[str], day: date | None = None) -> Prediction:
        """The model's forecast, with the EWMA standing in for symbols that the model is not ready for."""
        unfit = self._method.needs_intraday and self._latest is not None and self._latest.close_to_close
        ready = [] if unfit else self._model.ready(symbols)
        model, core = self._model, None
        if ready:
            core = model.predict_for(ready, day) if isinstance(model, DatedModel) else model.predict(ready)
        if core is not None and not _is_usable(core.matrix):
            core = None
        if self._fallback is None or (core is not None and ready == symbols):
            assert core is not None
            return Prediction(self._name, tuple(symbols), core.matrix, core.flags, core.parameters)
        guide = self._fallback.predict(symbols)
        if core is None:
            return Prediction("ewma", tuple(symbols), guide.matrix, (f"fallback:{self._name}->ewma", *guide.flags))
        matrix = extended(core.matrix, np.isin(symbols, ready), guide.matrix)
        flags = core.flags + naming("from-ewma", sorted(set(symbols).difference(ready)))
        return Prediction(self._name, tuple(symbols), matrix, flags, core.parameters)


def _twin_flags(seen: Observation) -> tuple[str, ...]:
    pairs = [] if seen.close_to_close else twins(seen.matrix)
    return tuple(f"twins:{seen.symbols[i]},{seen.symbols[j]}" for i, j in pairs)


def _is_usable(matrix: Floats) -> bool:
    return bool(np.isfinite(matrix).all() and (np.diag(matrix) > 0).all())


def _from_stale_session(seen: Observation, universe: Sequence[str]) -> Prediction | None:
    """The last resort, when no symbol has ever had a usable session. It never enters the history."""
    moved = (np.diag(seen.matrix) > 0) & np.isin(seen.symbols, list(universe))
    if not moved.any():
        return None
    estimate: Estimate = repaired(seen.matrix[np.ix_(moved, moved)])
    return Prediction("ewma", tuple(seen.named(moved)), estimate.matrix, ("stale-data-only", *estimate.flags))
