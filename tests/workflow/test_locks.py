"""Locks work on NFS and on a file system that has none, and fits make no call that only Unix has."""

import errno
import fcntl
import os
import re
import runpy
import socket
import subprocess
from pathlib import Path

import pytest

import mtmlib
from mtmlib.backends.jit import cache
from mtmlib.errors import InputError
from mtmlib.io.atomic import write_text
from mtmlib.project import PACKAGE, ROOT
from mtmlib.study.stages.workspace import lock_folder


def as_on_nfs(file, operation):
    """NFS turns flock into a lock on a range of bytes, which needs a file that is open for writing."""
    fcntl.lockf(file, operation)


def without_locks(file, operation):
    raise OSError(errno.ENOLCK, "No locks available")


def as_on_lustre(file, operation):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.mark.parametrize("flock", [as_on_nfs, without_locks, as_on_lustre])
def test_run_builds_its_environment(tmp_path, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    build_once, built = runpy.run_path(str(ROOT / "run"))["build_once"], []
    build_once.__globals__.update(ROOT=tmp_path, is_built=lambda: False, build=lambda: built.append(True))
    build_once()
    assert built


@pytest.mark.parametrize("flock", [as_on_nfs, without_locks, as_on_lustre])
def test_a_fit_takes_its_folder_and_its_kernel(tmp_path, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(cache, "_loaded", {})
    fit = mtmlib.fit_regression(ROOT / "data/examples/diabetes.csv", response="target", out=tmp_path)
    assert fit.table.set_index("variable").pip["bmi"] > 0.99 and cache._loaded
    assert not (tmp_path / ".mtm-lock").exists()


@pytest.mark.parametrize("flock", [without_locks, as_on_lustre])
def test_without_locks_a_live_run_keeps_others_out_and_a_dead_one_does_not(tmp_path, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.chdir(tmp_path)
    marker, scratch = Path(".snakemake/mtmlib.running"), Path("results/.partial-0-chains.parquet")
    for path in (marker, scratch):
        path.parent.mkdir()
    scratch.touch()
    with subprocess.Popen(["true"]) as ended:
        pass
    for owner in (f"{os.getpid()} on {socket.gethostname()}", f"{ended.pid} on another-node"):
        marker.write_text(owner)
        with pytest.raises(InputError, match=f"Another run .*{owner}.* delete {marker}"):
            lock_folder()
        assert scratch.exists()
    marker.write_text(f"{ended.pid} on {socket.gethostname()}")
    lock_folder()
    assert marker.read_text().startswith(f"{os.getpid()} on") and not scratch.exists()


def test_a_file_is_synced_while_open_for_writing(tmp_path, monkeypatch):
    """Windows refuses to sync any other."""
    modes = []
    monkeypatch.setattr(
        os, "fsync", lambda file: modes.append(fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE)
    )
    write_text(tmp_path / "file", "text")
    assert modes and os.O_RDONLY not in modes


def test_only_the_workflow_needs_unix():
    unix = re.compile(
        r"^\s*(import|from) (fcntl|resource|pwd|grp|termios)\b"
        r"|\bos\.(fork|getuid|geteuid|killpg|sysconf|uname|nice)\b|\bsignal\.(SIGKILL|SIGHUP|SIGALRM|alarm)\b",
        re.MULTILINE,
    )
    files = (path for path in PACKAGE.rglob("*.py") if unix.search(path.read_text(encoding="utf-8")))
    assert {path.relative_to(PACKAGE).parts[0] for path in files} == {"jobs.py", "many_fits"}
