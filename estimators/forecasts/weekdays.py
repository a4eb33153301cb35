"""Some days of the week are calmer than others: Mondays in currencies, and weekends where a market never shuts."""

from datetime import date

import numpy as np

from tickcov.estimators.arrays import Floats

_MEMORY, _PRIOR_WEEKS, _WILDEST = 0.995, 10.0, 4.0


class Weekdays:
    """One factor for all variances on each weekday, from how they have compared with forecasts that ignored it."""

    def __init__(self) -> None:
        self._ratios, self._weeks = np.zeros(7), np.zeros(7)

    def factor(self, day: date | None) -> float:
        if day is None or not self._weeks.any():
            return 1.0
        usual, weekday = self._ratios.sum() / self._weeks.sum(), day.weekday()
        return float((self._ratios[weekday] / usual + _PRIOR_WEEKS) / (self._weeks[weekday] + _PRIOR_WEEKS))

    def score(self, day: date, forecast: Floats, variances: Floats) -> None:
        weekday = day.weekday()
        self._ratios[weekday] = _MEMORY * self._ratios[weekday] + np.minimum(variances / forecast, _WILDEST).mean()
        self._weeks[weekday] = _MEMORY * self._weeks[weekday] + 1
