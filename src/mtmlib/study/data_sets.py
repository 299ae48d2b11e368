"""A batch of the workflow's data sets in one compressed NumPy archive."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from mtmlib.io.atomic import atomic


def write_data_sets(data_sets: Mapping[int, Mapping[str, Any]], path: str | Path) -> None:
    """Store named arrays for each replicate."""
    # This writes what `np.savez_compressed` does, but at the quickest level of compression.
    with atomic(path) as scratch, ZipFile(scratch, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for replicate, data in data_sets.items():
            for name, array in data.items():
                with archive.open(f"{replicate}/{name}.npy", "w", force_zip64=True) as file:
                    np.save(file, array, allow_pickle=False)


def read_data_set(path: str | Path, replicate: int) -> dict[str, Any]:
    prefix = f"{replicate}/"
    with np.load(path) as archive:
        return {key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)}
