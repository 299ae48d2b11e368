"""Digest the contents of input files, reading each only once for as long as it is left alone.

Every job of a run needs the digests, and a genome may take minutes to read.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

from mtmlib.io.atomic import write_text

_REMEMBERED = Path(".snakemake", "mtmlib-digests")


def content_digest(path: Path) -> str:
    """Return a digest that a copy or a new date does not change. A file that cannot be read has one too."""
    try:
        return _digest(path) if path.is_file() else "absent"
    except OSError:
        return "unreadable"


def _digest(path: Path) -> str:
    # Unlike the date of modification, that of the last change of status cannot be set back.
    status = path.stat()
    state = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} "
    note = _REMEMBERED / hashlib.sha256(bytes(path.resolve())).hexdigest()[:32]
    with suppress(OSError):
        if (text := note.read_text()).startswith(state):
            return text.removeprefix(state)
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    with suppress(OSError):  # Without the note, the file is only read again.
        write_text(note, state + digest)
    return digest
