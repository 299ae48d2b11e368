"""`snakemake fits`, as a user runs it."""

import re
import time

import pandas as pd
import psutil
import pytest
from projects import Project


@pytest.mark.slow
def test_a_second_run_does_nothing_and_a_shorter_list_only_makes_the_index(genome, tmp_path):
    def configure(*regions):
        project.configure({"fits": {"my-1.0": genome | {"response": "a", "each": {"region": [*regions]}}}})

    project = Project(tmp_path)
    configure(1, 2, 3)
    output = project.run("check_fits", succeeds=False)
    assert "3 fits: 2 converged, 1 failed." in output and "Error: 1 fit failed." in output
    (project / "set.bed").touch()
    assert "Nothing to be done" in project.run("fits")
    configure(2)
    output = project.run("check_fits")
    assert "1 fit: 1 converged." in output and "rule fit_batch" not in output
    assert set(pd.read_parquet(project / "results/fits/my-1.0/inclusion.parquet")["region"]) == {2}


def with_weight(folder, genome, code):
    """A project whose one fit runs this code, as it imports its weight function."""
    (folder / "mine.py").write_text(f"import os, pathlib, time\n{code}\n")
    return Project(folder, {"fits": {"mine": genome | {"response": "a", "weight": "mine:weight"}}})


@pytest.mark.slow
def test_a_fit_that_is_killed_gets_twice_the_memory_twice_and_is_then_listed(genome, tmp_path):
    project = with_weight(tmp_path, genome, "os.kill(os.getpid(), 9)")
    (project / "test.yaml").write_text(
        (project / "test.yaml").read_text().replace("response: a", "response: 010")
    )
    output = project.run("fits", "--resources", "mem_mb=100000")
    first, *later = map(
        int, re.findall(r"rule fit_batch:(?s:.*?)\bmem_mb=(\d+)", output.replace("in rule", ""))
    )
    assert later == [2 * first, 4 * first]
    assert "1 fit: 1 failed." in output and "lack of memory" in output
    assert "<td>010</td>" in (project / "results/fits/mine/report.html").read_text()


@pytest.mark.slow
def test_a_job_ends_when_snakemake_alone_is_killed(genome, tmp_path):
    project = with_weight(tmp_path, genome, "pathlib.Path('began').touch(); time.sleep(100)")
    with project.start("fits") as snakemake:
        while not (project / "began").exists():
            assert snakemake.poll() is None
            time.sleep(0.1)
        jobs = psutil.Process(snakemake.pid).children(recursive=True)
        snakemake.kill()
    deadline = time.monotonic() + 30
    while alive := [job for job in jobs if is_running(job)]:
        assert time.monotonic() < deadline, alive
        time.sleep(0.1)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({}, "The config has no `fits`"),
        ({"fits": {"a": {"model": "dag", "data": "absent.csv"}}}, "absent.csv"),
    ],
)
def test_a_wrong_config_stops_the_run_without_a_traceback(config, message, tmp_path):
    output = Project(tmp_path, config).run("fits", succeeds=False)
    assert message in output and "Traceback" not in output
