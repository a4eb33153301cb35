"""What a finished session hands on to forecasts and portfolios."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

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
    close_to_close: bool = False
    """Whether `matrix` includes the night already."""
    relative_errors: Floats | None = None
    measures: Mapping[str, Floats] = field(default_factory=dict)
    """Other views of the same session, by measure, `matrix` among them."""
    day: date | None = None

    def of_daily_returns(self) -> "Observation":
        """The same session as the `daily` measure sees it."""
        known, returns = np.isfinite(self.daily), np.nan_to_num(self.daily)
        return replace(
            self, matrix=np.outer(returns, returns), usable=self.usable & known, close_to_close=True, measures={}
        )

    def restricted(self, symbols: Container[str]) -> "Observation":
        keep = np.array([symbol in symbols for symbol in self.symbols], bool)
        return replace(
            self,
            symbols=tuple(self.named(keep)),
            matrix=self.matrix[np.ix_(keep, keep)],
            usable=self.usable[keep],
            overnight=self.overnight[keep],
            daily=self.daily[keep],
            relative_errors=None if self.relative_errors is None else self.relative_errors[keep],
            measures={name: matrix[np.ix_(keep, keep)] for name, matrix in self.measures.items()},
        )

    def named(self, mask: Mask) -> list[str]:
        return [self.symbols[i] for i in np.flatnonzero(mask)]
