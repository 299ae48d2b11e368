"""Keep two runs out of one folder, with a lock that ends with its run.

Snakemake's own lock is a file that outlives a kill -9, and the next run would refuse to start.
"""

import atexit
import os
import socket
from contextlib import ExitStack
from pathlib import Path

import psutil

from mtmlib.errors import InputError
from mtmlib.locks import locked

_LOCK, _MARKER = Path(".snakemake/mtmlib.lock"), Path(".snakemake/mtmlib.running")
_held = ExitStack()


def lock_folder() -> None:
    """Lock the working folder for this process, and clear away what killed jobs had half written."""
    try:
        has_locks = _held.enter_context(locked(_LOCK, wait=False))
    except BlockingIOError:
        raise InputError("Another run is working in this folder. Wait for it, or use --directory.") from None
    if not has_locks:
        _leave_marker()
    for folder in ("results", "data/simulated"):
        for scratch in Path(folder).rglob(".partial-*"):
            scratch.unlink(missing_ok=True)


def _leave_marker() -> None:
    """On a file system without locks, create a file that names this process, unless a live one is named."""
    here = socket.gethostname()
    try:
        with _MARKER.open("x") as marker:
            marker.write(f"{os.getpid()} on {here}")
    except FileExistsError:
        owner = _MARKER.read_text()
        process, _, host = owner.partition(" on ")
        if host != here or psutil.pid_exists(int(process)):
            raise InputError(
                f"Another run is working in this folder (process {owner or 'unknown'}). Wait for it, or use "
                f"--directory. If it was killed, delete {_MARKER}."
            ) from None
        _MARKER.unlink(missing_ok=True)
        return _leave_marker()
    atexit.register(_MARKER.resolve().unlink, missing_ok=True)
