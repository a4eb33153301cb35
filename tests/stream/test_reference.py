"""Real quotes, against values worked out apart from tickcov."""

import json

import pytest
from numpy.testing import assert_allclose

from builders import stored


@pytest.fixture
def reference(data):
    return json.loads((data / "reference" / "nyse-2013-10.json").read_text())


def test_a_week_of_real_quotes_matches_the_reference_and_ends_in_mondays_weights(cli, store, data, reference):
    assert "Weights for 2013-10-14" in cli("replay", data / "nyse-2013-10", "--store", store, "--cleaning", "basic").out
    weights = cli.show("weights", store)
    assert (weights["as_of"], weights["for_session"]) == ("2013-10-11", "2013-10-14")
    assert sum(weights["weights"].values()) == pytest.approx(1)
    for session, expected in reference.items():
        found = cli.show("diagnostics", store, "--session", session)
        assert (found["refresh_returns"], found["bandwidth"]) == (expected["refresh_returns"], expected["bandwidth"])
        for key in ("ticks", "noise_return_m2", "noise_return_m4"):
            assert_allclose([row[key] for row in found["symbols"].values()], expected[key], rtol=1e-9)
        own_intervals = [row[i] for i, row in enumerate(expected["optimal_interval_s"])]
        assert [row["optimal_interval_s"] for row in found["symbols"].values()] == own_intervals
        for name in ("optimal", "kernel", "rc:5m", "subsampled:5m"):
            realized = cli.show("realized", store, "--session", session, "--measure", name)
            assert realized["symbols"] == expected["symbols"]
            assert_allclose(realized["matrix"], expected["matrices"][name], rtol=1e-9)
            assert name != "optimal" or realized["interval_s"] == expected["optimal_interval_s"]


@pytest.mark.parametrize("source", ["nyse-2013-10/2013-10-0[78].parquet", "formats/lean/equity/usa/tick"])
def test_all_eight_matrices_from_parquet_and_from_leans_own_files(cli, store, data, reference, source):
    names = list(reference["2013-10-07"]["matrices"])
    cli("replay", data / source, "--store", store, "--cleaning", "basic", "--measure", ",".join(names))
    assert len(names) == 8
    for found, expected in zip(stored(store), reference.values(), strict=True):
        for name in names:
            assert_allclose(found.realized[name].matrix, expected["matrices"][name], rtol=1e-9)


def test_robust_cleaning_leaves_real_days_all_but_untouched(cli, store, data, reference):
    cli("replay", data / "nyse-2013-10/2013-10-0[78].parquet", "--store", store)
    for found, expected in zip(stored(store), reference.values(), strict=True):
        assert_allclose([row.ticks for row in found.diagnostics.symbols.values()], expected["ticks"], rtol=0.002)
        assert_allclose(found.realized["kernel"].matrix, expected["matrices"]["kernel"], rtol=0.01)
