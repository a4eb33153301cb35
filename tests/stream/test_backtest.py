from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tickcov.stream import Store

import twin
from builders import day, days, fingerprint, history, results, stored

SESSIONS = [
    str(d.date())
    for d in pd.bdate_range("2023-07-05", periods=115)
    if str(d.date()) not in ("2023-09-04", "2023-11-23")
][:100]
PAST = history(100, ["A", "B_X", "C"])


def daily_files(past=PAST):
    pairs = {
        f"{past[0].symbols[i]}_{past[0].symbols[j]}": [s.matrix[i, j] for s in past]
        for i, j in zip(*np.triu_indices(3), strict=True)
    }
    returns = pd.DataFrame([np.expm1(s.daily) for s in past], columns=past[0].symbols)
    return pd.DataFrame({"date": SESSIONS} | pairs), returns.assign(date=SESSIONS)[["date", *past[0].symbols]]


def importing(matrices, returns, store, **csv):
    matrices.to_csv("m.csv", index=False, **csv)
    returns.to_csv("r.csv", index=False, **csv)
    return "import", "--matrices", "m.csv", "--returns", "r.csv", "--store", store


def test_imported_history_lets_har_work_on_the_first_live_day(cli, store):
    cli(*importing(*daily_files(), store))
    before = fingerprint(store)
    assert "Already in the store" in cli(*importing(*daily_files(), store)).err
    assert fingerprint(store) == before
    assert np.array_equal(Store(store).realized(SESSIONS[7]).matrix, PAST[7].matrix)
    (live,) = results(day("2023-11-27", ["A", "B_X", "C"]), store, forecast="har")
    assert live.forecast.model == "har"


@pytest.mark.parametrize(
    "csv",
    [
        {"sep": ";", "decimal": ",", "encoding": "utf-16"},
        {"sep": "\t", "lineterminator": "\r\n", "encoding": "utf-8-sig"},
    ],
)
def test_import_reads_what_spreadsheets_save(cli, store, csv):
    matrices, returns = (
        frame.assign(date=pd.to_datetime(frame.date).dt.strftime("%d/%m/%Y")).iloc[::-1] for frame in daily_files()
    )
    cli(*importing(matrices.rename(columns={"A_C": "C_A"}), returns, store, **csv))
    found = Store(store).result(SESSIONS[7])
    assert np.array_equal(found.realized["imported"].matrix, PAST[7].matrix)
    assert [row.daily_return for row in found.diagnostics.symbols.values()] == pytest.approx(PAST[7].daily)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m, r: (m.drop(columns="A_C"), r), "m.csv: has no column A_C"),
        (lambda m, r: (m.drop(columns="C_C"), r), "m.csv: has covariances of C, but no column C_C"),
        (lambda m, r: (m, r.drop(columns="C")), "r.csv: has no column C"),
        (lambda m, r: (m, r.set_index("date").mul(100).reset_index()), "percentages"),
        (lambda m, r: (m.set_index("date").mul(252).reset_index(), r), "not annualised"),
        (lambda m, r: (m.replace(SESSIONS[2], "2023-07-08"), r), "line 4: 2023-07-08 is not a session"),
        (lambda m, r: (m.replace(SESSIONS[2], SESSIONS[1]), r), "more than once"),
        (lambda m, r: (m.astype(object).replace(m.A_A[5], "oops"), r), "line 7: A_A is 'oops'"),
        (lambda m, r: (m.replace(m.A_A[5], -1.0), r), "line 7: a variance is negative"),
    ],
)
def test_a_faulty_import_is_refused_whole(cli, store, spoil, cause):
    assert cause in cli.refuses(*importing(*spoil(*daily_files()), store))
    assert stored(store) == []


def test_the_backtest_equals_a_plain_walk_forward(cli, store):
    cli(*importing(*daily_files(), store))
    cli(
        "backtest",
        "--store",
        store,
        "--out",
        "out",
        "--forecast",
        "ewma:0.9",
        "--overnight",
        "none",
        "--from",
        SESSIONS[40],
        "--cost",
        0.001,
        "--baseline-forecast",
        "ewma:0.97",
    )
    daily, summary = pd.read_csv("out/daily.csv"), pd.read_csv("out/summary.csv", index_col="strategy")
    returns = np.expm1([s.daily for s in PAST])
    forecasts = {
        "imported/ewma:0.9/min-variance": [twin.ewma([s.matrix for s in PAST[:t]], 0.9) for t in range(39, 100)],
        "daily/ewma:0.97/min-variance": [
            twin.ewma([np.outer(s.daily, s.daily) for s in PAST[:t]], 0.97) for t in range(39, 100)
        ],
    }
    plans = {name: np.array([twin.min_variance(f) for f in made]) for name, made in forecasts.items()}
    for name, weights in (plans | {"equal-weight": np.full((61, 3), 1 / 3)}).items():
        earned, found = (weights * returns[39:]).sum(axis=1), daily[daily.strategy == name]
        turnover = np.abs(weights[1:] - (weights * (1 + returns[39:]) / (1 + earned[:, None]))[:-1]).sum(axis=1)
        assert found.for_session.tolist() == SESSIONS[40:]
        assert_allclose(found[["return", "turnover"]], np.c_[earned[1:], turnover], atol=1e-12)
        volatility, net = earned[1:].std(ddof=1) * 252**0.5, 252 * np.mean(earned[1:] - 0.001 * turnover)
        assert_allclose(
            summary.loc[name, ["volatility", "sharpe", "net_return"]].astype(float),
            [volatility, 252 * earned[1:].mean() / volatility, net],
        )
    for name, made in forecasts.items():
        errors = [np.sum((f - s.matrix) ** 2) for f, s in zip(made[1:], PAST[40:], strict=True)]
        assert summary.frobenius_rmse[name] == pytest.approx(np.sqrt(np.mean(errors)))


def backtest_ewma(cli, store, *options):
    return cli("backtest", "--store", store, "--out", "out", "--forecast", "ewma", *options)


def test_the_backtest_holds_what_the_live_engine_published(cli, store):
    quotes = days(SESSIONS[:30], symbols="ABCD")
    quotes = quotes[(quotes.symbol != "D") | (quotes.ts < quotes.ts.median())]
    live = results(
        quotes, store, measure="kernel", forecast="ewma", portfolio="target-return", long_only=True, turnover_cost=1e-4
    )
    backtest_ewma(cli, store, "--portfolio", "target-return", "--long-only", "--turnover-cost", 1e-4)
    weights = pd.read_csv("out/weights.csv").query("strategy == 'kernel/ewma/target-return'")
    published = {str(r.weights.for_session): r.weights.weights for r in live}
    assert weights.for_session.nunique() == 23
    for session, held in weights.groupby("for_session"):
        assert dict(zip(held.symbol, held.weight, strict=True)) == pytest.approx(published[session], abs=1e-15)


def test_a_backtest_that_cannot_run_says_why(cli, store):
    results(days(SESSIONS[:4]), store)
    arguments = "backtest", "--store", store, "--out", "out"
    assert "with --measure rc:1m" in cli.refuses(*arguments, "--measure", "rc:1m")
    assert "under 2 sessions" in cli.refuses(*arguments, "--from", "2024-01-01")
    assert "no symbol ZZZ" in cli.refuses(*arguments, "--symbols", "AAA,ZZZ")
    assert "too few sessions" in cli(*arguments).out or "no realized measure beat it" in cli(*arguments).out


def test_the_report_opens_with_the_answer_and_draws_every_chart_without_a_network(cli, store, page):
    symbols = ["<img src=x onerror=alert(1)>", "</script>", "MKT"]
    results(days(SESSIONS[:45], symbols=symbols), store, measure="rc:1m,rc:5m,rc:30m")
    portfolios = "min-variance,min-tracking-error,utility"
    printed = backtest_ewma(cli, store, "--portfolio", portfolios, "--benchmark", "MKT").out
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(Path("out/report.html").absolute().as_uri())
    page.wait_for_function("document.querySelectorAll('.plot .cartesianlayer').length === 8")
    assert page.inner_text(".answer h2") in printed
    assert set(symbols) <= set(page.locator(".legendtext").all_text_contents())
    assert (page.errors, len(requests)) == ([], 1)


def test_cholesky_har_on_real_stocks_has_the_known_volatility(cli, store, data):
    files = "--matrices", data / "daily-stocks/matrices.csv", "--returns", data / "daily-stocks/returns.csv"
    cli("import", *files, "--store", store, "--symbols", "AMZN,AAPL,MSFT,BP,XOM,TGT,WMT,BBY")
    cli(
        "backtest", "--store", store, "--out", "out", "--from", "2005-09-19", "--forecast", "har", "--overnight", "none"
    )
    volatility = pd.read_csv("out/summary.csv", index_col="strategy").volatility
    assert volatility["imported/har/min-variance"] == pytest.approx(0.174, abs=0.001)
    assert volatility["daily/ewma:likelihood/min-variance"] == pytest.approx(0.175, abs=0.001)
