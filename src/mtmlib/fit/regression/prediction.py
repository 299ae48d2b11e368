"""Predict new rows from a regression's model-averaged coefficients, with intervals if asked."""

import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import expit, ndtr, ndtri

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.genotypes.plink import is_plink, read_covariates, read_dosages
from mtmlib.io.labels import examples
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)


class Equations(NamedTuple):
    """Draws from the posterior of the whole equation."""

    coefficients: Any
    """A sparse matrix with a row for each draw, and a column for each row of the table of terms."""
    noise: Floats
    """The standard deviation of the response about each; zero for a binary response."""

    def arrays(self) -> dict[str, np.ndarray]:
        matrix = self.coefficients
        return {
            "offsets": matrix.indptr,
            "terms": matrix.indices,
            "coefficients": matrix.data,
            "noise": self.noise,
        }

    @classmethod
    def of(cls, arrays: dict[str, np.ndarray], terms: int) -> "Equations":
        if "noise" not in arrays:
            raise InputError(
                "This fit was stored by a release that kept nothing for intervals. Run it again."
            )
        parts = arrays["coefficients"], arrays["terms"], arrays["offsets"]
        return cls(csr_array(parts, (len(arrays["noise"]), terms)), arrays["noise"])


def predict(
    tables: dict[str, pd.DataFrame],
    summary: dict[str, Any],
    arrays: dict[str, np.ndarray],
    data: Any,
    phenotypes: Any,
    missing: Any,
    level: float | None,
) -> pd.Series | pd.DataFrame:
    """Return the posterior mean of each row, and with a `level`, the interval for a new response there.

    For a binary response, these are the probability of a 1 and the credible interval of that probability.
    """
    missing = summary["settings"].get("missing", ()) if missing is None else missing
    terms = tables["terms"]
    is_binary = summary["settings"].get("family") == "binomial"
    equations = None if level is None and not is_binary else Equations.of(arrays, len(terms))
    if is_plink(data, phenotypes):
        values, rows = _from_genotypes(terms, tables.get("variants"), data, phenotypes, missing)
    else:
        table = Table.of(data, _text_columns(terms), missing=missing)
        if not table.is_named:
            _check_width(len(table.columns), tables["inclusion"]["variable"].tolist(), summary)
        values = np.ones((len(terms), len(table)))
        rows = table.rows if table.rows.nlevels > 1 else table.rows.rename("row")
        _fill_in(values, terms.iloc[1:], table)
    predictions = pd.Series(terms["coefficient"].to_numpy(float) @ values, rows, name="prediction")
    if lacking := predictions.isna().sum():
        log.warning(f"{lacking} row(s) have no prediction, as a value that it needs is missing.")
    if equations is None:
        return predictions
    tails = [] if level is None else [(1 - level) / 2, (1 + level) / 2]
    centres, ends = predictions.to_numpy(copy=True), np.empty((len(tails), len(rows)))
    for some in np.array_split(np.arange(len(rows)), 1 + len(rows) // 256):
        means = equations.coefficients @ values[:, some]
        # The draws give the spread about the mean, which is itself known more precisely.
        means += centres[some] - means.mean(axis=0)
        if is_binary:
            chances = expit(means)
            centres[some], ends[:, some] = chances.mean(axis=0), np.quantile(chances, tails, axis=0)
        else:
            ends[:, some] = [_quantile(means, equations.noise, tail) for tail in tails]
    predictions = pd.Series(centres, rows, name="prediction")
    return predictions.to_frame().assign(lower=ends[0], upper=ends[1]) if tails else predictions


def _quantile(means: Floats, noise: Floats, probability: float) -> Floats:
    """Return a quantile of each column's equal mixture of normals, by safeguarded Newton steps."""
    noise = noise[:, None]
    each = means + noise * ndtri(probability)
    low, high, point = each.min(axis=0), each.max(axis=0), each.mean(axis=0)
    for _ in range(60):
        scores = (point - means) / noise
        excess = ndtr(scores).mean(axis=0) - probability
        if not (np.abs(excess) > 1e-7).any():
            break
        low, high = np.where(excess < 0, point, low), np.where(excess > 0, point, high)
        density = (np.exp(-(scores**2) / 2) / noise).mean(axis=0) / np.sqrt(2 * np.pi)
        point = point - excess / np.maximum(density, 1e-200)
        point = np.where((low <= point) & (point <= high), point, (low + high) / 2)
    return point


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


def _fill_in(out: Floats, terms: pd.DataFrame, table: Table) -> None:
    """Write each term's values into the row of `out` that its index names."""
    slopes = terms[terms["level"] == ""]
    numbers, filled = table.select(slopes["column"], numeric=True), 0
    for at, name, mean in zip(slopes.index, slopes["column"], slopes["mean"], strict=True):
        values = numbers[name].astype(float)
        if table[name].kind == "genotypes":
            filled += (gaps := np.isnan(values)).sum()
            values[gaps] = mean
        out[at] = values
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
        out[rows.index] = np.where(
            text.isna(), np.nan, text.to_numpy(object) == rows[["level"]].to_numpy(object)
        )


def _from_genotypes(
    terms: pd.DataFrame, variants: pd.DataFrame | None, bed: str | Path, phenotypes: Any, missing: Any
) -> tuple[Floats, pd.Index]:
    """Return the values by term and sample, and the samples."""
    if variants is None:
        raise InputError("This fit was made from a table, so it knows no alleles. Give a table to predict.")
    chosen, covariates = terms[terms["role"] == "candidate"], terms[terms["role"] == "covariate"]
    alleles = variants.set_index("variable").loc[chosen["column"], "counted_allele"]
    dosages = read_dosages(bed, chosen["column"].tolist(), alleles.tolist())
    counts = dosages.to_numpy()
    if (gaps := np.isnan(counts)).any():
        log.warning(f"{bed}: filled {gaps.sum()} missing genotype(s) with the fitted samples' mean.")
    values = np.ones((len(terms), len(dosages)))
    values[chosen.index] = np.where(gaps, chosen["mean"].to_numpy(float), counts).T
    if covariates.empty:
        return values, dosages.index
    names = covariates["column"].unique().tolist()
    if phenotypes is None:
        raise InputError(f"The fit has the covariates {examples(names)}. Give their table as --phenotypes.")
    frame = read_covariates(bed, phenotypes, names, missing, _text_columns(terms))
    _fill_in(values, covariates, Table.of(frame, _text_columns(terms)))
    return values, dosages.index
