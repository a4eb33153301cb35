from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tickcov.estimators.evaluation.losses import qlike

import twin
from builders import forecast, forecaster, history

PAST = history(230)
WEEKDAYS = [day for day in (date(2020, 1, 6) + timedelta(k) for k in range(1200)) if day.weekday() < 5]


def dated(past):
    return [replace(seen, day=day) for seen, day in zip(past, WEEKDAYS, strict=False)]


def test_auto_shrugs_off_a_corrupt_day_but_not_a_crash():
    last, scale = PAST[-1], np.array([1, 30, 1, 1])
    corrupt = forecast("auto", [*PAST[:-1], replace(last, matrix=last.matrix * np.outer(scale, scale))])
    crash = forecast("auto", [*PAST[:-1], replace(last, matrix=last.matrix * 50, daily=np.full(4, -0.1))])
    calm = forecast("auto", PAST).matrix
    assert "suspect:B" in corrupt.flags
    assert_allclose(np.diag(corrupt.matrix), np.diag(calm), rtol=0.2)
    assert (np.diag(crash.matrix) > 5 * np.diag(calm)).all()


def test_auto_learns_which_measure_to_lean_on_and_says_so():
    past = [replace(s, measures={"sound": s.matrix, "uncorrelated": np.diag(np.diag(s.matrix))}) for s in history(500)]
    leaning = forecast("auto", past).parameters
    assert leaning["measure:sound"] > 0.6 > 0.4 > leaning["measure:uncorrelated"]


def test_auto_calibrates_risk_that_the_measures_understate():
    running, ratios = forecaster("auto"), []
    for number, seen in enumerate(history(1200)):  # With no overnight treatment, a fifth of the variance is missing.
        if number > 400:
            matrix = running.predict("ABCD").matrix
            weights = twin.min_variance(matrix)
            ratios.append((weights @ seen.daily) ** 2 / (weights @ matrix @ weights))
        running.update(seen)
    assert np.sqrt(np.mean(ratios)) == pytest.approx(1, abs=0.05)


def test_auto_expects_a_report_thirteen_weeks_after_the_last():
    rng, past = np.random.default_rng(0), dated(history(780))
    for number in range(0, 780, 65):
        for symbol in range(4):
            seen, news = past[number + 15 * symbol], 0.05 * rng.choice([-1, 1]) * np.eye(4)[symbol]
            matrix = seen.matrix + np.diag(news**2) / 4
            past[number + 15 * symbol] = replace(seen, matrix=matrix, daily=seen.daily + news)
    running = forecaster("auto", past)
    due, calm = (running.predict("ABCD", day=WEEKDAYS[780 + shift]).matrix for shift in (0, 5))
    assert due[0, 0] > 4 * calm[0, 0]
    assert (np.diag(due) < 2 * np.diag(calm))[1:].all()
    assert twin.min_variance(due)[0] < twin.min_variance(calm)[0] / 2


def test_where_nothing_recurs_the_date_hardly_matters():
    past = history(600)
    found = forecaster("auto", dated(past)).predict("ABCD", day=WEEKDAYS[600])
    assert_allclose(found.matrix, forecast("auto", past).matrix, rtol=0.1)
    assert abs(found.parameters["quarterly"]) < 0.15


def test_auto_learns_that_mondays_are_calm():
    past = [
        replace(seen, matrix=seen.matrix / 2, daily=seen.daily / 2**0.5) if seen.day.weekday() == 0 else seen
        for seen in dated(history(600))
    ]
    running = forecaster("auto", past)
    monday, tuesday = (np.trace(running.predict("ABCD", day=day).matrix) for day in WEEKDAYS[600:602])
    assert monday / tuesday == pytest.approx(0.5, abs=0.07)


def test_after_a_spike_that_never_lasts_auto_forecasts_the_matrix_as_well_as_log_har():
    rng, models = np.random.default_rng(0), {name: forecaster(name) for name in ("auto", "har-drd", "ewma")}
    losses = {name: [] for name in models}
    for number, seen in enumerate(history(500)):
        scale = np.where(rng.random(4) < 0.02, 3.0, 1.0)
        seen = replace(seen, matrix=seen.matrix * np.outer(scale, scale), daily=(seen.daily - seen.overnight) * scale)
        for name, model in models.items():
            if number > 200:
                losses[name].append(qlike(model.predict("ABCD").matrix, seen.matrix))
            model.update(seen)
    auto, log_har, plain = (np.mean(found) for found in losses.values())
    assert auto < log_har + (plain - log_har) / 2
