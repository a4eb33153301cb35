"""Portfolios of the other symbols, judged against a benchmark (de Pooter, Martens and van Dijk 2006, 3.1)."""

from tickcov.estimators.portfolios.base import Outlook, Portfolio, Problem
from tickcov.estimators.portfolios.fully_invested import MinVariance, TargetReturn


def _relative(problem: Problem, outlook: Outlook) -> Problem:
    """(w - b)' S (w - b) in place of w' S w, where b holds the benchmark alone."""
    return problem._replace(reward=problem.risk[outlook.benchmark])


class MinTrackingError(Portfolio):
    """Follows the benchmark as closely as the other symbols can."""

    needs_benchmark = True

    def problem(self, outlook: Outlook) -> Problem:
        return _relative(MinVariance().problem(outlook), outlook)


class TargetActiveReturn(Portfolio):
    """The least tracking error with an expected return of `target` a year above the benchmark's."""

    needs_benchmark = True
    needs_expected_returns = True
    target: float = 0.05

    def problem(self, outlook: Outlook) -> Problem:
        total = self.target + outlook.expected[outlook.benchmark] * outlook.sessions_per_year
        return _relative(TargetReturn(target=total).problem(outlook), outlook)
