"""Predict new rows from a regression's model-averaged coefficients."""

import logging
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


def predict(tables: dict[str, pd.DataFrame], data: Any, phenotypes: Any) -> pd.Series:
    terms = tables["terms"]
    intercept, terms = terms["coefficient"].iloc[0], terms.iloc[1:]
    if is_plink(data, phenotypes):
        predictions = intercept + _from_genotypes(terms, tables.get("variants"), data, phenotypes)
    else:
        table = Table.of(data, _text_columns(terms))
        rows = table.rows if table.rows.nlevels > 1 else table.rows.rename("row")
        predictions = pd.Series(intercept + _sum_of_terms(terms, table), rows)
    if lacking := predictions.isna().sum():
        log.warning(f"{lacking} row(s) have no prediction, as a value that it needs is missing.")
    return predictions.rename("prediction")


def _text_columns(terms: pd.DataFrame) -> set[str]:
    return set(terms.loc[terms["level"] != "", "column"])


def _sum_of_terms(terms: pd.DataFrame, table: Table) -> Floats:
    total = np.zeros(len(table))
    for name, rows in terms.groupby("column", sort=False):
        if rows["level"].iloc[0] == "":
            total += rows["coefficient"].iloc[0] * table.numbers(name)
            continue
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
    terms: pd.DataFrame, variants: pd.DataFrame | None, bed: str | Path, phenotypes: Any
) -> pd.Series:
    if variants is None:
        raise InputError("This fit was made from a table, so it knows no alleles. Give a table to predict.")
    chosen, covariates = terms[terms["role"] == "candidate"], terms[terms["role"] == "covariate"]
    alleles = variants.set_index("variable").loc[chosen["column"], "counted_allele"]
    dosages = read_dosages(bed, chosen["column"].tolist(), alleles.tolist())
    counts = dosages.to_numpy()
    if (missing := np.isnan(counts)).any():
        log.warning(f"{bed}: filled {missing.sum()} missing genotype(s) with the fitted samples' mean.")
    filled = np.where(missing, chosen["mean"].to_numpy(float), counts)
    total = pd.Series(filled @ chosen["coefficient"].to_numpy(float), dosages.index)
    if covariates.empty:
        return total
    names = covariates["column"].unique().tolist()
    if phenotypes is None:
        raise InputError(f"The fit has the covariates {examples(names)}. Give their table as --phenotypes.")
    table = Table.of(read_covariates(bed, phenotypes, names), _text_columns(terms))
    return total + _sum_of_terms(covariates, table)
