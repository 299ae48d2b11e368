"""Match the samples of a PLINK .fam file to their phenotypes, by ID."""

import logging
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.decoding import file_kind
from mtmlib.io.genotypes.plink_text import read_fields
from mtmlib.io.labels import examples
from mtmlib.io.tables.layout import split_header
from mtmlib.io.tables.missing import code_list
from mtmlib.io.tables.numbers import is_number, is_word
from mtmlib.io.tables.raw import RawTable, as_text
from mtmlib.io.tables.reading import from_cells, read_cells, read_raw
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

# PLINK 2 writes NONE for a missing category, and reads it in capitals only.
MISSING_CODES = ["-9", "NONE"]
# In order of preference.
ID_HEADERS = {
    "fid": ("fid", "#fid", "family_id", "familyid", "family id", "famid", "id1"),
    "iid": (
        *("iid", "#iid", "individual_id", "sample_id", "sampleid", "sample.id", "sample id"),
        *("id", "#id", "sample", "individual", "id2"),
    ),
}
ALL_ID_HEADERS = ID_HEADERS["fid"] + ID_HEADERS["iid"]


def read_fam(path: Path) -> pd.DataFrame:
    return read_fields(path, ["fid", "iid", "father", "mother", "sex", "phenotype"])


def select_samples(
    fam: pd.DataFrame,
    fam_path: Path,
    phenotypes: str | Path | pd.DataFrame | None,
    response: str | None,
    covariates: Sequence[str],
    missing: Any,
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame, dict[str, np.ndarray]]:
    """Return the rows of the .fam that have complete data, with their response, covariates and the rest."""
    if phenotypes is None:
        if response is not None or covariates:
            raise InputError(
                f"{fam_path} has no column names, so {response or covariates[0]!r} cannot be found. "
                "Give a phenotype table, or name no column to use the phenotype in the .fam."
            )
        table, response = _fam_phenotype(fam, fam_path, missing), "phenotype"
        rows = np.arange(len(fam))
        log.info(f"{fam_path}: took the phenotype from column 6.")
    else:
        rows, table = _matched_rows(fam, fam_path, phenotypes, missing)
        response = response or _only_column(table, covariates)
    if response in covariates:
        raise InputError(f"{response!r} is the response, so remove it from the covariates.")

    source, values = table.source, table.response(response)
    found = set(values[pd.notna(values)].tolist())
    if phenotypes is None:
        values = _case_status(values, found, source)
    elif found == {0, 1, 2}:  # In a table, these may as well be counts.
        log.warning(f"{source}: {response!r} is 0, 1 or 2. If 0 means missing, as in PLINK, write NA.")
    adjusters = pd.DataFrame(table.select(covariates), range(len(table)))
    adjusters.attrs["units"] = table.units(covariates)
    kept = _complete(values, adjusters, response, source)
    others = table.unchecked(name for name in table.columns if name not in (response, *covariates))
    others = {name: column[kept] for name, column in others.items()}
    return rows[kept], values[kept], adjusters[kept].reset_index(drop=True), others


def _fam_phenotype(fam: pd.DataFrame, path: Path, missing: Any) -> Table:
    """In a .fam whose numbers are those of cases and controls, any word is a missing value."""
    cells = set(fam["phenotype"].unique())
    words = sorted(filter(is_word, cells))
    is_status = cells & {"1", "2"} and all(cell in ("0", "1", "2", "-9") for cell in filter(is_number, cells))
    codes = [*MISSING_CODES, *code_list(missing), *(words if is_status else ())]
    return Table.of(fam[["phenotype"]], missing=codes, source=str(path))


def _case_status(values: np.ndarray, found: set[float], source: str) -> np.ndarray:
    """Apply PLINK's coding of a .fam, where 1 is a control, 2 is a case and 0 is missing."""
    if found == {0, 1, 2}:
        log.warning(f"{source}: read 1 as control, 2 as case and 0 as missing, as PLINK does.")
        return np.where(values == 0, np.nan, values)
    if found in ({0, 1}, {0, 2}):
        other, group = (2, "cases") if 2 in found else (1, "controls")
        log.warning(
            f"{source}: the phenotypes are 0 and {other}, which is ambiguous. Read 0 as control and {other} "
            f"as case. In PLINK's own coding 0 is missing, which would leave only {group}; if that is meant, "
            "give a table with both groups as --phenotypes."
        )
    return values


def match_covariates(
    fam: pd.DataFrame,
    fam_path: Path,
    phenotypes: Any,
    names: Sequence[str],
    missing: Any,
    text_columns: Collection[str],
) -> pd.DataFrame:
    rows, table = _matched_rows(fam, fam_path, phenotypes, missing, text_columns)
    covariates = pd.DataFrame(table.select(names), rows).reindex(fam.index)
    covariates.attrs["units"] = table.units(names)
    return covariates


def _matched_rows(
    fam: pd.DataFrame, fam_path: Path, phenotypes: Any, missing: Any, text_columns: Collection[str] = ()
) -> tuple[np.ndarray, Table]:
    """Return the rows of the .fam that the table has, and the table's own rows in their order."""
    if isinstance(phenotypes, pd.DataFrame) and any(names := phenotypes.index.names):
        phenotypes = phenotypes.reset_index(drop=all(name in phenotypes.columns for name in names))
    raw = _read_phenotypes(phenotypes)
    ids, others = _split_ids(raw)
    matches = _match(fam, fam_path, ids, raw.source)
    codes = [*MISSING_CODES, "NA", *code_list(missing)]
    return matches.index.to_numpy(), Table.of(
        raw.take(matches.to_numpy(), others), text_columns, missing=codes
    )


def _read_phenotypes(phenotypes: Any) -> RawTable:
    """Read any table, and also PLINK's own files, which may lack a header and may mix spaces with tabs."""
    if not isinstance(phenotypes, str | Path) or file_kind(path := Path(phenotypes)) == "parquet":
        return read_raw(phenotypes, "The phenotype table")
    grid = read_cells(path, prefer_spaces=True)
    rows = grid.head()
    headed = any(cell.casefold() in ALL_ID_HEADERS for row in [*rows, grid.last_comment] for cell in row)
    if headed or len(rows[0]) < 3 or any(map(is_word, rows[0][2:])):
        return from_cells(*split_header(grid))
    header = ["FID", "IID", *(f"PHENO{number}" for number in range(1, len(rows[0]) - 1))]
    log.info(f"{path}: assumed no header, and named the columns {examples(header)}, as PLINK does.")
    return from_cells(header, grid)


def _split_ids(raw: RawTable) -> tuple[pd.DataFrame, list[str]]:
    """Return the IDs as they were written (iid, and fid if given), and the names of the other columns."""
    by_folded = {name.strip().casefold(): name for name in raw.names}
    names = {}
    for role, spellings in ID_HEADERS.items():
        if found := [by_folded[spelling] for spelling in spellings if spelling in by_folded]:
            names[role] = found[0]
    ids = {role: raw.text(name).to_pandas() for role, name in names.items()}
    if "iid" not in ids:
        if isinstance(raw.index, pd.RangeIndex | pd.MultiIndex):
            raise InputError(
                f"{raw.source} has no column of sample IDs among {examples(raw.names)}. "
                "Name that column IID, and the family's, if there is one, FID."
            )
        log.info(f"{raw.source}: took the row names for sample IDs.")
        ids["iid"] = as_text(pd.Series(raw.index))
    return pd.DataFrame(ids), [name for name in raw.names if name not in names.values()]


def _only_column(table: Table, covariates: Sequence[str]) -> str:
    candidates = [name for name in table.columns if name not in covariates]
    if len(candidates) != 1:
        raise InputError(
            f"{table.source} has {len(candidates)} phenotypes ({examples(candidates)}). Name the response."
        )
    log.info(f"{table.source}: took {candidates[0]!r}, its only phenotype, for the response.")
    return candidates[0]


def _match(fam: pd.DataFrame, fam_path: Path, ids: pd.DataFrame, source: str | Path) -> pd.Series:
    """Return the table's row for each row of the .fam that has one."""
    left, right = fam[["fid", "iid"]].reset_index(names="sample"), ids.reset_index(names="row")
    keys = list(ids.columns)
    pairs = left.merge(right, on=keys)
    if pairs.empty and "fid" in keys and left["iid"].isin(right["iid"]).any():
        log.warning(f"{source}: no family ID agrees with {fam_path}, so samples are matched by IID alone.")
        keys = ["iid"]
        pairs = left.merge(right, on=keys)
    if pairs.empty:
        raise InputError(
            f"{source} has no sample ID that matches {fam_path}. Its IDs look like {_shown(ids)}, and those "
            f"of the .fam like {_shown(fam[keys])}. Write them alike; spreadsheets drop leading zeros."
        )
    if (repeats := pairs[pairs.duplicated("sample")]).size:
        raise InputError(f"{source} has several rows for {_shown(repeats[keys])}. Keep one row a sample.")
    if (repeats := pairs[pairs.duplicated("row")]).size:
        fix = "Give each sample its own ID." if "fid" in keys else "Add a column FID to the phenotypes."
        raise InputError(f"{fam_path} has several samples with the ID {_shown(repeats[keys])}. {fix}")

    log.info(f"{source}: matched {len(pairs)} samples by {' and '.join(map(str.upper, keys))}.")
    if (absent := left.drop(pairs["sample"])).size:
        log.warning(f"{fam_path}: left out {len(absent)} sample(s) not in {source}: {_shown(absent[keys])}.")
    if (unused := right.drop(pairs["row"])).size:
        log.warning(f"{source}: ignored {len(unused)} row(s) with no genotypes: {_shown(unused[keys])}.")
    return pairs.set_index("sample")["row"].sort_index()


def _shown(ids: pd.DataFrame) -> str:
    return examples(map(" ".join, ids.itertuples(index=False)), 3)


def _complete(values: np.ndarray, covariates: pd.DataFrame, response: str, source: str | Path) -> np.ndarray:
    observed = pd.notna(values)
    if not observed.any():
        raise InputError(
            f"{source}: {response!r} is missing (NA or -9) for all {len(values)} genotyped samples. "
            "Give a phenotype table and a response that has values."
        )
    if not observed.all():
        log.info(f"{source}: left out {(~observed).sum()} sample(s) with no {response!r}.")
    complete = observed & covariates.notna().all(axis=1).to_numpy()
    if not complete.any():
        raise InputError(
            f"{source}: no sample has {response!r} and all of {examples(covariates)}. Use fewer covariates."
        )
    if lacking := np.count_nonzero(observed & ~complete):
        log.info(f"{source}: left out {lacking} sample(s) with a missing covariate.")
    return complete
