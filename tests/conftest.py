import json
import os
import shutil
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from tickcov.stream.cli import main

from builders import ROOT

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Test processes run side by side, and BLAS threads that spin would starve each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"A skip is a failure when CI=true. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the licensed market data is not at ../shared/data")
    return folder


@pytest.fixture(scope="session")
def need():
    def program(name):
        return shutil.which(name) or pytest.skip(f"{name} is not installed")

    return program


@pytest.fixture(scope="session")
def browser(need):
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), args=quiet)


@pytest.fixture
def page(browser):
    """A page whose `errors` are its console's."""
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.errors = []
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    yield page
    page.close()


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


class Cli:
    """The command, in this process. Any exception that would be a traceback fails the test."""

    def __init__(self, capsys, monkeypatch):
        self._capsys, self._monkeypatch = capsys, monkeypatch

    def attempt(self, *arguments):
        self._monkeypatch.setattr(sys, "argv", ["tickcov", *map(str, arguments)])
        try:
            code = main()
        except SystemExit as stop:
            code = stop.code
        return Outcome(code or 0, *self._capsys.readouterr())

    def __call__(self, *arguments):
        outcome = self.attempt(*arguments)
        assert outcome.code == 0, outcome.err
        return outcome

    def refuses(self, *arguments):
        """The one message with which it exits 2."""
        outcome = self.attempt(*arguments)
        assert outcome.code == 2, outcome
        (message,) = (line for line in outcome.err.splitlines() if line.startswith("tickcov: "))
        return message

    def show(self, what, store, *options):
        return json.loads(self("show", what, "--store", store, "--format", "json", *options).out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return Cli(capsys, monkeypatch)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"
