"""Portfolios that keep the rest in cash, or borrow it, at the risk-free rate."""

import numpy as np

from tickcov.estimators.portfolios.base import Outlook, Portfolio, Problem


class TargetReturnCash(Portfolio):
    """The least variance with an expected return of `target` a year (Bandi, Russell and Zhu 2006, eq. 9)."""

    needs_expected_returns = True
    fully_invested = False
    target: float = 0.1

    def problem(self, outlook: Outlook) -> Problem:
        premium = np.array([self.target / outlook.sessions_per_year - outlook.risk_free])
        return outlook.least_variance((outlook.expected - outlook.risk_free)[None], premium)


class Utility(Portfolio):
    """w = S^-1 (expected - risk-free) / risk aversion (Bandi and Russell 2005a, section 8).

    Times volatility: it holds less when the forecast is high.
    """

    needs_expected_returns = True
    fully_invested = False

    def problem(self, outlook: Outlook) -> Problem:
        free = outlook.least_variance(np.zeros((0, len(outlook.symbols))), np.zeros(0))
        return free._replace(reward=outlook.expected - outlook.risk_free)
