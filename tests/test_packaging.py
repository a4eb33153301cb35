"""The product as it is installed and deployed, away from this checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
import yaml

from tickcov.stream.cli import commands

from builders import ROOT, day

SOURCES = ("pyproject.toml", "README.md", "estimators", "stream")


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A wheel's contents, and an environment that sees those and the dependencies but not the checkout."""
    work = tmp_path_factory.mktemp("wheel")
    (work / "source").mkdir()
    for name in SOURCES:
        copy = (
            shutil.copy
            if (ROOT / name).is_file()
            else lambda a, b: shutil.copytree(a, b, ignore=shutil.ignore_patterns("__pycache__"))
        )
        copy(ROOT / name, work / "source" / name)
    run(sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", work / "site", work / "source")
    paths = f"{work / 'site'}{os.pathsep}{sysconfig.get_path('purelib')}"
    return work, os.environ | {"PYTHONPATH": paths, "XDG_CACHE_HOME": str(work / "cache")}


@pytest.mark.xdist_group("installed")
def test_the_installed_demo_runs_and_caches_its_code_though_its_folder_cannot_be_written(installed):
    work, environment = installed
    assert sorted(path.name for path in (work / "site" / "tickcov").iterdir()) == ["estimators", "stream"]
    assert (work / "site/tickcov/stream/monitor/assets/app.js").is_file()
    for folder in {path.parent for path in work.glob("site/tickcov/**/*.py")}:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()  # Unlike permissions, a file in the way stops root too.
    tickcov = sys.executable, "-S", "-m", "tickcov.stream"
    printed = run(*tickcov, "demo", "--out", "report", cwd=work, env=environment)
    assert all(
        text in printed for text in ("Realized", "Forecast by auto", "Weights for", "against the truth", "report.html")
    )
    day().to_parquet(work / "q.parquet")
    log = run(*tickcov, "replay", "q.parquet", "--store", "s", cwd=work, env=environment | {"NUMBA_DEBUG_CACHE": "1"})
    assert f"data loaded from '{work / 'cache'}" in log
    assert "data saved" not in log


def test_the_manifests_use_options_that_exist_and_publish_only_on_loopback():
    compose = yaml.safe_load((ROOT / "deploy" / "compose.yaml").read_text())["services"]
    manifests = [
        doc for path in (ROOT / "deploy" / "kubernetes").iterdir() for doc in yaml.safe_load_all(path.read_text())
    ]
    containers = [
        c
        for doc in manifests
        if "template" in doc.get("spec", {})
        for c in doc["spec"]["template"]["spec"]["containers"]
    ]
    lines = [
        compose["tickcov"]["command"],
        *(c["args"] for c in containers),
        *(part.split()[1:] for part in compose["feed"]["command"][0].split("&&")),
    ]
    known = commands().commands
    for name, *arguments in lines:
        known[name].make_context(name, arguments)
    variables = {option.envvar for command in known.values() for option in command.params} | {
        "TICKCOV_HTTP_TOKEN",
        "TICKCOV_SASL_PASSWORD",
    }
    assert {
        v
        for path in (ROOT / "deploy").rglob("*")
        if path.is_file() and path.suffix != ".pyc"
        for v in re.findall(r"TICKCOV_\w+", path.read_text())
    } <= variables
    assert all(port.startswith("127.0.0.1:") for service in compose.values() for port in service.get("ports", ()))
    assert all(
        (ROOT / "deploy" / volume.partition(":")[0]).exists()
        for s in compose.values()
        for volume in s.get("volumes", ())
        if volume[0] == "."
    )
