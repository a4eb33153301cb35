"""Bandi and Russell's formulas, against their own table and against Monte Carlo."""

import numpy as np
import pandas as pd
import pytest

from tickcov.estimators.measures.mse import NoiseProducts, covariance_mse, rule_of_thumb_count, variance_mse
from tickcov.stream import Settings, measure

from builders import SECONDS, path_of

TRUE = np.array([[1.0, 0.6], [0.6, 1.5]])
NOISE = 2e-4 * np.array([[1.0, 0.3], [0.3, 2.0]])


def test_the_optimal_intervals_of_table_1(data):
    table = pd.read_csv(data / "reference" / "bandi-russell-table1.csv")
    m2, m4 = table.noise_return_m2.to_numpy(), table.noise_return_m4.to_numpy()
    quarticity = m2**2 * (390 / table.rule_of_thumb_minutes.to_numpy()) ** 3
    assert len(table) == 100
    assert np.abs(390 / variance_mse(m2, m4, quarticity).best_count() - table.optimal_minutes).max() <= 0.1
    assert 390 / rule_of_thumb_count(m2, quarticity) == pytest.approx(table.rule_of_thumb_minutes)


def noisy_sums(count, days=20_000):
    rng = np.random.default_rng(count)
    noise = rng.standard_normal((days, count + 1, 2)) @ np.linalg.cholesky(NOISE).T
    returns = rng.standard_normal((days, count, 2)) @ np.linalg.cholesky(TRUE / count).T + np.diff(noise, axis=1)
    return np.einsum("dji,djk->dik", returns, returns)


def curve(first, second):
    """The MSE of the covariance of two combinations of the symbols, from exact Gaussian moments."""
    mix = np.array([first, second])
    (a, c), (_, b) = 2 * mix @ NOISE @ mix.T
    (u, w), (_, v) = mix @ TRUE @ mix.T
    noise = NoiseProducts(*np.array([[c], [a * b + 2 * c**2], [c**2 + (a * b + c**2) / 4]]))
    return covariance_mse(noise, np.array([u * v + w**2]), b * u + 2 * c * w + a * v)


def assert_within_error(squared_errors, expected, allowance=0.0):
    error = squared_errors.std() / np.sqrt(len(squared_errors))
    assert squared_errors.mean() == pytest.approx(expected, abs=3 * error + allowance * expected)


@pytest.mark.parametrize("count", [26, 78, 390])
def test_the_mse_of_a_variance_and_of_a_covariance(count):
    sums, m2 = noisy_sums(count), np.array([2 * NOISE[0, 0]])
    assert_within_error((sums[:, 0, 0] - 1) ** 2, variance_mse(m2, 3 * m2**2, np.ones(1), 1.0).at(count)[0])
    assert_within_error((sums[:, 0, 1] - 0.6) ** 2, curve([1, 0], [0, 1]).at(count)[0])


@pytest.mark.parametrize("count", [78, 200, 390])
def test_the_mse_of_a_beta(count):
    """The formula is for the ratio's first-order expansion, which divides by the true variance."""
    sums, expected = noisy_sums(count), curve([1, 0], [-0.6, 1]).at(count)[0]
    assert_within_error((sums[:, 0, 1] - 0.6 * sums[:, 0, 0]) ** 2, expected)
    noise_share = count * 2 * NOISE[0, 0]
    assert_within_error((sums[:, 0, 1] / sums[:, 0, 0] - 0.6) ** 2, expected / (1 + noise_share) ** 2, 3 / count)


@pytest.mark.parametrize(
    ("noise_ratio", "table_minutes"), [(0.00041, 2.2), (0.00092, 3.4), (0.0024, 6.6)], ids=["GS", "SBC", "XOM"]
)
def test_the_simulation_of_section_7(noise_ratio, table_minutes):
    """Their findings: with 15-minute quarticity the intervals come out a little long, at next to no cost.

    Their text puts GS's true optimum at 2.8 minutes. Its stated noise gives 2.2, as their Table 1 does.
    """
    rng, variance = np.random.default_rng(7), [1.0]
    for shock in rng.standard_normal(SECONDS - 1) / np.sqrt(SECONDS):
        variance.append(variance[-1] + 0.01 * (1 - variance[-1]) / SECONDS + 0.05 * np.sqrt(variance[-1]) * shock)
    m2, variance = np.array([noise_ratio]), np.array(variance)
    truth = variance_mse(m2, 3 * m2**2, np.array([np.mean(variance**2)]), variance.mean())
    paths = np.cumsum(rng.standard_normal((1000, SECONDS)) * np.sqrt(variance / SECONDS), axis=1)
    paths += np.sqrt(noise_ratio / 2) * rng.standard_normal(paths.shape)
    best_s = round(SECONDS / truth.best_count()[0])
    assert best_s / 60 == pytest.approx(table_minutes, rel=0.15)
    for interval_s in (best_s // 2, best_s, 2 * best_s):
        errors = (np.diff(paths[:, ::interval_s], append=paths[:, -1:]) ** 2).sum(axis=1) - variance.mean()
        assert_within_error(errors**2, truth.at(SECONDS / interval_s)[0])
    quotes = pd.concat(path_of(100 * np.exp(path / 100), f"S{i}", step_s=1) for i, path in enumerate(paths[:150]))
    found_s = np.diag(measure(quotes, "optimal", Settings(cleaning="basic"))[0].interval_s).mean()
    assert 1 < found_s / best_s < 3.66 / 2.8
    assert truth.at(SECONDS / found_s) < 1.05 * truth.at(SECONDS / best_s)
