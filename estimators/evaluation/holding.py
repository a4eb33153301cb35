"""Returns and turnover of portfolios that are held for some sessions."""

from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats


class Held(NamedTuple):
    returns: Floats
    turnover: Floats


def held_for(weights: Floats, returns: Floats, risk_free: float, sessions: int) -> Held:
    """A new portfolio each day, each held so long, with the money split evenly among them.

    De Pooter, Martens and van Dijk (2006, 3.3). Both arrays are (days, symbols); `weights[t]` is
    set before `returns[t]`. The first day's portfolio is bought by all the shares at once.
    """
    aged, total = weights, np.zeros(len(weights))
    for _ in range(sessions):
        earned = (aged * returns).sum(axis=1) + (1 - aged.sum(axis=1)) * risk_free
        total += earned
        wealth = np.where(earned > -1, 1 + earned, np.inf)
        aged = np.vstack([weights[:1], (aged * (1 + returns) / wealth[:, None])[:-1]])
    turnover = np.abs(weights - aged).sum(axis=1) / sessions
    turnover[0] = np.abs(weights[0]).sum()
    return Held(total / sessions, turnover)
