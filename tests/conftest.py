import os
from pathlib import Path

import pytest
from clusters import two_nodes

PUBLIC_DATA = Path(os.environ.get("MTMLIB_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which stay outside the project."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data sets are absent; set MTMLIB_TEST_DATA to their folder")
    return PUBLIC_DATA


@pytest.fixture(scope="module")
def slurm():
    with two_nodes() as cluster:
        yield cluster
