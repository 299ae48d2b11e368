"""The stored form of draws and checkpoints: NumPy's .npz with a JSON header, and never a pickle."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mtmlib.errors import InputError
from mtmlib.fit.run.draws import Draws
from mtmlib.io.atomic import atomic

FORMAT_VERSION = 2
"""Version 1 lacks the arrays for prediction intervals, and the spread of the coefficients."""
_DRAWS = ("states", "bits", "log_posterior", "log_weights", "iterations")


def write_archive(path: Path, header: dict[str, Any], draws: Draws, *, compress: bool, **more: Any) -> None:
    arrays = {name: getattr(draws, name) for name in _DRAWS} | more
    arrays |= {"format_version": FORMAT_VERSION, "header": np.bytes_(json.dumps(header))}
    with atomic(path) as scratch:
        (np.savez_compressed if compress else np.savez)(scratch, **arrays)


@contextmanager
def open_archive(path: Path, fix: str) -> Iterator[tuple[dict[str, Any], Draws, dict[str, Any]]]:
    """Yield the header, the draws and the other arrays. A part that the caller misses means damage."""
    try:
        with path.open("rb") as stream:
            arrays = dict(np.load(stream, allow_pickle=False))
        if (version := int(arrays["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this mtmlib reads up to {FORMAT_VERSION}. "
                "Upgrade mtmlib."
            )
        parts: dict[str, Any] = {name: arrays[name] for name in _DRAWS} | {"bits": int(arrays["bits"])}
        yield json.loads(arrays["header"].item()), Draws(**parts), arrays
    except InputError:
        raise
    except KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error:
        raise InputError(f"{path} is damaged, or was not written by mtmlib. {fix}") from None


def digest(*parts: Any) -> str:
    """Hash arrays of numbers, and anything that JSON can hold."""
    hashed = hashlib.sha256()  # Most processors have instructions for this one.
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(repr(part.shape).encode())
            hashed.update(np.ascontiguousarray(part.T).data)  # no copy for a design, which is column-major
        else:
            hashed.update(json.dumps(part, default=str).encode())
    return hashed.hexdigest()[:32]
