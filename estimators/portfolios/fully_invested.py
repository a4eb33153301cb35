"""Portfolios whose weights sum to one (de Pooter, Martens and van Dijk 2006, section 3.1)."""

import numpy as np

from tickcov.estimators.portfolios.base import Outlook, Portfolio, Problem


class MinVariance(Portfolio):
    """w = S^-1 1 / (1' S^-1 1). Needs no expected returns, so it is the purest use of a forecast."""

    def problem(self, outlook: Outlook) -> Problem:
        return outlook.least_variance(np.ones((1, len(outlook.symbols))), np.ones(1))


class TargetReturn(Portfolio):
    """The least variance with an expected return of `target` a year. Only as good as the expected returns."""

    needs_expected_returns = True
    target: float = 0.1

    def problem(self, outlook: Outlook) -> Problem:
        rows = np.vstack([np.ones(len(outlook.symbols)), outlook.expected])
        return outlook.least_variance(rows, np.array([1, self.target / outlook.sessions_per_year]))
