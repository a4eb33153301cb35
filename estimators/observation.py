"""What a finished session hands on to forecasts and portfolios."""

from dataclasses import dataclass

import numpy as np

from tickcov.estimators.arrays import Floats, Mask


@dataclass(frozen=True)
class Observation:
    """Returns are in logs, and NaN where unknown."""

    symbols: tuple[str, ...]
    matrix: Floats
    usable: Mask
    """False for a stale symbol, whose part of `matrix` says nothing of its risk."""
    overnight: Floats
    daily: Floats
    """Close to close."""
    length: float = 1.0
    """The session's, as a share of a regular one."""

    def named(self, mask: Mask) -> list[str]:
        return [self.symbols[i] for i in np.flatnonzero(mask)]
