"""Solves a portfolio's quadratic programme: in closed form, or with Clarabel where a limit binds."""

from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, Mask
from tickcov.estimators.portfolios.base import Problem

_TOLERANCE = 1e-8


class Limits(NamedTuple):
    """Each unit traded from `current` costs `cost`."""

    lower: Floats
    upper: Floats
    max_gross: float
    current: Floats
    cost: float

    @classmethod
    def none(cls, count: int) -> "Limits":
        return cls(np.full(count, -np.inf), np.full(count, np.inf), np.inf, np.zeros(count), 0.0)

    def allow(self, weights: Floats) -> bool:
        inside = (weights >= self.lower - _TOLERANCE).all() and (weights <= self.upper + _TOLERANCE).all()
        return bool(inside and np.abs(weights).sum() <= self.max_gross + _TOLERANCE)


def solve(problem: Problem, held: Floats, limits: Limits) -> Floats | None:
    """The best weights, with those of `held` that are not NaN left as they are; None if there are none."""
    free, weights = np.isnan(held), np.nan_to_num(held)
    problem = _without_held(problem, weights, free)
    gross = limits.max_gross - np.abs(weights).sum()
    limits = Limits(limits.lower[free], limits.upper[free], gross, limits.current[free], limits.cost)
    solution = _closed_form(problem)
    if solution is not None and len(solution) and (limits.cost or not limits.allow(solution)):
        solution = _constrained(problem, limits)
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


def _meets_targets(problem: Problem, weights: Floats) -> bool:
    return bool((np.abs(problem.rows @ weights - problem.targets) <= 10 * _TOLERANCE).all())


def _closed_form(problem: Problem) -> Floats | None:
    solved = np.linalg.solve(problem.risk, np.column_stack([problem.reward, problem.rows.T]))
    unconstrained, directions = solved[:, 0], solved[:, 1:]
    shortfall = problem.targets - problem.rows @ unconstrained
    multipliers = np.linalg.lstsq(problem.rows @ directions, shortfall, rcond=1e-12)[0]
    weights: Floats = unconstrained + directions @ multipliers
    return weights if _meets_targets(problem, weights) else None


def _constrained(problem: Problem, limits: Limits) -> Floats | None:
    """The unknowns are the weights, then bounds on the trades' sizes, then on the weights' sizes, as needed."""
    import clarabel
    from scipy import sparse

    count, scale = len(problem.reward), np.diag(problem.risk).min()
    trades, sizes = count * bool(limits.cost), count * bool(np.isfinite(limits.max_gross))
    unknowns = sparse.eye_array(count + trades + sizes, format="csr")
    weights, trade, size = unknowns[:count], unknowns[count : count + trades], unknowns[count + trades :]
    capped, floored = np.flatnonzero(np.isfinite(limits.upper)), np.flatnonzero(np.isfinite(limits.lower))
    rows = [(sparse.csr_array(problem.rows) @ weights, problem.targets)]
    rows += [(weights[capped], limits.upper[capped]), (-weights[floored], -limits.lower[floored])]
    if trades:
        rows += [(weights - trade, limits.current), (-weights - trade, -limits.current)]
    if sizes:
        rows += [(weights - size, np.zeros(count)), (-weights - size, np.zeros(count))]
        rows += [(sparse.csr_array(np.ones((1, count))) @ size, np.array([limits.max_gross]))]
    matrix, bounds = sparse.vstack([row for row, _ in rows], format="csc"), np.concatenate([b for _, b in rows])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    found = clarabel.DefaultSolver(
        sparse.csc_array(weights.T @ sparse.csr_array(np.triu(problem.risk) / scale) @ weights),
        np.concatenate([-problem.reward, np.full(trades, limits.cost), np.zeros(sizes)]) / scale,
        matrix,
        bounds,
        [clarabel.ZeroConeT(len(problem.targets)), clarabel.NonnegativeConeT(len(bounds) - len(problem.targets))],
        settings,
    ).solve()
    solution: Floats = np.array(found.x[:count])
    if not (str(found.status).endswith("Solved") and limits.allow(solution) and _meets_targets(problem, solution)):
        return None
    for exact in (limits.lower, limits.upper, limits.current):  # No dust for a broker to trade.
        solution = np.where(np.abs(solution - exact) < _TOLERANCE / 100, exact, solution)
    return np.clip(solution, limits.lower, limits.upper)
