"""Tell whether files still hold what they held, reading each only once for as long as it is left alone.

Every job of a run needs the digests of the inputs, and a genome may take minutes to read.
"""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from time import time

from mtmlib.digests import file_digest, json_digest
from mtmlib.io.atomic import write_text
from mtmlib.io.inputs import stamp

Checksums = dict[str, list[str]]
"""The stamp and the digest of each file that was written in a folder, by its name."""

_REMEMBERED = Path(".snakemake", "mtmlib-digests")
_CLOCK_TICK = 2
"""Some file systems count time in steps of so many seconds, and a second edit within one keeps the stamp."""


def content_digest(path: Path) -> str:
    """Return a digest that a copy or a new date does not change. A file that cannot be read has one too."""
    try:
        return _digest(path) if path.is_file() else "absent"
    except OSError:
        return "unreadable"


def _digest(path: Path) -> str:
    before, note = stamp(path), _REMEMBERED / json_digest(str(path.resolve()))
    with suppress(OSError, ValueError):
        noted, _, digest = note.read_text().rpartition(" ")
        if noted == before:
            return digest
    is_settled = time() - path.stat().st_ctime > _CLOCK_TICK
    digest = file_digest(path)
    if is_settled and stamp(path) == before:
        with suppress(OSError):  # Without the note, the file is only read again.
            write_text(note, f"{before} {digest}")
    return digest


def checksums(paths: Iterable[Path]) -> Checksums:
    return {path.name: [stamp(path), file_digest(path)] for path in paths}


def are_intact(folder: Path, files: Checksums) -> bool:
    """Whether every file is there as it was written. Only one that has been copied or edited is read."""
    try:
        return all(
            stamp(folder / name) == written or file_digest(folder / name) == digest
            for name, (written, digest) in files.items()
        )
    except OSError:
        return False
