"""Predict new rows from a regression's model-averaged coefficients, with intervals if asked."""

import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import expit, ndtr, ndtri

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.remedies.transforms import restored
from mtmlib.io.genotypes.plink import dosage_blocks, is_plink, read_covariates
from mtmlib.io.labels import examples
from mtmlib.io.tables.numbers import is_same_unit
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

_MEANINGS = {
    "kinship": "Predictions are for individuals unrelated to those fitted: they have no polygenic part.",
    "groups": "Predictions are for new groups: they have no group's own intercept.",
    "serial": "Predictions are for times far from those fitted: they carry no earlier noise forward.",
    "transform": "Predictions are medians, in the response's own units.",
}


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
    def of(cls, arrays: dict[str, np.ndarray], terms: int) -> Equations:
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
    terms = tables["terms"].assign(unit=arrays.get("units"))  # Release 0.2.0 and earlier kept none.
    is_binary = summary["settings"].get("family") == "binomial"
    equations = None if level is None and not is_binary else Equations.of(arrays, len(terms))
    blocks: Iterable[tuple[Floats, pd.Index]]
    if is_plink(data, phenotypes):
        blocks = _from_genotypes(terms, tables.get("variants"), data, phenotypes, missing)
    else:
        table = Table.of(data, _text_columns(terms), missing=missing)
        if not table.is_named:
            _check_width(len(table.columns), tables["inclusion"]["variable"].tolist(), summary)
        values = np.ones((len(terms), len(table)))
        rows = table.rows if table.rows.nlevels > 1 else table.rows.rename("row")
        _fill_in(values, terms.iloc[1:], table, {})
        blocks = [(values, rows)]
    parts = []
    for values, rows in blocks:
        means = pd.Series(terms["coefficient"].to_numpy(float) @ values, rows, name="prediction")
        parts.append(means if equations is None else _averaged(means, equations, values, level, is_binary))
    result = pd.concat(parts)
    if lacking := pd.DataFrame(result)["prediction"].isna().sum():
        log.warning(f"{lacking} row(s) have no prediction, as a value that it needs is missing.")
    if transform := summary["settings"].get("transform"):
        result[:] = restored(result.to_numpy(), transform, arrays)
    if meaning := " ".join(text for option, text in _MEANINGS.items() if option in summary["settings"]):
        result.attrs["predicts"] = meaning
        log.info(meaning)
    return result


def _averaged(
    predictions: pd.Series, equations: Equations, values: Floats, level: float | None, is_binary: bool
) -> pd.Series | pd.DataFrame:
    """Add what takes the draws of the equation: intervals, and the mean of a probability."""
    rows = predictions.index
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


def _check_unit(place: str, values: np.ndarray, unit: str, fitted: str) -> None:
    """Stop unless the values are in the fit's unit. Bare numbers may be, so they get a warning."""
    if is_same_unit(unit, fitted) or np.isnan(values).all():
        return
    is_share = fitted in ("%", "‰")
    if unit or (is_share and np.nanmax(np.abs(values)) > 1):
        found, wanted = (f"in {one!r}" if one else "without a unit" for one in (unit, fitted))
        raise InputError(
            f"{place}: the values are {found}, but the fit's were {wanted}. Write them as those."
        )
    meaning = {"dates": "days since 1970-01-01"}.get(fitted, "fractions" if is_share else f"{fitted!r} too")
    log.warning(
        f"{place}: the fit's values were in {fitted!r}. These have no unit, and are read as {meaning}."
    )


def _fill_in(out: Floats, terms: pd.DataFrame, table: Table, units: dict[str, str]) -> None:
    """Write each term's values into the row of `out` that its index names. `units` were read earlier."""
    slopes = terms[terms["level"] == ""]
    numbers, filled = table.select(slopes["column"], numeric=True), 0
    units = units | table.units(slopes["column"], numeric=True)
    for name, fitted in slopes[["column", "unit"]].dropna().to_numpy():
        _check_unit(f"{table.source}, column {name!r}", numbers[name], units.get(name, ""), fitted)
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
) -> Iterator[tuple[Floats, pd.Index]]:
    """Yield the values by term and sample, and the samples, a block of them at a time."""
    if variants is None:
        raise InputError("This fit was made from a table, so it knows no alleles. Give a table to predict.")
    chosen, covariates = terms[terms["role"] == "candidate"], terms[terms["role"] == "covariate"]
    alleles = variants.set_index("variable").loc[chosen["column"], "counted_allele"]
    if names := covariates["column"].unique().tolist():
        if phenotypes is None:
            raise InputError(
                f"The fit has the covariates {examples(names)}. Give their table as --phenotypes."
            )
        frame = read_covariates(bed, phenotypes, names, missing, _text_columns(terms))
        adjusters, table = np.empty((len(covariates), len(frame))), Table.of(frame, _text_columns(terms))
        _fill_in(adjusters, covariates.reset_index(drop=True), table, frame.attrs["units"])
    first = filled = 0
    for dosages in dosage_blocks(bed, chosen["column"].tolist(), alleles.tolist()):
        values, gaps = np.ones((len(terms), len(dosages))), np.isnan(counts := dosages.to_numpy())
        values[chosen.index] = np.where(gaps, chosen["mean"].to_numpy(float), counts).T
        if names:
            values[covariates.index] = adjusters[:, first : first + len(dosages)]
        first, filled = first + len(dosages), filled + int(gaps.sum())
        yield values, dosages.index
    if filled:
        log.warning(f"{bed}: filled {filled} missing genotype(s) with the fitted samples' mean.")
