"""The manual's examples run, and what it lists exists."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tickcov.estimators.forecasts import FORECASTS
from tickcov.estimators.measures import MEASURES
from tickcov.estimators.portfolios import PORTFOLIOS
from tickcov.stream.cli import commands

from builders import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:bash|python)")], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    """`bash` and `python` blocks run in order. `sh` blocks need a broker, licensed data or a long time."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for settings in blocks(page, "toml"):
        (tmp_path / "tickcov.toml").write_text(settings)
    for program, language in (("bash -e", "bash"), ("python -", "python")):
        subprocess.run(
            program.split(),
            input="\n".join(blocks(page, language)),
            text=True,
            cwd=tmp_path,
            env=environment,
            check=True,
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_options_and_links_exist(page):
    known, text = commands().commands, page.read_text()
    for line in re.findall(r"^tickcov (.*)", "".join(blocks(page, "sh")).replace("\\\n", " "), re.MULTILINE):
        name, *arguments = shlex.split(line.removesuffix("&"), comments=True)
        known[name].make_context(name, arguments)
    flags = {flag for command in known.values() for option in command.params for flag in option.opts}
    assert set(re.findall(r"`(--[a-z-]+)", text)) <= flags | {"--help", "--sasl-port"}
    assert all((page.parent / target).exists() for target in re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", text))


def test_every_method_and_option_is_in_the_manual():
    methods, manual = (ROOT / "docs" / "methods.md").read_text(), "".join(page.read_text() for page in PAGES)
    for name, method in (MEASURES | FORECASTS | PORTFOLIOS).items():
        assert all(f"`{word.replace('_', '-')}" in methods for word in (name, *method.model_fields)), name
    flags = {
        flag
        for command in commands().commands.values()
        for option in command.params
        for flag in option.opts
        if flag[0] == "-"
    }
    assert {flag for flag in flags if not re.search(rf"{flag}\b(?!-)", manual)} == set()


def test_help_has_every_option_once_and_names_every_method(cli):
    for name, command in commands().commands.items():
        listed = re.findall(r"^  (?!--help)(--[a-z-]+)", cli(name, "--help").out, re.MULTILINE)
        assert sorted(listed) == sorted(flag for one in command.params for flag in one.opts if flag[0] == "-")
    described = {option.name: option.help for option in commands().commands["run"].params}
    for kind, methods in (("measure", MEASURES), ("forecast", FORECASTS), ("portfolio", PORTFOLIOS)):
        assert set(re.search(r"from: ([^.]+)", described[kind])[1].split(", ")) == set(methods)
