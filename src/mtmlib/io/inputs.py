"""Let readers report the files that they read or look for, so that a workflow knows what a result depends on.

`require_file` reports for every reader that opens a file through `mtmlib.io.decoding`. A reader that looks
for a file beside another asks `has_file`, since the result depends on that file's absence too.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

Stamps = dict[Path, set[str]]
"""The stamps that each file had when it was reported. More than one means that it changed in between."""

_reported: ContextVar[Stamps | None] = ContextVar("reported", default=None)


def has_file(path: Path) -> bool:
    """Say whether the file exists, and report that what is being read depends on it."""
    if (reported := _reported.get()) is not None:
        reported.setdefault(path, set()).add(stamp(path))
    return path.is_file()


@contextmanager
def recording_inputs() -> Iterator[Stamps]:
    """Collect the files that readers report within this block."""
    reported: Stamps = {}
    token = _reported.set(reported)
    try:
        yield reported
    finally:
        _reported.reset(token)


def stamp(path: Path) -> str:
    """Return a text that changes whenever the file is written or replaced."""
    try:
        status = path.stat()
    except OSError:
        return "absent"
    # Unlike the date of modification, that of the last change of status cannot be set back.
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
