"""Nothing that happens to the cache of kernels stops a fit, or changes it."""

import logging
import os
import resource
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from mtmlib.backends.jit import cache
from mtmlib.io.atomic import write_text
from mtmlib.io.parquet import write_frame
from mtmlib.io.text import write_csv


def doubled(number):
    return 2 * number


@pytest.fixture
def new_process(tmp_path, monkeypatch, caplog):
    """Run a kernel as a new process would, and say whether it was loaded or compiled."""
    monkeypatch.setenv("MTMLIB_CACHE", str(tmp_path / "cache"))
    caplog.set_level(logging.INFO, cache.__name__)

    def run(number=21, key=""):
        monkeypatch.setattr(cache, "_loaded", {})
        assert cache.compiled(doubled, (number,), key)(number) == 2 * number
        return caplog.messages[-1].split()[0]

    return run


@contextmanager
def files_of_at_most(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        with patch("sys.dont_write_bytecode", True):  # Python would keep a module's bytecode cut short.
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def test_a_damaged_kernel_is_compiled_again_and_then_kept(new_process):
    assert new_process() == "Compiled"
    (path,) = (path for path in cache.cache_root().iterdir() if not path.suffix)
    whole = path.read_bytes()
    for damaged in (whole[:1000] + bytes(512) + whole[1512:], whole[:-1], b""):
        path.write_bytes(damaged)
        assert [new_process(), new_process()] == ["Compiled", "Loaded"]


def test_another_key_or_type_is_another_kernel(new_process):
    assert [new_process(), new_process(key="edited"), new_process(0.25)] == ["Compiled"] * 3
    assert new_process(key="edited") == "Loaded"


def test_a_read_only_cache_is_still_read(new_process, monkeypatch):
    def read_only(*_, **__):
        raise OSError(30, "Read-only file system")

    new_process()
    monkeypatch.setattr(os, "open", read_only)  # Permissions do not bind the superuser.
    monkeypatch.setattr(os, "utime", read_only)
    assert new_process() == "Loaded"


def test_a_cache_that_is_full_or_no_folder_is_one_warning_with_its_path(new_process, caplog):
    root = cache.cache_root()
    with files_of_at_most(1000):
        assert [new_process(), new_process()] == ["Compiled"] * 2
    assert sum(f"Cannot keep compiled kernels in {root} " in text for text in caplog.messages) == 1
    assert not any(path.stat().st_size for path in root.iterdir())
    root.rename(root.with_name("moved"))
    root.touch()
    assert new_process() == "Compiled"


@pytest.mark.parametrize("write", [write_csv, write_frame, lambda frame, path: write_text(path, "x" * 9999)])
def test_a_write_that_finds_no_room_names_its_file(write, tmp_path):
    frame = pd.DataFrame({"x": np.linspace(0, 1, 5000)})
    with pytest.raises(OSError) as raised, files_of_at_most(1000):
        write(frame, tmp_path / "result")
    assert raised.value.filename == str(tmp_path / "result") and not any(tmp_path.iterdir())
