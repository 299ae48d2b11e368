"""What release 0.1 accepted and stored still works. `release_0.1/` holds a small run that it made."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml
from projects import Project

import mtmlib
from mtmlib.io.parquet import read_frame
from mtmlib.study.analysis.table_files import read_tables
from mtmlib.study.stages.aggregate import aggregate
from mtmlib.study.stages.figures import draw
from mtmlib.study.stages.plan import CHAINS, DATA, TRIALS, JobPlan
from mtmlib.study.stages.report import write_report
from mtmlib.study.stages.task import Task

RELEASE = Path(__file__).parent / "release_0.1"
STUDIES = ["bvs", "sbm", "scm", "multimodal", "gwas", "dag", "gaussian", "theory", "extensions", "custom"]
RULES = ["all", "simulate", "trials", "compile", "chains", "aggregate", "export", "figures", "report"]


def test_stored_results_open_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "run"))
    plan = JobPlan(yaml.safe_load(Path("config.yaml").read_text()))
    task = Task.read(plan.study_task("sbm"))
    stages = {"data": DATA, "trials": TRIALS, "chains": CHAINS}
    files = {stage: plan.batches(pattern, "sbm") for stage, pattern in stages.items()}

    draw(task, files, "results/sbm/figures")
    write_report([task], "report.html")
    page, tables = Path("report.html").read_text(), read_tables(Path("results/sbm/tables"))
    assert ">not tested</td>" in page and ">holds</td>" not in page
    assert len(tables) == 5 and all(cell.text in page for table in tables for cell in table.rows[0])

    aggregate(task, files)
    for name in ("chains", "trials", "backends", "summary"):
        stored = pd.read_parquet(RELEASE / f"results/sbm/{name}.parquet")
        pd.testing.assert_frame_equal(read_frame(f"results/sbm/{name}.parquet")[stored.columns], stored)


def test_a_stored_study_loads_and_says_why_it_cannot_replay():
    study = mtmlib.load_study(RELEASE / "results/sbm")
    for name in ("chains", "summary"):
        pd.testing.assert_frame_equal(getattr(study, name), pd.read_parquet(study.folder / f"{name}.parquet"))
    assert study.provenance is None
    with pytest.raises(mtmlib.InputError, match=r"Releases up to 0\.2 wrote neither"):
        study.replay(study.chains.iloc[0])


def test_a_study_written_against_a_release_keeps_its_runs():
    from mtmlib.studies.base import Run, Setting, Study

    class Line(Setting):
        length: int = 3

    class Lines(Study):
        settings: dict[str, Line | None]

    study = Lines(settings={"long": {"length": 9}}, weights=["sqrt"], trials=[5], iterations=7)
    assert study.runs() == [Run("mh", None, 1, False, 7), ("mtm", "sqrt", 5, False, 7)]
    assert study.settings["long"].length == 9 and study.details(None, None, 0) == {}
    assert not study.is_as_published("long", study.runs()[0])


def test_every_key_and_target_is_accepted(tmp_path):
    config = yaml.safe_load((RELEASE / "every_key.yaml").read_text())
    output = Project(tmp_path, config).run("all", *STUDIES, "results/gwas/inclusion.csv", "--dry-run")
    assert set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE)) >= {*STUDIES, *RULES}
