"""After a kill, a full disk or a failed job, the same command gives the results of an unbroken run."""

import os
import resource
import signal
import time
from contextlib import chdir

import pandas as pd
import pytest
import yaml
from projects import Project, only, untimed
from stages import run

from mtmlib.study.stages.plan import JobPlan

pytestmark = pytest.mark.slow

TARGET = "results/custom/chains.parquet"
PROBLEM = """
import time
from pathlib import Path

import mtmlib


def problem(rng):
    if Path("results/custom/batches/own/chains-0.parquet").exists():
        if Path("fail").exists():
            raise RuntimeError("told to fail")
        if Path("hang").exists():
            Path("hanging").touch()
            time.sleep(600)
    return mtmlib.Gaussian(2, step=1), rng.standard_normal(2)
"""


def set_up(folder):
    study = {
        "batch": 1,
        "samplers": ["mtm"],
        "iterations": 500,
        "settings": {"own": {"problem": "failing:problem"}},
    }
    project = Project(folder, only(studies={"custom": study}))
    (project / "failing.py").write_text(PROBLEM)
    return project


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    project = set_up(tmp_path_factory.mktemp("unbroken"))
    with chdir(project.folder):
        run(JobPlan(yaml.safe_load((project / "test.yaml").read_text())))
    return untimed(project / TARGET)


def assert_finishes(project, unbroken):
    assert not (project / TARGET).exists()
    project.run(TARGET, cores=1)
    pd.testing.assert_frame_equal(untimed(project / TARGET), unbroken)
    assert not list(project.folder.rglob(".partial-*"))


FIRST = "results/custom/batches/own/chains-0.parquet"


def test_kill(tmp_path, unbroken):
    project = set_up(tmp_path)
    project.run(FIRST, "results/custom/batches/own/trials-1.parquet", cores=1)
    (project / "hang").touch()
    process = project.start(
        TARGET, "--prioritize", FIRST.replace("-0", "-1"), cores=1, start_new_session=True
    )
    try:
        while not (project / "hanging").exists():
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.05)
        assert "Another run is working in this folder" in project.run(TARGET, succeeds=False)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    (project / "hang").unlink()
    # What a job would leave if it died while writing, or before Snakemake had seen it finish.
    (project / "results/custom/batches/own/.partial-0-chains-1.parquet").write_text("PAR1")
    (project / "results/custom/batches/own/chains-1.parquet").write_text("PAR1")
    finished_at = (project / FIRST).stat().st_mtime_ns
    assert_finishes(project, unbroken)
    assert (project / FIRST).stat().st_mtime_ns == finished_at


def test_full_disk_and_failed_job(tmp_path, unbroken):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    project = set_up(tmp_path)
    output = project.run(TARGET, cores=1, succeeds=False, preexec_fn=little_room)
    assert "File too large" in output and "run the same command again" in output
    assert not list(project.folder.rglob("chains-*.parquet"))

    project.run(FIRST)
    (project / "fail").touch()
    assert "told to fail" in project.run(TARGET, cores=1, succeeds=False)
    (project / "fail").unlink()
    assert_finishes(project, unbroken)
