"""What every measure offers."""

from abc import abstractmethod

from tickcov.estimators.method import Estimate, Method
from tickcov.estimators.state.day import Day


class Measure(Method):
    @abstractmethod
    def of(self, day: Day) -> Estimate:
        """The open-to-close covariance of `day.symbols`: finite, symmetric, positive semi-definite."""
