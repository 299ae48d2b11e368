"""Keep two runs out of one folder, with a lock that dies with its run.

Snakemake's own lock is a file that outlives a kill -9, and the next run would refuse to start.
"""

import fcntl
from pathlib import Path
from typing import IO

from mtmlib.errors import InputError

_held: list[IO[str]] = []


def lock_folder() -> None:
    """Lock the working folder for this process, and clear away what killed jobs had half written."""
    _held.append(Path(".snakemake/mtmlib.lock").open("w"))  # noqa: SIM115
    try:
        fcntl.flock(_held[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError("Another run is working in this folder. Wait for it, or use --directory.") from None
    except OSError:
        return  # some cluster file systems have no locks
    for folder in ("results", "data/simulated"):
        for scratch in Path(folder).rglob(".partial-*"):
            scratch.unlink(missing_ok=True)
