import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from tickcov.estimators.evaluation import significance
from tickcov.estimators.evaluation.holding import held_for
from tickcov.estimators.evaluation.losses import qlike


def test_overlapping_portfolios_equal_holdings_tracked_one_by_one():
    rng = np.random.default_rng(0)
    weights, returns = rng.dirichlet(np.ones(3), 40), 0.02 * rng.standard_normal((40, 3))

    def holding(bought, today):
        value = weights[bought] * np.prod(1 + returns[bought:today], axis=0)
        return value / value.sum()

    found = held_for(weights, returns, 0.0, 5)
    assert_allclose(
        found.returns[5:], [np.mean([holding(t - age, t) @ returns[t] for age in range(5)]) for t in range(5, 40)]
    )
    assert_allclose(found.turnover[5:], [np.abs(weights[t] - holding(t - 5, t)).sum() / 5 for t in range(5, 40)])


def test_the_fee_makes_an_investor_indifferent():
    old, new = np.random.default_rng(1).normal([[0.0], [0.0003]], [[0.012], [0.01]], (2, 500))
    fee = significance.utility_fee(old, new, 10)
    assert np.sum(1 + old - 10 / 22 * (1 + old) ** 2) == pytest.approx(
        np.sum(1 + new - fee - 10 / 22 * (1 + new - fee) ** 2), rel=1e-12
    )
    assert significance.utility_fee(old, old + 0.001, 1) == pytest.approx(0.001)
    assert significance.variance_fee(2 * old, old, 10) == pytest.approx(15 * old.var())


def test_the_hac_test_keeps_its_size_on_dependent_losses():
    shocks = np.random.default_rng(2).standard_normal((5000, 801))
    p_values = np.array([significance.mean_is_positive(row[1:] + 0.5 * row[:-1]).p for row in shocks])
    assert np.mean(p_values < 0.05) == pytest.approx(0.05, abs=0.02)


def test_the_confidence_set_drops_a_worse_model_and_keeps_equals():
    losses = np.random.default_rng(3).standard_normal((600, 3)) + np.array([0, 0.5, 0])
    p_values = significance.confidence_set_p_values(losses[:, [0, 1, 2, 0]])
    assert (p_values > 0.1).tolist() == [True, False, True, True]


def test_the_pooled_regression_equals_statsmodels():
    rng = np.random.default_rng(4)
    x = np.concatenate([np.ones((100, 5, 1)), rng.standard_normal((100, 5, 2))], axis=2)
    y = x @ [0.1, 1.0, 0.0] + rng.standard_normal((100, 1)) + rng.standard_normal((100, 5))
    z = np.concatenate([x, y[..., None]], axis=2)
    found = significance.pooled_regression(np.einsum("tki,tkj->tij", z, z))
    errors = {"time": np.repeat(np.arange(100), 5), "maxlags": 4, "use_correction": False}
    other = sm.OLS(y.ravel(), x.reshape(-1, 3)).fit(cov_type="hac-groupsum", cov_kwds=errors)
    assert_allclose([*found.coefficients, *found.t, found.r_squared], [*other.params, *other.tvalues, other.rsquared])


def test_qlike_is_least_at_the_truth():
    truth = np.array([[2.0, 0.5], [0.5, 1.0]])
    assert qlike(truth, truth) == pytest.approx(np.log(1.75) + 2)
    assert min(qlike(0.9 * truth, truth), qlike(1.1 * truth, truth)) > qlike(truth, truth)
