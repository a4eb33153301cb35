from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from tickcov.estimators.forecasts.forecaster import Prediction
from tickcov.estimators.portfolios import PORTFOLIOS
from tickcov.estimators.portfolios.allocator import Allocator
from tickcov.estimators.portfolios.expected_returns import ExpectedReturns
from tickcov.estimators.portfolios.mandate import Mandate

import twin
from builders import history

PAST = history(30, "ABCDM")
SEEN, COVARIANCE = PAST[-1], PAST[-1].matrix
EXPECTED = np.array([0.04, 0.12, 0.07, 0.2, 0.08]) / 252
RATE = 0.02 / 252


def allocate(name, matrix=COVARIANCE, expected=EXPECTED, symbols="ABCDM", previous=(), stale="", young="", **mandate):
    prediction = Prediction("ewma", tuple(symbols), matrix, (), {}, frozenset(stale), frozenset(young))
    return Allocator(name, Mandate(risk_free=RATE, benchmark="M", **mandate)).allocate(
        prediction, expected, dict(previous), SEEN
    )


def vector(allocation):
    return np.array(list(allocation.weights.values()))


def two_funds(covariance, expected, target):
    """De Pooter, Martens and van Dijk's eq. 8."""
    safest, sharpest = twin.min_variance(covariance), np.linalg.solve(covariance, expected)
    sharpest /= sharpest.sum()
    share = (target - safest @ expected) / ((sharpest - safest) @ expected)
    return (1 - share) * safest + share * sharpest


def test_each_portfolio_equals_its_papers_closed_form():
    excess, active = EXPECTED - RATE, np.c_[np.eye(4), -np.ones(4)]
    direction, relative = np.linalg.solve(COVARIANCE, excess), active @ COVARIANCE @ active.T
    expected = {
        "min-variance": twin.min_variance(COVARIANCE),
        "target-return:0.15": two_funds(COVARIANCE, EXPECTED, 0.15 / 252),
        "target-return-cash:0.09": (0.09 / 252 - RATE) * direction / (excess @ direction),
        "utility": direction / 10,
        "min-tracking-error": [*twin.min_variance(relative), 0],
        "target-active-return": [*two_funds(relative, active @ EXPECTED, 0.05 / 252), 0],
    }
    assert {name.partition(":")[0] for name in expected} == set(PORTFOLIOS)
    for name, weights in expected.items():
        found = allocate(name)
        assert_allclose(vector(found), weights, atol=1e-10)
        assert found.volatility == pytest.approx(np.sqrt(weights @ COVARIANCE @ weights))


@pytest.mark.parametrize("name", PORTFOLIOS)
class TestEveryPortfolio:
    @pytest.mark.parametrize("limits", [{}, {"lower": 0.0, "upper": 0.45}])
    def test_follows_the_symbols_whatever_their_order(self, name, limits):
        backwards = allocate(name, COVARIANCE[::-1, ::-1], EXPECTED[::-1], "MDCBA", **limits)
        assert backwards.weights == pytest.approx(allocate(name, **limits).weights, abs=1e-7)

    @pytest.mark.parametrize("scale", [1e4, 1e-4])
    def test_does_not_depend_on_the_scale_of_the_risk(self, name, scale):
        scaled = allocate(name, COVARIANCE * scale, risk_aversion=10 / scale, upper=0.45)
        assert scaled.weights == pytest.approx(allocate(name, upper=0.45).weights, abs=1e-7)

    def test_the_solver_matches_the_closed_form_when_nothing_binds(self, name):
        through_solver = allocate(name, previous={"A": 1.0}, cost=1e-15, lower=-50.0, max_gross=100.0)
        assert through_solver.weights == pytest.approx(allocate(name).weights, abs=1e-7)

    def test_under_limits_and_costs_it_matches_another_solver(self, name):
        before, limits = (
            dict.fromkeys("ABCD", 0.25),
            {"lower": -0.02, "upper": 0.55, "bounds": {"B": (0.1, 0.3)}, "max_gross": 1.03},
        )
        found, portfolio = allocate(name, previous=before, cost=2e-5, **limits), PORTFOLIOS[name]
        current, market = np.array([*found.drifted.values(), 0]), np.eye(5)[4] * portfolio.needs_benchmark

        def loss(w):
            reward = (EXPECTED - RATE) @ w * (name == "utility")
            return 1e4 * (5 * (w - market) @ COVARIANCE @ (w - market) - reward + 2e-5 * np.abs(w - current).sum())

        goals = {
            "target-return": (EXPECTED, 0.1),
            "target-return-cash": (EXPECTED - RATE, 0.08),
            "target-active-return": (EXPECTED, 0.13),
        }
        equalities = [lambda w: w.sum() - 1] * portfolio.fully_invested + [lambda w: w[4]] * portfolio.needs_benchmark
        equalities += [lambda w: 252 * goals[name][0] @ w - goals[name][1]] * (name in goals)
        constraints = [{"type": "eq", "fun": f} for f in equalities] + [
            {"type": "ineq", "fun": lambda w: 1.03 - np.abs(w).sum()}
        ]
        bounds = [(0.1, 0.3) if symbol == "B" else (-0.02, 0.55) for symbol in "ABCDM"]
        other, weights = (
            minimize(loss, current + 0.01, bounds=bounds, constraints=constraints, tol=1e-12),
            vector(found),
        )
        assert found.flags == ()
        assert loss(weights) <= other.fun + 1e-5
        assert all(abs(f(weights)) < 1e-7 for f in equalities)
        assert np.abs(weights).sum() <= 1.03 + 1e-8
        assert all(low <= weight <= high for weight, (low, high) in zip(weights, bounds, strict=True))

    def test_holds_a_stale_symbol_and_gives_a_new_one_nothing(self, name):
        found = allocate(name, previous={"A": 0.3, "B": 0.7}, stale="A", young="C")
        assert (found.weights["A"], found.weights["C"], found.portfolio) == (0.3, 0, name)
        assert "held:A" in found.flags


def test_trades_lead_from_the_drifted_weights_and_an_exit_counts():
    found = allocate("min-variance", COVARIANCE[1:, 1:], EXPECTED[1:], "BCDM", previous={"A": 0.4, "B": 0.6})
    values = np.array([0.4, 0.6]) * np.exp(SEEN.daily[:2])
    assert list(found.drifted.values()) == pytest.approx(values / values.sum())
    assert found.trades["A"] == -found.drifted["A"]
    assert sum(found.trades.values()) == pytest.approx(0)
    assert "left:A" in found.flags


def test_a_high_cost_stops_all_trading():
    assert list(allocate("min-variance", previous=dict.fromkeys("ABCDM", 0.2), cost=0.01).trades.values()) == [0] * 5


def test_limits_that_cannot_be_met_end_in_a_flagged_fallback():
    unreachable = allocate("target-return:0.5", lower=0.0)
    assert unreachable.flags == ("infeasible", "fallback:target-return:0.5->min-variance")
    assert unreachable.weights == allocate("min-variance", lower=0.0).weights
    too_high = allocate("min-variance", lower=0.3)
    assert "relaxed:bounds" in too_high.flags
    assert too_high.weights == pytest.approx(unreachable.weights, abs=1e-8)


def test_without_expected_returns_the_fallback_is_the_safest_of_its_kind():
    unknown = np.full(5, np.nan)
    names = [
        allocate(name, expected=unknown).portfolio for name in ("target-return", "target-active-return", "utility")
    ]
    assert names == ["min-variance", "min-tracking-error", "cash"]


def test_expected_returns_are_means_of_past_simple_returns_once_there_are_enough():
    means = ExpectedReturns({})
    for number, seen in enumerate(PAST):
        means.update(replace(seen, daily=np.where([number < 15, 0, 0, 0, 0], np.nan, seen.daily)))
    assert_allclose(means.of("AB"), [np.nan, np.mean([np.expm1(seen.daily[1]) for seen in PAST])])
