"""`snakemake fits`, as a user runs it."""

import pandas as pd
import pytest
from projects import Project


@pytest.mark.slow
def test_a_second_run_does_nothing_and_a_shorter_list_only_makes_the_index(genome, tmp_path):
    def configure(*regions):
        project.configure({"fits": {"my-1.0": genome | {"response": "a", "each": {"region": [*regions]}}}})

    project = Project(tmp_path)
    configure(1, 2, 3)
    assert "3 fits: 2 converged, 1 failed." in project.run("fits")
    (project / "set.bed").touch()
    assert "Nothing to be done" in project.run("fits")
    configure(2)
    output = project.run("fits")
    assert "1 fit: 1 converged." in output and "rule fit_batch" not in output
    assert set(pd.read_parquet(project / "results/fits/my-1.0/inclusion.parquet")["region"]) == {2}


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
