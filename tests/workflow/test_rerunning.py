"""After a change, only what depends on it runs again."""

import os

import pytest
from projects import TINY

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("finished")]

REPORT = {"results/report.html"}
STUDIES = set(TINY["studies"])


def edit(path):
    path.write_text(path.read_text() + "# edited\n")


def summing_up(study):
    return {f"results/{study}/chains.parquet", f"results/{study}/figures"} | REPORT


def batch(study, setting, first=0):
    folder = f"results/{study}/batches/{setting}"
    return {
        f"data/simulated/{study}/{setting}/{first}.npz",
        f"{folder}/trials-{first}.parquet",
        f"{folder}/chains-{first}.parquet",
    }


def test_nothing_or_a_comment_or_a_date(project):
    edit(project / "test.yaml")
    edit(project / "config/config.yaml")
    os.utime(project / "own.csv")
    os.utime(project / "src/mtmlib/samplers/mtm.py")
    assert project.pending() == set()


def test_plotting_code(project):
    edit(project / "src/mtmlib/study/plots/style.py")
    assert project.pending() == {f"results/{study}/figures" for study in STUDIES} | REPORT


def test_a_grid_a_setting_and_a_users_data_file(project):
    """Each change is to another study, so that one dry run tells what each of them causes."""
    grids = {"sbm": {"trials": [5, 20]}, "scm": {"weights": ["sqrt", "barker"]}}
    project.reconfigure(studies=grids | {"multimodal": {"settings": {"wide": {"p": 40}}}})
    with (project / "own.csv").open("a") as table:
        table.write("1,2,3,4\n")
    chains = {"results/sbm/batches/k2_ch2/chains-0.parquet", "results/scm/batches/snr10/chains-0.parquet"}
    summed_up = set().union(*map(summing_up, ("sbm", "scm", "multimodal", "dag")))
    assert project.pending() == chains | batch("multimodal", "wide") | batch("dag", "own") | summed_up


def test_more_replicates(project):
    """The first batch is full, so it stays. Then the second is part-filled, and is the one to run again."""
    project.reconfigure(replicates=None, studies={name: {"replicates": 2} for name in STUDIES})
    project.reconfigure(studies={"sbm": {"replicates": 3, "batch": 2}})
    assert project.pending() == batch("sbm", "k2_ch2", 2) | summing_up("sbm")
    project.run("results/sbm/chains.parquet")
    project.reconfigure(studies={"sbm": {"replicates": 5}})
    assert project.pending() == batch("sbm", "k2_ch2", 2) | batch("sbm", "k2_ch2", 4) | summing_up("sbm")


def test_one_models_code(project, monkeypatch, tmp_path):
    monkeypatch.setenv("MTMLIB_CACHE", str(tmp_path / "kernels"))
    project.reconfigure(studies={"gaussian": {"samplers": ["mh"]}})
    project.run("results/gaussian/batches/compiled")
    edit(project / "src/mtmlib/models/gaussian/kernel.py")
    project.reconfigure(studies={"gaussian": {"samplers": ["mh", "mtm"]}})
    assert project.pending() == batch("gaussian", "d10") | summing_up("gaussian") | {
        "results/gaussian/batches/compiled"
    }
    project.reconfigure(studies={"gaussian": {"samplers": ["mh"]}})
    project.run("results/gaussian/batches/compiled", "--set-threads", "compile=2")
    assert "Compiled kernel" in (project / "results/logs/gaussian/compile.log").read_text()
    assert sum(not path.suffix for path in (tmp_path / "kernels").iterdir()) == 2


def test_a_samplers_code(project):
    edit(project / "src/mtmlib/samplers/mtm.py")
    pending = project.pending()
    chains = {
        str(path.relative_to(project.folder)) for path in project.folder.glob("results/*/batches/*/chains-*")
    }
    assert chains and pending >= chains | REPORT
    assert not [path for path in pending if "simulated" in path or "/trials-" in path]
