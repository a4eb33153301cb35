"""What every portfolio offers: its goal, as a quadratic programme in the weights."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

from tickcov.estimators.arrays import Floats
from tickcov.estimators.method import Method


class Outlook(NamedTuple):
    """The next session. Returns are simple and per session."""

    symbols: tuple[str, ...]
    covariance: Floats
    expected: Floats
    sessions_per_year: int


class Problem(NamedTuple):
    """Minimise w' risk w / 2 - reward' w, subject to rows w = targets."""

    risk: Floats
    reward: Floats
    rows: Floats
    targets: Floats


class Portfolio(Method):
    needs_expected_returns: ClassVar[bool] = False

    @abstractmethod
    def problem(self, outlook: Outlook) -> Problem: ...
