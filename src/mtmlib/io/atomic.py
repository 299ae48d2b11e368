"""Write a file so that a reader sees all of it or none of it."""

import glob
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it replaces `path` only if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        with scratch.open("r+b") as written:  # Windows can only sync a file that is open for writing.
            os.fsync(written.fileno())  # A full disk may show only now.
        scratch.replace(path)
    except OSError as error:
        if error.errno and str(error.filename or scratch) == str(scratch):  # A failed write names no file.
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def remove_leftovers(path: Path) -> None:
    """Remove the scratch files of writers that were killed. No other may be writing to this path."""
    for scratch in path.parent.glob(f".partial-????????-{glob.escape(path.name)}"):
        scratch.unlink(missing_ok=True)
