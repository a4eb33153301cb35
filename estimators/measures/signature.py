"""How variance and correlation change with the sampling interval: the picture of a day's noise."""

import numpy as np

from tickcov.estimators.arrays import ratio
from tickcov.estimators.state.day import Day

INTERVALS_S = (5, 15, 30, 60, 120, 300, 600, 900, 1800, 3900)


def signature(day: Day) -> list[tuple[int, float, float | None]]:
    """For each interval, the mean realized variance and the mean correlation of the steady symbols."""
    points = []
    for interval_s in INTERVALS_S if day.steady.any() else ():
        returns = day.returns(interval_s)[day.steady]
        variances = np.einsum("ij,ij->i", returns, returns)
        total, moved = ratio(1.0, np.sqrt(variances)) @ returns, int(np.count_nonzero(variances))
        correlation = float(total @ total - moved) / (moved * (moved - 1)) if moved > 1 else None
        points.append((interval_s, float(variances.mean()), correlation))
    return points
