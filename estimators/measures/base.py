"""What every measure offers."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.covariance import is_semidefinite
from tickcov.estimators.method import Estimate, Method, naming
from tickcov.estimators.state.day import Day


class Measure(Method):
    promises_semidefinite: ClassVar[bool] = True
    blends: ClassVar[bool] = True
    """Whether it aims at the whole open-to-close covariance, net of noise, so that `auto` may use it."""

    @property
    def uses_past(self) -> bool:
        """Whether it reads `day.past`, so that sessions cannot be measured side by side."""
        return False

    @abstractmethod
    def of(self, day: Day) -> Estimate:
        """The open-to-close covariance of `day.symbols`: finite and symmetric."""


def unrepaired(matrix: Floats, day: Day) -> Estimate:
    """For a measure whose definition does not make it a valid covariance: as it is, flagged if it is not."""
    flags = naming("negative-variance", day.named(np.diag(matrix) < 0))
    return Estimate(matrix, flags + ("not-semidefinite",) * (not is_semidefinite(matrix)))
