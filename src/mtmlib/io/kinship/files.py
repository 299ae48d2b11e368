"""Read a kinship matrix, and put it in the order of the rows that are fitted."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.decoding import file_kind, require_file, stream_lines
from mtmlib.io.inputs import has_file
from mtmlib.io.labels import examples
from mtmlib.io.summaries.matrices import read_matrix

log = logging.getLogger(__name__)

_FORMS = (
    "Give what `gemma -gk`, `plink --make-rel` or `gcta --make-grm` writes, or a square table with IDs for "
    "its rows and columns."
)


def read_kinship(data: Any, ids: pd.DataFrame, rows: np.ndarray) -> Floats:
    """Return the matrix for these `rows` of the data.

    `ids` has all rows of the data, in columns that may name them: fid and iid, or a table's own.
    """
    source = str(data) if isinstance(data, str | Path) else "The kinship matrix"
    values, names = _from_file(Path(data)) if isinstance(data, str | Path) else _from_table(data, source)
    if names is not None:
        rows = _match(names, ids.iloc[rows], source)
    elif len(values) == len(ids):
        log.info(f"{source} has no IDs, so its rows are taken to be in the order of the data's.")
    else:
        raise InputError(
            f"{source} has {len(values):,} rows and no IDs, so it must follow the data's {len(ids):,} rows, "
            "including those with missing values. Make it from the same samples, or give it IDs."
        )
    values = np.asarray(values[np.ix_(rows, rows)], float)
    if not np.isfinite(values).all():
        raise InputError(f"{source} has missing or infinite values. Leave out samples with no genotypes.")
    if np.abs(values - values.T).max() > 1e-3 * np.abs(values).max():
        raise InputError(f"{source} is not symmetric, so it is not a kinship matrix. {_FORMS}")
    return values


def _from_table(data: Any, source: str) -> tuple[Any, pd.DataFrame | None]:
    try:
        matrix = read_matrix(data)
    except InputError:  # Its message speaks of variants.
        raise InputError(f"{source} is not a square matrix of numbers. {_FORMS}") from None
    values = matrix.values.toarray() if hasattr(matrix.values, "toarray") else matrix.values
    return values, None if matrix.names is None else pd.DataFrame({"iid": matrix.names})


def _from_file(path: Path) -> tuple[Any, pd.DataFrame | None]:
    """PLINK and GCTA list the samples in NAME.id, beside NAME, NAME.gz or NAME.bin."""
    if not path.is_file() and has_file(whole := Path(f"{path}.grm.bin")):  # GCTA takes a prefix.
        path = whole
    require_file(path)
    if path.name.endswith((".id", ".N.bin", ".zst", ".sp", ".kin0", ".genome")):
        raise InputError(f"{path} does not hold the whole kinship matrix in a form that is read. {_FORMS}")
    listing = path.with_name(re.sub(r"\.(gz|bin)$", "", path.name) + ".id")
    if not has_file(listing):
        if re.search(r"\.(rel|grm|bin)(\.gz)?$", path.name):
            raise InputError(f"{path} needs {listing.name} beside it, which names its samples.")
        return _plain_square(path) or _from_table(path, str(path))
    lines = [line.split() for line in stream_lines(listing) if line.strip() and not line.startswith("#")]
    names = pd.DataFrame([line[:2] for line in lines])
    names.columns = ["fid", "iid"][2 - names.shape[1] :]
    values = _binary(path, len(names)) if path.suffix == ".bin" else _text(path, len(names))
    if values is None:
        raise InputError(
            f"{path} is not a matrix of the {len(names):,} samples in {listing.name}, or lacks its diagonal. "
            f"{_FORMS}"
        )
    return values, names


def _plain_square(path: Path) -> tuple[Floats, None] | None:
    """Read GEMMA's form quickly. Anything else is left to the reader of tables."""
    try:
        if file_kind(path) == "text" and path.name.endswith("XX.txt"):
            values = np.loadtxt(stream_lines(path), ndmin=2)
            return (values, None) if values.shape[0] == values.shape[1] else None
    except ValueError:
        pass
    return None


def _filled(numbers: Any, count: int) -> Any:
    """Mirror a lower triangle, given by rows on its own or in a square, whose other half may be zero."""
    values, lower = np.zeros((count, count), numbers.dtype), np.tri(count, dtype=bool)
    values[lower] = numbers[lower.ravel()] if len(numbers) == count**2 else numbers
    return values + np.tril(values, -1).T


def _binary(path: Path, count: int) -> Any:
    """The file's size tells its precision and its shape."""
    sizes = {
        length * width: f"<f{width}" for length in (math.comb(count + 1, 2), count**2) for width in (8, 4)
    }
    kind = sizes.get(path.stat().st_size)
    return None if kind is None else _filled(np.fromfile(path, kind), count)


def _text(path: Path, count: int) -> Any:
    try:
        if re.search(r"\.grm(\.gz)?$", path.name):  # Each line has a row, a column, a count and a value.
            numbers = np.loadtxt(stream_lines(path), usecols=3, ndmin=1)
        else:
            numbers = np.concatenate([np.array(line.split(), float) for line in stream_lines(path)])
    except ValueError:
        return None
    return _filled(numbers, count) if len(numbers) in (math.comb(count + 1, 2), count**2) else None


def _match(names: pd.DataFrame, ids: pd.DataFrame, source: str) -> np.ndarray:
    """Return each row's place in the matrix, by whichever of its columns finds the most."""
    best = np.full(len(ids), -1)
    both = [["fid", "iid"]] if {"fid", "iid"} <= set(names) & set(ids) else []
    for columns in [*both, *([name] for name in ids if name != "fid")]:
        known = pd.MultiIndex.from_frame(names[columns if len(columns) == 2 else ["iid"]])
        if known.is_unique:
            places = known.get_indexer(pd.MultiIndex.from_frame(ids[columns]))
            # Codes of a few groups may happen to be among the IDs, but they name fewer samples.
            if len(set(places) - {-1}) > len(set(best) - {-1}):
                best, used = places, columns
    if (best < 0).all():
        raise InputError(
            f"{source} has IDs such as {examples(names['iid'], 3)}, which repeat or are not in the data. In "
            "a table, give them as row names, or in a column that is left out with --exclude."
        )
    if (best < 0).any():
        raise InputError(
            f"{source} lacks {(best < 0).sum():,} sample(s): {examples(ids.loc[best < 0, used[-1]], 3)}. "
            "Make it from all samples, or leave those out of the data."
        )
    log.info(f"{source}: matched {len(best):,} rows by {' and '.join(used)}.")
    return best
