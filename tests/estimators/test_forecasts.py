from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.special import binom

from tickcov.estimators.forecasts import FORECASTS
from tickcov.estimators.forecasts.arfima import fit_common
from tickcov.estimators.forecasts.long_memory import fit_arma, gph
from tickcov.estimators.observation import Observation

import twin
from builders import forecast, forecaster, history

MODELS = [*FORECASTS, "ewma:likelihood", "ewma:portfolio-variance", "har-drd:corrected"]
PAST = history(230)
MATRICES = np.array([seen.matrix for seen in PAST])


def without(seen, symbol):
    return seen.restricted(set(seen.symbols) - {symbol})


@pytest.mark.parametrize("model", MODELS)
class TestEveryForecast:
    @pytest.mark.parametrize("sessions", [1, 230])
    def test_is_symmetric_and_positive_definite_and_says_if_it_fell_back(self, model, sessions):
        found = forecast(model, PAST[:sessions], "auto")
        assert np.array_equal(found.matrix, found.matrix.T)
        assert np.linalg.eigvalsh(found.matrix)[0] > 0
        assert found.model == model or (sessions == 1 and f"fallback:{model}->ewma" in found.flags)

    @pytest.mark.parametrize("factor", [100, 0.01])
    def test_scales_with_the_square_of_the_returns(self, model, factor):
        small = [replace(s, matrix=s.matrix / 1e4, overnight=s.overnight / 100, daily=s.daily / 100) for s in PAST]
        scaled = [
            replace(s, matrix=s.matrix * factor**2, overnight=s.overnight * factor, daily=s.daily * factor)
            for s in small
        ]
        assert_allclose(
            forecast(model, scaled, "auto").matrix, forecast(model, small, "auto").matrix * factor**2, rtol=1e-4
        )

    def test_does_not_depend_on_the_order_of_the_symbols(self, model):
        backwards = [
            Observation(s.symbols[::-1], s.matrix[::-1, ::-1], s.usable, s.overnight[::-1], s.daily[::-1]) for s in PAST
        ]
        assert_allclose(forecast(model, backwards).matrix, forecast(model, PAST).matrix, rtol=1e-9)

    def test_is_the_same_after_a_restart_and_is_not_changed_by_later_data(self, model):
        running, made = forecaster(model), []
        for seen in PAST:
            running.update(seen)
            made.append(running.predict(seen.symbols))
        for sessions in (70, 225):
            assert_allclose(made[sessions - 1].matrix, forecast(model, PAST[:sessions]).matrix, rtol=1e-12)

    def test_takes_a_stale_symbol_for_missing_and_not_for_riskless(self, model):
        running, keep = forecaster(model, PAST[:220]), np.array([True, False, True, True])
        variances, fresh = [], running.predict("ABCD").matrix[1, 1]
        for seen in PAST[220:225]:
            running.update(replace(seen, matrix=seen.matrix * np.outer(keep, keep), usable=keep))
            found = running.predict("ABCD")
            variances.append(found.matrix[1, 1])
            assert "stale:B" in found.flags
        assert fresh * (1 - 1e-12) <= min(variances) <= max(variances) < 1.3 * fresh
        running.update(PAST[225])
        assert running.predict("ABCD").matrix[1, 1] == pytest.approx(forecast(model, PAST[:226]).matrix[1, 1], rel=0.35)

    def test_lets_history_follow_a_symbol_through_listings_and_exits(self, model):
        changing = [without(s, "A") for s in PAST[:227]] + [without(s, "D") for s in PAST[227:]]
        found, steady = forecast(model, changing), forecast(model, [s.restricted("BC") for s in PAST])
        assert (found.symbols, found.warming_up) == (("A", "B", "C"), {"A"})
        # `auto` also learns that the nights, a fifth of the variance, are missing here.
        assert 0.99 < found.matrix[0, 0] / twin.ewma(MATRICES[227:], 0.94)[0, 0] < (1.6 if model == "auto" else 1.01)
        assert_allclose(found.matrix[1:, 1:], steady.matrix, rtol=0.2)

    def test_makes_twins_usable_and_names_them(self, model):
        rows = [0, 1, 2, 2]
        found = forecast(
            model,
            [
                Observation(s.symbols, s.matrix[np.ix_(rows, rows)], s.usable, s.overnight[rows], s.daily[rows])
                for s in PAST
            ],
        )
        weights = twin.min_variance(found.matrix)
        assert "twins:C,D" in found.flags
        assert weights[2] == pytest.approx(weights[3], abs=1e-4)


def test_ewma_is_the_weighted_mean_and_the_papers_form_is_their_recursion():
    assert_allclose(forecast("ewma:0.9", PAST[:30]).matrix, twin.ewma(MATRICES[:30], 0.9))
    rate, paper = -np.log(0.9), 0
    for matrix in MATRICES[:30]:
        paper = np.exp(-rate) * paper + rate * np.exp(-rate) * matrix
    assert_allclose(forecast("ewma:0.9:unnormalised", PAST[:30]).matrix, paper)


@pytest.mark.parametrize("criterion", ["likelihood", "portfolio-variance"])
def test_a_fitted_decay_does_as_well_as_a_direct_search(criterion):
    def loss(decay):
        pairs = [(twin.ewma(MATRICES[:t], decay), PAST[t].daily) for t in range(20, len(PAST))]
        if criterion == "likelihood":
            return np.mean([np.linalg.slogdet(s)[1] + r @ np.linalg.solve(s, r) for s, r in pairs])
        return np.log(np.var([twin.min_variance(s) @ np.expm1(r) for s, r in pairs]))

    found = forecast(f"ewma:{criterion}", PAST)
    assert loss(found.parameters["decay"]) <= minimize_scalar(loss, bounds=(0.5, 0.998)).fun + 2e-4
    assert_allclose(found.matrix, twin.ewma(MATRICES, found.parameters["decay"]))


def test_har_equals_a_least_squares_fit_with_a_dummy_for_each_element():
    lower = np.tril_indices(4)
    x = np.array([np.linalg.cholesky(matrix)[lower] for matrix in MATRICES])

    def design(t):
        return np.column_stack([np.eye(10), *(x[t - lag : t].mean(axis=0) for lag in (1, 5, 10, 20))])

    coefficients = np.linalg.lstsq(np.vstack([design(t) for t in range(20, len(x))]), x[20:].ravel())[0]
    factor = np.zeros((4, 4))
    factor[lower] = design(len(x)) @ coefficients
    assert_allclose(forecast("har", PAST).matrix, factor @ factor.T, rtol=1e-9)


def long_memory(d, count, columns, ar=(1,), ma=(1,)):
    lags = np.arange(count)
    shocks = np.random.default_rng(5).standard_normal((count, columns))
    return lfilter(ma, ar, lfilter(binom(lags + d - 1, lags), [1], shocks, axis=0), axis=0)


def test_arfima_recovers_known_parameters():
    series = long_memory(0.35, 2000, 30, ar=(1, -0.5), ma=(1, 0.3))
    assert fit_common(series - series.mean(axis=0)) == pytest.approx([0.5, 0.35, -0.3], abs=0.04)


@pytest.mark.parametrize("d", [0.1, 0.4])
def test_gph_recovers_a_known_d_with_the_error_that_theory_gives(d):
    found = gph(long_memory(d, 2500, 200))
    assert found.mean() == pytest.approx(d, abs=0.025)
    assert found.std() == pytest.approx(np.pi / np.sqrt(24 * 50), rel=0.3)


def test_the_arma_fit_agrees_with_statsmodels_and_the_truth():
    from statsmodels.tsa.arima.model import ARIMA

    series = lfilter([1, 0.4, 0.3], [1, -0.6, 0.3], np.random.default_rng(2).standard_normal(4000))
    assert fit_arma(series) == pytest.approx(ARIMA(series, order=(2, 0, 2), trend="n").fit().params[:4], abs=0.01)
    assert fit_arma(series) == pytest.approx([0.6, -0.3, 0.4, 0.3], abs=0.08)


@pytest.mark.parametrize("model", ["arfima", "arfima-entrywise"])
def test_long_memory_forecasts_come_close_to_the_best_possible(model):
    level, errors = 20 + long_memory(0.4, 700, 1)[:, 0], []
    running, power = forecaster(model), 2 if model == "arfima" else 1
    for t, value in enumerate(level):
        if t >= 400:
            errors.append(running.predict("A").matrix[0, 0] ** (1 / power) - value)
        running.update(replace(PAST[0].restricted("A"), matrix=np.array([[value**power]])))
    assert np.mean(np.square(errors)) == pytest.approx(
        np.var(np.random.default_rng(5).standard_normal(700)[400:]), rel=0.06
    )


def test_overnight_add_scale_and_the_switch_between_them():
    added = [s.matrix + np.outer(s.overnight, s.overnight) for s in PAST]
    squares, variances = (
        np.cumsum([s.daily**2 for s in PAST], axis=0),
        np.cumsum([np.diag(m) for m in MATRICES], axis=0),
    )
    scaled = [m * np.outer(root, root) for m, root in zip(MATRICES, np.sqrt(squares / variances), strict=True)]
    assert_allclose(forecast("ewma", PAST, "add").matrix, twin.ewma(added, 0.94))
    assert_allclose(forecast("ewma", PAST[:70], "auto").matrix, twin.ewma(added[:60] + scaled[60:70], 0.94))
    assert_allclose(forecast("ewma", PAST[:70], "scale").matrix, twin.ewma(added[:19] + scaled[19:70], 0.94))
    assert "fallback:scale->add" in forecast("ewma", PAST[:5], "scale").flags


def test_a_hundred_symbols_on_78_returns_give_a_usable_forecast():
    (seen,) = history(1, [f"S{i:03d}" for i in range(100)])
    found, volatility = forecast("ewma", [seen]), np.linspace(0.008, 0.016, 100)
    truth = (0.4 + 0.6 * np.eye(100)) * np.outer(volatility, volatility)
    weights, equal = twin.min_variance(found.matrix), np.full(100, 0.01)
    assert any(flag.startswith("shrunk") for flag in found.flags)
    assert weights @ truth @ weights < equal @ truth @ equal


def test_a_model_of_realized_matrices_does_not_run_on_daily_returns():
    daily = [seen.of_daily_returns() for seen in PAST]
    found = forecast("har", daily)
    assert "fallback:har->ewma" in found.flags
    assert_allclose(found.matrix, twin.ewma([np.outer(seen.daily, seen.daily) for seen in PAST], 0.94))


@pytest.mark.parametrize("model", ["har", "har-drd", "heavy", "arfima", "arfima-entrywise", "auto"])
def test_after_a_burst_longer_horizons_expect_less(model):
    rng, level, past = np.random.default_rng(0), 0.0, []
    for seen in history(400, seed=4):
        level = 0.7 * level + 0.4 * rng.standard_normal() if len(past) < 398 else 1.5
        scale = np.exp(level) * 6e-4 / np.trace(seen.matrix)
        past.append(replace(seen, matrix=seen.matrix * scale, daily=seen.daily * np.sqrt(scale)))
    day, week, month = (np.trace(forecast(model, past, horizon=horizon).matrix) for horizon in (1, 5, 21))
    assert day > week > month > 6e-4


def test_har_drd_equals_two_plain_regressions():
    def fitted(x):
        def design(t):
            return np.column_stack([np.eye(x.shape[1]), *(x[t - lag : t].mean(axis=0) for lag in (1, 5, 10, 20))])

        coefficients, (squares,), *_ = np.linalg.lstsq(
            np.vstack([design(t) for t in range(20, len(x))]), x[20:].ravel()
        )
        return design(len(x)) @ coefficients, squares / x[20:].size

    variances, upper = np.einsum("tii->ti", MATRICES), np.triu_indices(4, 1)
    (logs, spread), found = fitted(np.log(variances)), forecast("har-drd", PAST).matrix
    assert_allclose(np.diag(found), np.exp(logs + spread / 2))
    correlations = MATRICES[:, *upper] / np.sqrt(variances[:, upper[0]] * variances[:, upper[1]])
    assert_allclose(found[upper] / np.sqrt(np.outer(np.diag(found), np.diag(found)))[upper], fitted(correlations)[0])


def test_the_correction_learns_to_discount_badly_measured_days():
    rng, past = np.random.default_rng(0), []
    for seen in history(600):
        errors = rng.choice([0.02, 0.6], 4)
        noise = np.exp(errors * rng.standard_normal(4) / 2)
        past.append(replace(seen, matrix=seen.matrix * np.outer(noise, noise), relative_errors=errors))
    assert forecast("har-drd:corrected", past).parameters["error"] < -0.3
    assert "no-standard-errors" in forecast("har-drd:corrected", PAST).flags


def test_heavy_recovers_known_parameters():
    rng, mean, past = np.random.default_rng(0), np.eye(4) * 1e-4, []
    covariance = mean
    for seen in history(2500):
        returns = np.linalg.cholesky(covariance) @ rng.standard_normal(4)
        noise = np.exp(0.4 * rng.standard_normal(4))
        matrix = mean * np.outer(noise, noise) / np.exp(0.32)
        past.append(replace(seen, matrix=matrix, daily=returns))
        covariance = 0.05 * mean + 0.45 * matrix + 0.5 * covariance
    assert forecast("heavy", past).parameters == pytest.approx({"a": 0.45, "b": 0.5}, abs=0.11)


def test_the_factor_form_finds_the_one_factor_and_a_safer_portfolio():
    past, volatility = history(10, [f"S{i:03d}" for i in range(150)]), np.linspace(0.008, 0.016, 150)
    truth = (0.4 + 0.6 * np.eye(150)) * np.outer(volatility, volatility)
    plain, factor, auto = (twin.min_variance(forecast(model, past).matrix) for model in ("ewma", "factor", "auto"))
    assert forecast("factor", past).parameters == {"factors": 1}
    assert max(factor @ truth @ factor, auto @ truth @ auto) < 0.9 * plain @ truth @ plain
