"""What every portfolio offers: its goal, as a quadratic programme in the weights."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.method import Method


class Problem(NamedTuple):
    """Minimise w' risk w / 2 - reward' w, subject to rows w = targets. Both terms are returns per session."""

    risk: Floats
    reward: Floats
    rows: Floats
    targets: Floats


class Outlook(NamedTuple):
    """The next session. Returns are simple and per session; `benchmark` is a position in `symbols`."""

    symbols: tuple[str, ...]
    covariance: Floats
    expected: Floats
    sessions_per_year: int
    risk_free: float
    risk_aversion: float
    benchmark: int

    def least_variance(self, rows: Floats, targets: Floats) -> Problem:
        return Problem(self.risk_aversion * self.covariance, np.zeros(len(self.symbols)), rows, targets)


class Portfolio(Method):
    needs_expected_returns: ClassVar[bool] = False
    needs_benchmark: ClassVar[bool] = False
    fully_invested: ClassVar[bool] = True

    @abstractmethod
    def problem(self, outlook: Outlook) -> Problem: ...
