"""Read what `numpy.save`, `numpy.savez` or `scipy.sparse.save_npz` wrote."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
lazy from scipy.sparse import load_npz

from mtmlib.errors import InputError
from mtmlib.io.decoding import check_size


def read_arrays(path: Path, *, is_limited: bool = True) -> dict[str, Any]:
    """Return the arrays by name. A sparse matrix counts as one, and a .npy file is mapped and not read."""
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {path.name: loaded}
        with loaded:
            if is_limited:
                check_size(path, sum(member.file_size for member in loaded.zip.infolist()))
            if not {"format", "shape", "data"} <= set(loaded):
                return {name: np.asarray(array) for name, array in loaded.items()}
        return {path.name: load_npz(path).tocsr()}
    except InputError:
        raise
    except ValueError, OSError, EOFError, KeyError, zipfile.BadZipFile, zlib.error:
        raise InputError(
            f"{path} is damaged, or holds Python objects, which are not safe to load. Save it again with "
            "numpy.save, numpy.savez or scipy.sparse.save_npz, giving any names as an array of str."
        ) from None
