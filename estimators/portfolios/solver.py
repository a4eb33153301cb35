"""Solves a portfolio's quadratic programme."""

import numpy as np

from tickcov.estimators.arrays import Floats, Mask
from tickcov.estimators.portfolios.base import Problem


def solve(problem: Problem, held: Floats) -> Floats | None:
    """The best weights, with those of `held` that are not NaN left as they are; None if there are none."""
    free = np.isnan(held)
    weights = np.nan_to_num(held)
    solution = _closed_form(_without_held(problem, weights, free))
    if solution is None:
        return None
    weights[free] = solution
    return weights


def _without_held(problem: Problem, weights: Floats, free: Mask) -> Problem:
    """The problem in the free weights alone, each equality scaled so that tolerances mean the same."""
    size = np.abs(problem.rows).max(axis=1, initial=0)
    size[size == 0] = 1
    return Problem(
        problem.risk[np.ix_(free, free)],
        (problem.reward - problem.risk @ weights)[free],
        problem.rows[:, free] / size[:, None],
        (problem.targets - problem.rows @ weights) / size,
    )


def _closed_form(problem: Problem) -> Floats | None:
    solved = np.linalg.solve(problem.risk, np.column_stack([problem.reward, problem.rows.T]))
    unconstrained, directions = solved[:, 0], solved[:, 1:]
    shortfall = problem.targets - problem.rows @ unconstrained
    multipliers = np.linalg.lstsq(problem.rows @ directions, shortfall, rcond=1e-12)[0]
    weights: Floats = unconstrained + directions @ multipliers
    return weights if np.allclose(problem.rows @ weights, problem.targets, rtol=0, atol=1e-8) else None
