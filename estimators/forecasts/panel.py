"""Lets a model that needs the same symbols every day live with listings, exits and stale days."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from tickcov.estimators.covariance import eigenvalues_exceed, extended, repaired, split
from tickcov.estimators.forecasts.base import Sample
from tickcov.estimators.forecasts.running_mean import RunningMean
from tickcov.estimators.method import Estimate

_ABSENT_SESSIONS = 20


class FixedModel(Protocol):
    """Sees complete matrices over one list of symbols, and their returns, which may be NaN."""

    def update(self, sample: Sample) -> None: ...

    def predict(self) -> Estimate: ...


class Panel:
    """Runs a `FixedModel` on the members: symbols with `min_history` sessions, seen not long ago.

    Its sample starts when the youngest member does. A member's missing day is filled in from the
    EWMA of that time. When the members change, the model is run again over the kept history.
    """

    def __init__(self, start: Callable[[], FixedModel], min_history: int) -> None:
        self._start, self._min_history = start, min_history
        self._history: list[Sample] = []
        self._sessions: Counter[str] = Counter()
        self._last_seen: dict[str, int] = {}
        self._folded = 0
        self._repair: tuple[str, ...] = ()
        self._restart([])

    def update(self, sample: Sample) -> None:
        self._history.append(sample)
        self._sessions.update(sample.symbols)
        self._last_seen.update(dict.fromkeys(sample.symbols, len(self._history)))

    def ready(self, symbols: Sequence[str]) -> list[str]:
        return [s for s in symbols if self._is_member(s) and self._last_seen[s] == len(self._history)]

    def predict(self, symbols: Sequence[str]) -> Estimate:
        members = sorted(filter(self._is_member, self._sessions))
        if members != list(self._columns):
            self._restart(members)
        for sample in self._history[self._folded :]:
            self._fold(sample)
        self._folded = len(self._history)
        estimate, rows = self._model.predict(), [self._columns[symbol] for symbol in symbols]
        return replace(estimate, matrix=estimate.matrix[np.ix_(rows, rows)], flags=estimate.flags + self._repair)

    def _is_member(self, symbol: str) -> bool:
        enough = self._sessions[symbol] >= self._min_history
        return enough and self._last_seen[symbol] > len(self._history) - _ABSENT_SESSIONS

    def _restart(self, members: list[str]) -> None:
        self._columns = {symbol: column for column, symbol in enumerate(members)}
        self._model, self._guide, self._folded = self._start(), RunningMean(), 0
        self._unseen = set(members)

    def _fold(self, sample: Sample) -> None:
        members = list(self._columns)
        kept = sorted((self._columns[s], row) for row, s in enumerate(sample.symbols) if s in self._columns)
        columns, rows = np.array(kept, np.int64).reshape(-1, 2).T
        present, returns = np.zeros(len(members), bool), np.full(len(members), np.nan)
        present[columns], returns[columns] = True, sample.returns[rows]
        matrix = sample.matrix[rows[:, None], rows]
        self._guide.update(Sample(tuple(members[column] for column in columns), matrix, returns[columns]))
        self._unseen.difference_update(sample.symbols)
        if self._unseen:
            return
        valid = repaired(matrix)
        matrix, self._repair = valid.matrix, tuple(f"input-{flag}" for flag in valid.flags)
        self._repair += ("input-singular",) * (not eigenvalues_exceed(split(matrix)[1], 1e-8))
        if not present.all():
            matrix = extended(matrix, present, self._guide.predict(members).matrix)
        errors = None if sample.relative_errors is None else np.zeros(len(members))
        if errors is not None and sample.relative_errors is not None:
            errors[columns] = sample.relative_errors[rows]
        self._model.update(Sample(tuple(members), matrix, returns, errors))
