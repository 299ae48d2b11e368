"""A batch of the workflow's data sets in one compressed NumPy archive."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mtmlib.io.atomic import atomic


def write_data_sets(data_sets: Mapping[int, Mapping[str, Any]], path: str | Path) -> None:
    """Store named arrays for each replicate."""
    arrays = {
        f"{replicate}/{name}": array for replicate, data in data_sets.items() for name, array in data.items()
    }
    with atomic(path) as scratch:
        np.savez_compressed(scratch, allow_pickle=False, **arrays)


def read_data_set(path: str | Path, replicate: int) -> dict[str, Any]:
    prefix = f"{replicate}/"
    with np.load(path) as archive:
        return {key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)}
