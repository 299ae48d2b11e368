import shutil

import numpy as np
import pandas as pd
import pytest
from projects import TINY, Project


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Every study, run once in a copy of the project whose path has a space. Do not change it."""
    project = Project(tmp_path_factory.mktemp("finished") / "my project", TINY, copy=True)
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((50, 4)), columns=list("abcd"))
    table.to_csv(project / "own.csv", index=False)
    project.reconfigure(studies={"dag": {"settings": {"own": {"table": "own.csv"}}}})
    project.run("all", "paper")
    return project


@pytest.fixture
def project(finished, tmp_path):
    """A copy of the finished run, to change."""
    return Project(shutil.copytree(finished.folder, tmp_path / "my project"))
