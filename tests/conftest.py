import gc
import os
from pathlib import Path

import pytest
from clusters import two_nodes

PUBLIC_DATA = Path(os.environ.get("MTMLIB_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_xdist_auto_num_workers(config):
    """Share the whole suite among the cores, but run named files in one process, which starts sooner."""
    return 0 if config.args_source == config.ArgsSource.ARGS else min(os.cpu_count(), 8)


def pytest_configure(config):
    gc.set_threshold(50_000)  # Importing and drawing make many objects, and little garbage.
    if config.getoption("numprocesses"):  # The workers fill the cores, so more threads would only spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give each file to one worker, so that its fixtures are made once, and start the longest files first."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))
    long_files = {item.path for item in items if any(map(item.get_closest_marker, ("slow", "slurm")))}
    items.sort(key=lambda item: item.path not in long_files and item.path.parent.name != "workflow")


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
