"""Predict new rows from a regression's model-averaged coefficients."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.genotypes.plink import is_plink, read_covariates, read_dosages
from mtmlib.io.labels import examples
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)


def predict(
    tables: dict[str, pd.DataFrame], summary: dict[str, Any], data: Any, phenotypes: Any, missing: Any
) -> pd.Series:
    missing = summary["settings"].get("missing", ()) if missing is None else missing
    terms = tables["terms"]
    intercept, terms = terms["coefficient"].iloc[0], terms.iloc[1:]
    if is_plink(data, phenotypes):
        predictions = intercept + _from_genotypes(terms, tables.get("variants"), data, phenotypes, missing)
    else:
        table = Table.of(data, _text_columns(terms), missing=missing)
        if not table.is_named:
            _check_width(len(table.columns), tables["inclusion"]["variable"].tolist(), summary)
        rows = table.rows if table.rows.nlevels > 1 else table.rows.rename("row")
        predictions = pd.Series(intercept + _sum_of_terms(terms, table), rows)
    if lacking := predictions.isna().sum():
        log.warning(f"{lacking} row(s) have no prediction, as a value that it needs is missing.")
    return predictions.rename("prediction")


def _text_columns(terms: pd.DataFrame) -> set[str]:
    return set(terms.loc[terms["level"] != "", "column"])


def _check_width(width: int, candidates: list[str], summary: dict[str, Any]) -> None:
    """Columns without names are matched by position, which is safe only if they are as many as in the fit."""
    used = [re.fullmatch(r"x?(\d+)(=.*)?", name) for name in candidates + summary["settings"]["covariates"]]
    if not all(used):
        return  # The fit had names, and the error will say which is lacking.
    # Columns after the last that the fit used, such as its response, may be left off.
    needed = 1 + max(int(found[1]) for found in used if found)
    fitted = summary["sizes"].get("columns")
    if width < needed or (fitted and width > fitted):
        raise InputError(
            f"The data have {width} unnamed column(s), but the fit had {fitted or needed}. Give the same "
            "columns in the same order, or use data frames, whose columns are matched by name."
        )
    if not fitted and width > needed:
        log.warning(f"Matched the first {needed} of the {width} unnamed columns to the fit's, by position.")


def _sum_of_terms(terms: pd.DataFrame, table: Table) -> Floats:
    total = np.zeros(len(table))
    slopes = terms[terms["level"] == ""]
    numbers, filled = table.select(slopes["column"], numeric=True), 0
    for name, slope, mean in zip(slopes["column"], slopes["coefficient"], slopes["mean"], strict=True):
        values = numbers[name].astype(float)
        if table[name].kind == "genotypes":
            filled += (gaps := np.isnan(values)).sum()
            values[gaps] = mean
        total += slope * values
    if filled:
        log.warning(f"{table.source}: filled {filled} missing genotype(s) with the fitted samples' mean.")
    for name, rows in terms[terms["level"] != ""].groupby("column", sort=False):
        text = pd.Series(table.values(name))
        text = text.mask((text == "NA") & (rows["level"] != "NA").all())
        if unseen := sorted(set(text.dropna()) - set(rows["level"])):
            raise InputError(
                f"{table.source}, column {name!r}: the fit never saw {examples(unseen)}, only "
                f"{examples(rows['level'])}. Correct those rows, or leave them out."
            )
        total += text.map(rows.set_index("level")["coefficient"]).to_numpy(float)
    return total


def _from_genotypes(
    terms: pd.DataFrame, variants: pd.DataFrame | None, bed: str | Path, phenotypes: Any, missing: Any
) -> pd.Series:
    if variants is None:
        raise InputError("This fit was made from a table, so it knows no alleles. Give a table to predict.")
    chosen, covariates = terms[terms["role"] == "candidate"], terms[terms["role"] == "covariate"]
    alleles = variants.set_index("variable").loc[chosen["column"], "counted_allele"]
    dosages = read_dosages(bed, chosen["column"].tolist(), alleles.tolist())
    counts = dosages.to_numpy()
    if (gaps := np.isnan(counts)).any():
        log.warning(f"{bed}: filled {gaps.sum()} missing genotype(s) with the fitted samples' mean.")
    filled = np.where(gaps, chosen["mean"].to_numpy(float), counts)
    total = pd.Series(filled @ chosen["coefficient"].to_numpy(float), dosages.index)
    if covariates.empty:
        return total
    names = covariates["column"].unique().tolist()
    if phenotypes is None:
        raise InputError(f"The fit has the covariates {examples(names)}. Give their table as --phenotypes.")
    frame = read_covariates(bed, phenotypes, names, missing, _text_columns(terms))
    return total + _sum_of_terms(covariates, Table.of(frame, _text_columns(terms)))
