import json
import re
import subprocess
import urllib.error
import urllib.request
from contextlib import contextmanager

import pyarrow as pa
import pytest
import yaml
from playwright.sync_api import expect

from tickcov.stream import Settings, Store
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.monitor.options import WatchOptions
from tickcov.stream.monitor.routes import Site
from tickcov.stream.monitor.server import serving
from tickcov.stream.monitor.watch import Watch
from tickcov.stream.quotes.table import TableReader
from tickcov.stream.store.writer import StoreWriter

from builders import ROOT, TICKCOV, WEEK, at, day, days, results, stored

NASTY = ["<img src=x onerror=alert(1)>", '=A1"\\', "<b>x</b>"]


def get(url, **headers):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, headers=headers)) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@contextmanager
def served(*arguments):
    """The command's dashboard, once it is up."""
    with subprocess.Popen(
        [*TICKCOV, *map(str, arguments), "--http", "127.0.0.1:0"], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield next(line.split()[-1] for line in process.stderr if "dashboard is at" in line), process
        finally:
            process.kill()


class Desk:
    """An engine that the test feeds by hand, behind the real server."""

    def __init__(self, writer):
        self.watch, self.pipeline = Watch(WatchOptions(snapshot_s=1), lambda result: None), Pipeline(Settings(), writer)
        self.watch.attach(self.pipeline)

    def push(self, quotes):
        self.watch.count_quotes(
            len(quotes), self.pipeline.intake.push(TableReader().read(pa.table(quotes)).batch).unused
        )
        self.watch._rested = 0
        self.watch.take_snapshots()

    def close(self):
        self.watch.on_close(self.pipeline.close_oldest(), 0.1)


@pytest.fixture
def desk(store):
    with StoreWriter(store) as writer:
        desk = Desk(writer)
        with serving("127.0.0.1:0", WatchOptions(), Site(Store(store), desk.watch, True).routes) as desk.url:
            yield desk


def test_the_page_follows_a_replay_shows_the_shock_and_notices_the_end(page):
    with served("demo", "--live", "--speed", 900) as (url, process):
        page.goto(url)
        expect(page.locator("#state")).to_have_text("Live", timeout=60_000)
        expect(page.locator("#clock")).not_to_have_text(page.inner_text("#clock"))
        expect(page.locator("#alerts .chip.bad", has_text="volatility")).to_be_visible(timeout=60_000)
        expect(page.locator("#clock")).to_have_text("2020-01-31, closed", timeout=60_000)
        assert page.errors == []
        process.terminate()
        assert process.wait(20) == 0
        expect(page.locator("#state")).to_have_text("Disconnected")


def test_the_page_has_empty_and_warming_states_and_symbols_stay_text(desk, page):
    quotes, requests = day(symbols=NASTY, quotes=3000), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(desk.url)
    expect(page.locator("#empty")).to_contain_text("Waiting for the first quotes")
    desk.push(quotes[:30])
    expect(page.locator("#state")).to_have_text("Warming up")
    desk.push(quotes[30:])
    expect(page.locator("#state")).to_have_text("Live")
    assert set(page.locator("#symbols td:first-child").all_inner_texts()) == set(NASTY)
    assert set(page.locator("#heat .ytick").all_text_contents()) == set(NASTY)
    desk.close()
    expect(page.locator("#state")).to_have_text("Between sessions")
    page.select_option("#measure", "kernel")
    expect(page.locator("#matrix-csv")).to_have_attribute("href", re.compile("measure=kernel"))
    assert not re.search("NaN|undefined|Infinity", page.inner_text("body"))
    assert page.errors == []
    assert all(url.startswith((desk.url, "data:")) for url in requests)
    assert "\"'=A1" in get(f"{desk.url}/api/v1/sessions/latest/weights?format=csv")[1]


def test_promtool_accepts_the_metrics_and_every_metric_that_is_charted_or_alerted_on_exists(desk, need):
    symbols = [*NASTY, *(f"S{i}" for i in range(70))]
    desk.push(day(WEEK[0], symbols))
    desk.close()
    desk.push(day(WEEK[1], symbols))
    desk.watch.set_lag({0: 5})
    text, deploy = get(f"{desk.url}/metrics")[1], ROOT / "deploy"
    subprocess.run([need("promtool"), "check", "metrics"], input=text, text=True, check=True)
    subprocess.run(["promtool", "check", "config", deploy / "prometheus" / "prometheus.yml"], check=True)
    queries = [
        rule["expr"] for rule in yaml.safe_load((deploy / "prometheus" / "rules.yml").read_text())["groups"][0]["rules"]
    ]
    queries += [
        panel["targets"][0]["expr"]
        for panel in json.loads((deploy / "grafana" / "dashboard.json").read_text())["panels"]
    ]
    named, exposed = (
        set(re.findall(r"tickcov_\w+", " ".join(queries))),
        set(re.findall(r"^tickcov_\w+", text, re.MULTILINE)),
    )
    assert len(named) > 10
    assert named <= exposed
    assert text.count("\ntickcov_symbol_volatility_ratio{") == 50
    as_rules = {
        "groups": [{"name": "all", "rules": [{"record": f"q:{i}", "expr": query} for i, query in enumerate(queries)]}]
    }
    subprocess.run(["promtool", "check", "rules", "/dev/stdin"], input=json.dumps(as_rules), text=True, check=True)


def test_serve_gives_what_show_gives_and_is_read_only(cli, store):
    results(days(WEEK[:2]), store)
    with served("serve", "--store", store) as (url, _):
        assert json.loads(get(f"{url}/api/v1/sessions")[1]) == WEEK[:2]
        for part in ("realized", "forecast", "weights", "diagnostics"):
            assert json.loads(get(f"{url}/api/v1/sessions/{WEEK[0]}/{part}")[1]) == cli.show(
                part, store, "--session", WEEK[0]
            )
        assert [
            get(f"{url}/api/v1/sessions/{path}")[0] for path in ("2020-01-01/weights", "x/weights", "latest/settings")
        ] == [404] * 3
        assert (get(f"{url}/healthz")[0], get(f"{url}/readyz")[0], get(url, Host="example.test")[0]) == (200, 200, 421)
        with pytest.raises(urllib.error.HTTPError, match="405"):
            urllib.request.urlopen(f"{url}/api/v1/sessions", data=b"")


def test_another_address_needs_a_token_and_a_token_is_enforced(cli, store, monkeypatch, page):
    results(day(), store)
    assert "needs a token" in cli.refuses("serve", "--store", store, "--http", "0.0.0.0:0")
    monkeypatch.setenv("TICKCOV_HTTP_TOKEN", "sesame")
    with served("serve", "--store", store) as (url, _):
        codes = [
            get(f"{url}/metrics", **headers)[0]
            for headers in ({}, {"Authorization": "Bearer x"}, {"Authorization": "Bearer sesame"})
        ]
        assert (codes, get(f"{url}/healthz")[0]) == ([401, 401, 200], 200)
        page.goto(f"{url}/?token=sesame")
        expect(page.locator("#clock")).to_have_text(f"{WEEK[0]}, closed")


def test_watching_a_replay_changes_none_of_its_results(cli, store):
    quotes = days(WEEK[:2], quotes=2000)
    quotes[quotes.ts < at(WEEK[2])].to_parquet("q.parquet")
    cli("replay", "q.parquet", "--store", store, "--speed", 1e6, "--snapshot-s", 300)
    assert stored(store) == results(quotes)
