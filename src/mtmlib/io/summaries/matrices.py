"""Read an LD matrix, and check that it is one."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.decoding import file_kind, inspect_text
from mtmlib.io.inputs import has_file
from mtmlib.io.labels import examples
from mtmlib.io.numpy_files import read_arrays
from mtmlib.io.summaries.numeric import NumberColumns
from mtmlib.io.tables.containers import as_frame, is_sparse
from mtmlib.io.tables.grid import Grid
from mtmlib.io.tables.layout import split_header
from mtmlib.io.tables.numbers import is_word
from mtmlib.io.tables.raw import RawTable
from mtmlib.io.tables.reading import from_cells, read_cells, read_raw

log = logging.getLogger(__name__)

_ROUNDING = 0.0051  # A correlation that was written with two decimals may be off by this much.
PLINK_COMMAND = "plink --bfile PANEL --r square --make-just-bim --out ld"
"""The .bim and the log that this leaves beside the matrix say which allele each r is for."""
SQUARE = f"Give one row and one column for each variant, as `{PLINK_COMMAND}` writes, or the panel itself."


@dataclass(frozen=True)
class Matrix:
    source: str
    values: Any
    """Square. It may be sparse, or mapped from a file, so that only a region's part need be in memory."""
    names: list[str] | None
    variants: pd.DataFrame | None = None
    """With the columns of a .bim, though perhaps no places, if the alleles are known."""
    is_half: bool = False
    """Whether the matrix is these values plus their transpose, as PolyFun stores it."""


def read_matrix(data: Any) -> Matrix:
    """Read text, a workbook, Parquet, .npy or .npz, or take a frame or an array."""
    source = str(data) if isinstance(data, str | Path) else "The LD matrix"
    if isinstance(data, str | Path):
        values, names = _from_file(Path(data))
    elif is_sparse(data) or (isinstance(data, np.ndarray) and data.dtype.kind == "f"):
        values, names = data.tocsr() if is_sparse(data) else np.ma.filled(data, np.nan), None
    else:
        values, names = _from_table(read_raw(data, source), is_named=as_frame(data) is not None)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        shape = " by ".join(f"{size:,}" for size in values.shape) or "one number"
        raise InputError(f"{source} is {shape}, and so not square. {SQUARE}")
    if names is not None and len(names) != values.shape[0]:
        raise InputError(f"{source} has {values.shape[0]:,} rows, but {len(names):,} names. Write it again.")
    return Matrix(source, values, names)


def _from_file(path: Path) -> tuple[Any, list[str] | None]:
    kind = file_kind(path)
    with path.open("rb") as stream:
        is_npy = stream.read(6) == b"\x93NUMPY"
    if is_npy or path.suffix.lower() in (".npy", ".npz"):
        values, names = _from_numpy(path)
    elif kind == "parquet":
        values, names = _from_table(read_raw(path, ""), is_named=True)
    else:
        values, names = _from_cells(read_cells(path, prefer_spaces=True))
    return values, names or listed_names(path)


def listed_names(path: Path) -> list[str] | None:
    """Return the IDs that PLINK 2 lists beside a matrix, if it does."""
    if not has_file(listed := Path(f"{path}.vars")):
        return None
    log.info(f"{path}: took the variants' names from {listed.name}.")
    return inspect_text(listed).read().split()


def _from_numpy(path: Path) -> tuple[Any, list[str] | None]:
    arrays = read_arrays(path)
    matrices = [name for name, array in arrays.items() if array.ndim == 2 and array.dtype.kind in "fiu"]
    if len(matrices) != 1:
        held = ", ".join(f"{name!r} ({array.dtype}, shape {array.shape})" for name, array in arrays.items())
        raise InputError(f"{path} must hold one matrix of numbers, but holds {held or 'nothing'}. {SQUARE}")
    values = arrays[matrices[0]]
    texts = [array.astype(str) for array in arrays.values() if array.ndim == 1 and array.dtype.kind in "SU"]
    # Alleles and chromosomes repeat, and names do not.
    return values, next((text.tolist() for text in texts if len(set(text)) == len(text) == len(values)), None)


def _from_cells(grid: Grid) -> tuple[Floats, list[str] | None]:
    first = grid.row(0)
    if {"SNP_A", "SNP_B"} <= set(first) or {"ID_A", "ID_B"} <= set(first):
        raise InputError(f"{grid.path} lists pairs of variants, and is not a matrix. {SQUARE}")
    if len(grid) > 2 and (np.diff(grid.widths[1:]) == 1).all():
        raise InputError(f"{grid.path} holds only a triangle of the matrix, and so is not square. {SQUARE}")
    if len(grid) > 1 and all(cell.isdecimal() for cell in first[1:]) and _are_distinct(first):
        return _from_table(from_cells(first, grid[1:]), is_named=True)  # positions, or pandas' 0, 1, 2, ...
    if any(map(is_word, first[1:])) or (not any(first[1:2]) and is_word(first[0])):
        return _from_table(from_cells(*split_header(grid)), is_named=True)
    if (ragged := grid.widths != grid.widths[0]).any():
        row = int(ragged.argmax())
        raise InputError(
            f"{grid.place(row)}: {grid.widths[row]:,} cell(s), but the first row has {len(first):,}, so the "
            f"matrix is not square. {SQUARE}"
        )
    header = [str(at + 1) if cell else "" for at, cell in enumerate(first)]
    header[1:-1] = map(str, range(2, len(first)))
    return _from_table(from_cells(["1", *header[1:]], grid), is_named=False)


def _are_distinct(cells: list[str]) -> bool:
    """No first row of a correlation matrix is whole numbers that all differ, except for 1 and 0."""
    return len(set(cells)) == len(cells) > 1 and cells != ["1", "0"] and not is_word(cells[-1])


def _from_table(raw: RawTable, is_named: bool) -> tuple[Floats, list[str] | None]:
    """Return the numbers, and the names that the header, the first column or the index gives."""
    columns = list(raw.names)
    numbers = NumberColumns(raw, dict(zip(columns, columns, strict=True)), trusted=set(columns))
    rows = None if isinstance(raw.index, pd.RangeIndex) else raw.index.astype(str).tolist()
    if numbers.table[columns[0]].kind in ("text", "categories") and len(columns) > 1:
        rows = raw.text(columns.pop(0)).to_pylist()
    values = np.array([numbers.take(name) for name in columns], float).T
    if not (is_named and raw.is_named) or _are_generic(columns):
        return values, None if rows is None or _are_generic(rows) else rows
    if rows and rows != columns and sorted(rows) == sorted(columns):
        values = values[pd.Index(rows).get_indexer(columns)]
    elif rows and len(rows) == len(columns) and list(map(_letters, rows)) == list(map(_letters, columns)):
        return values, rows  # R turns the header 1:100:A:G into X1.100.A.G, and leaves row names as they are.
    return values, columns


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).removeprefix("X")


def _are_generic(names: list[str]) -> bool:
    """Whether these are just the numbers that pandas or R gives to columns without names."""
    return any(
        names == [f"{prefix}{at + start}" for at in range(len(names))]
        for prefix, start in (("", 0), ("", 1), ("V", 1))
    )


def correlations(matrix: Matrix, places: NDArray[np.int64], names: list[str]) -> tuple[Floats, Any]:
    """Return the checked correlations of those variants at `places` that have any, and which these are."""
    part = (
        matrix.values[places][:, places]
        if is_sparse(matrix.values)
        else matrix.values[np.ix_(places, places)]
    )
    values, source = np.asarray(part.toarray() if is_sparse(part) else part, float), matrix.source
    values = values + values.T if matrix.is_half else values
    # A variant that does not vary has no correlations, which programs write as NaN or as zeros.
    is_empty = ~np.isfinite(values) | (values == 0)
    is_lone = (~np.isfinite(values)).sum(axis=1) >= max(len(values) - 1, 2)
    is_known = ~((is_empty.all(axis=0) & is_empty.all(axis=1)) | is_lone)
    if not is_known.all():
        values, names = values[np.ix_(is_known, is_known)], np.array(names, object)[is_known].tolist()
    if not len(values):
        raise InputError(f"{source} has no correlations, only zeros or missing values. Compute it again.")

    def pair(is_wrong: Any) -> tuple[int, int, str]:
        row, column = np.unravel_index(np.argmax(is_wrong), values.shape)
        return int(row), int(column), f"{names[row]!r} and {names[column]!r}"

    if (gaps := ~np.isfinite(values)).any():
        raise InputError(
            f"{source} has {gaps.sum():,} missing or infinite value(s), the first for {pair(gaps)[2]}. "
            "Give the whole matrix, with both of its triangles, or --exclude those variants."
        )
    variances = values.diagonal().copy()
    if (variances <= 0).any():
        raise InputError(
            f"{source} is not a correlation matrix: its diagonal should be 1, but is {variances.min():g} "
            f"for {names[variances.argmin()]!r}. {SQUARE}"
        )
    scales = 1 / np.sqrt(variances)
    values *= scales[:, None]  # The matrix may take a gigabyte, so one other serves for all the checks.
    values *= scales
    spare = np.subtract(values, values.T, order="C")
    if np.abs(spare, out=spare).max() > 2 * _ROUNDING:
        row, column, both = pair(spare)
        is_triangle = not (np.triu(values, 1).any() and np.tril(values, -1).any())
        raise InputError(
            f"{source} is not symmetric: for {both} it has {values[row, column]:.4g} on one side and "
            f"{values[column, row]:.4g} on the other. "
            + ("Fill in its other triangle." if is_triangle else "Put its rows and columns in one order.")
        )
    if np.abs(values, out=spare).max() > 1 + _ROUNDING:
        row, column, both = pair(spare)
        raise InputError(
            f"{source} is not a correlation matrix: it gives {both} a correlation of "
            f"{values[row, column]:.4g}. {SQUARE}"
        )
    if (is_scaled := np.abs(variances - 1) > _ROUNDING).any():
        log.warning(
            f"{source}: the diagonal is not 1 for {examples(np.array(names, object)[is_scaled])}, so it is "
            "taken for a covariance matrix, and scaled to correlations."
        )
    values = np.add(values, values.T, out=spare)
    values /= 2
    values.clip(-1, 1, out=values)
    np.fill_diagonal(values, 1)
    return values, is_known
