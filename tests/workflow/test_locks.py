"""Locks work on NFS, and on a file system that has none."""

import errno
import fcntl
import os
import runpy
import socket
import subprocess
from pathlib import Path

import pytest

from mtmlib.errors import InputError
from mtmlib.project import ROOT
from mtmlib.study.stages.workspace import lock_folder


def as_on_nfs(file, operation):
    """NFS turns flock into a lock on a range of bytes, which needs a file that is open for writing."""
    fcntl.lockf(file, operation)


def without_locks(file, operation):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.mark.parametrize("flock", [as_on_nfs, without_locks])
def test_run_builds_its_environment(tmp_path, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    build_once, built = runpy.run_path(str(ROOT / "run"))["build_once"], []
    build_once.__globals__.update(ROOT=tmp_path, is_built=lambda: False, build=lambda: built.append(True))
    build_once()
    assert built


def test_without_locks_a_live_run_keeps_others_out_and_a_dead_one_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", without_locks)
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
