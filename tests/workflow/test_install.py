"""An installed package works: from a wheel or a git URL, and at its lower bounds."""

import os
import subprocess
import sys

import pandas as pd
import pytest
import yaml
from projects import only

from mtmlib.project import ROOT

pytestmark = pytest.mark.install


def run(*command, **options):
    dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in dropped}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def wheel(folder):
    run("uv", "build", "--wheel", "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    return f"git+{ROOT.as_uri()}@{run('git', 'rev-parse', 'HEAD', cwd=ROOT).strip()}"


def contents(folder):
    return {
        path: path.stat().st_mtime_ns
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }


IMPORT_ALL = """
import importlib, pkgutil, mtmlib
for module in pkgutil.walk_packages(mtmlib.__path__, "mtmlib."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
"""
LOCKED, LOWEST = ["--constraint", ROOT / "requirements.lock"], ["--resolution", "lowest-direct"]


@pytest.mark.parametrize(
    ("source", "versions"),
    [(wheel, LOWEST), (git_url, LOCKED)],
    ids=["a wheel at the lower bounds", "a git URL with the lock"],
)
def test_study_and_fit_run_from_an_install(tmp_path, source, versions):
    venv, work = tmp_path / "venv", tmp_path / "work"
    run("uv", "venv", "--python", sys.executable, venv)
    # Naming pyproject.toml makes its dependencies the direct ones.
    packages = ["--requirement", ROOT / "pyproject.toml", source(tmp_path)]
    run("uv", "pip", "install", "--python", venv, *versions, *packages)
    (package,) = venv.glob("lib/*/site-packages/mtmlib")
    before = contents(package)
    run("chmod", "-R", "a-w", package)  # root ignores this, so the folder's contents are compared too

    work.mkdir()
    run(venv / "bin/python", "-c", IMPORT_ALL, cwd=work)
    (work / "small.yaml").write_text(yaml.safe_dump(only("gaussian")))
    run(
        venv / "bin/mtm", "study", "--cores", "2", "--configfile", "config/quick.yaml", "small.yaml", cwd=work
    )
    assert len(pd.read_parquet(work / "results/gaussian/chains.parquet")) == 10
    assert "A continuous target" in (work / "results/report.html").read_text()

    edges = package / "_project/data/examples/karate.csv"
    options = ["--blocks", "2", "--sampler", "mh", "--iterations", "20000", "--out", "clubs"]
    run(venv / "bin/mtm", "fit", "network", edges, *options, cwd=work)
    assert len(pd.read_csv(work / "clubs/clusters.csv")) == 34
    table = package / "_project/data/examples/diabetes.csv"
    run(venv / "bin/mtm", "fit", "regression", table, "--response", "target", "--out", "fit", cwd=work)
    assert pd.read_csv(work / "fit/inclusion.csv", index_col="variable").pip["bmi"] > 0.99
    genotypes = ROOT / "tests/fit/cases/missing_calls.bed"
    run(venv / "bin/mtm", "fit", "regression", genotypes, "--out", "variants", cwd=work)
    assert len(pd.read_csv(work / "variants/inclusion.csv"))
    assert contents(package) == before
    run("chmod", "-R", "u+w", package)
