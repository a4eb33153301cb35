"""The measure that needs no intraday data."""

import numpy as np

from tickcov.estimators.measures.base import Measure
from tickcov.estimators.method import Estimate, naming
from tickcov.estimators.state.day import Day


class Daily(Measure):
    """r r' for the close-to-close return. Very noisy: it is the baseline that the others should beat."""

    blends = False

    @property
    def uses_past(self) -> bool:
        return True

    def of(self, day: Day) -> Estimate:
        start = np.array([day.past.close.get(symbol, np.nan) for symbol in day.symbols])
        unknown = ~(np.abs(day.grid[:, 0] - start) <= day.past.max_overnight_move)
        returns = day.grid[:, -1] - np.where(unknown, day.grid[:, 0], start)
        return Estimate(np.outer(returns, returns), naming("open-to-close", day.named(unknown)))
