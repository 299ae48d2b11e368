"""A regression's options for rows that are not independent, and for a response that is not normal."""

import logging
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError, one_of
from mtmlib.fit.checks.correlation import numbered
from mtmlib.fit.regression.data import Data, Rows
from mtmlib.fit.remedies.covariance import Covariance, GroupedSeries, Kinship
from mtmlib.fit.remedies.transforms import SCALES
from mtmlib.io.genotypes.dosages import MAX_GENOTYPES
from mtmlib.io.kinship.files import read_kinship
from mtmlib.io.kinship.genomic import FEWEST_VARIANTS, cross_products, genomic_kinship
from mtmlib.io.labels import examples
from mtmlib.io.tables.raw import as_text

log = logging.getLogger(__name__)

_MOST_SAMPLES = 20_000  # A kinship matrix then takes 3 GB, and its eigenvectors as much and half an hour.


class Remedies(NamedTuple):
    kinship: Any = None
    groups: str | None = None
    serial: bool = False
    transform: str | None = None

    def checked(self) -> Remedies:
        if self.transform is not None:
            one_of("transform", self.transform, tuple(SCALES))
        if not isinstance(self.groups, str | None):
            raise InputError("groups is the name of one column. Put its values in the data.")
        if not isinstance(self.serial, bool | np.bool_):
            raise InputError(f"serial is True or False, not {self.serial!r}. Sort the rows by time first.")
        if self.kinship is not None and len(self.of_rows) > 1:
            raise InputError(
                f"--kinship cannot be combined with --{self.of_rows[1]}. Give cages or batches, written as "
                "text, to --covariates; for repeated measures, fit each individual's mean."
            )
        return self

    @property
    def of_rows(self) -> list[str]:
        """The options given that describe a covariance of the rows."""
        given = {
            "kinship": self.kinship is not None,
            "groups": self.groups is not None,
            "serial": self.serial,
        }
        return [name for name in given if given[name]]

    @property
    def computes_kinship(self) -> bool:
        return isinstance(self.kinship, str) and self.kinship == "auto"

    def settings(self) -> dict[str, Any]:
        kinship = None if self.kinship is None else "auto" if self.computes_kinship else "given"
        values = self._replace(kinship=kinship, serial=bool(self.serial))._asdict()
        return {name: value for name, value in values.items() if value}

    def refuse_for_binomial(self) -> None:
        for option in self.of_rows:
            instead = {
                "kinship": "principal components",
                "groups": "the groups",
                "serial": "earlier responses",
            }
            raise InputError(
                f"--{option} does not apply to a logistic regression. Add --family gaussian, for a linear "
                "mixed model of the 0s and 1s, which is sound unless one value is rare. Or leave it out, and "
                f"give {instead[option]} to --covariates."
            )

    def refuse_for_blocks(self, family: str, samples: int, variants: int) -> None:
        """Refuse what needs more of the genotypes than their inner products."""
        if family == "gaussian" and not self.of_rows:
            return
        what, instead = "A logistic fit", "add --family gaussian, which is sound unless one value is rare"
        if self.of_rows:
            what = f"--{self.of_rows[0]}"
            instead = f"leave out {what}, keep one of each set of relatives, and adjust for ancestry"
        raise InputError(
            f"{what} holds all genotypes in memory, and {samples:,} samples by {variants:,} variants is past "
            f"its limit of {MAX_GENOTYPES:,}. Take at most {MAX_GENOTYPES // samples:,} variants (--region); "
            f"or {instead}."
        )

    def covariance(self, data: Data) -> Covariance | None:
        if self.kinship is not None:
            return Kinship(self._kinship_matrix(data))
        if not self.of_rows:
            return None
        rows = data.rows
        if self.serial and rows.genome:
            raise InputError("The samples of a .bed have no order in time, so --serial needs a table.")
        if self.groups is None:
            return GroupedSeries(None, rows.places)
        groups = _group_numbers(self.groups, data)
        # A row that was left out for a missing value still takes its turn in time.
        times = pd.Series(groups).groupby(groups).cumcount().to_numpy()
        return GroupedSeries(groups[rows.places], times[rows.places] if self.serial else None)

    def _kinship_matrix(self, data: Data) -> Floats:
        rows, genome = data.rows, data.rows.genome
        if len(rows.places) > _MOST_SAMPLES:
            raise InputError(
                f"--kinship takes up to {_MOST_SAMPLES:,} samples, and there are {len(rows.places):,}. Keep "
                "one of each pair of relatives, and give principal components to --covariates."
            )
        if not self.computes_kinship:
            return read_kinship(
                self.kinship, *((genome.ids, genome.rows) if genome else (_ids(rows), rows.places))
            )
        if genome:
            return genomic_kinship(genome)
        count = len(data.candidates.terms)
        parts = np.array_split(np.arange(count), 1 + data.candidates.values.size // 2**22)
        total, used = cross_products(map(data.candidates.dosages, parts), len(rows.places))
        if used < FEWEST_VARIANTS:
            raise InputError(
                f"--kinship auto needs at least {FEWEST_VARIANTS} columns of dosages from 0 to 2, and the "
                f"table has {used}. Give a matrix as --kinship FILE, or a column of families to --groups."
            )
        return total


def _ids(rows: Rows) -> pd.DataFrame:
    """Return, as text, the columns of a table that may name its rows."""
    columns = ({} if rows.names is None else {"row name": rows.names}) | rows.left_out
    texts = {name: as_text(pd.Series(values)) for name, values in columns.items()}
    return pd.DataFrame(texts, range(rows.total))


def _group_numbers(name: str, data: Data) -> np.ndarray:
    columns = data.rows.left_out
    if (column := columns.get(name, columns.get(name.upper()))) is None:  # A .fam's column is FID.
        raise InputError(f"There is no column {name!r} for --groups. The others are {examples(columns, 12)}.")
    if lacking := pd.isna(column[data.rows.places]).sum():
        log.warning(f"{lacking:,} row(s) have no {name!r}, so each is taken for a group of its own.")
    groups = numbered(column)
    by_group = pd.Series(data.response).groupby(groups[data.rows.places])
    if by_group.ngroups in (1, len(data.response)):
        fault = "one value" if by_group.ngroups == 1 else "another value in every row"
        raise InputError(f"{name!r} has {fault}, so it makes no groups. Name another column as --groups.")
    if (by_group.min() == by_group.max()).all():
        raise InputError(
            f"The response never differs between rows with the same {name!r}, so each group is one "
            "observation. Keep one row of each, and leave out --groups."
        )
    return groups


def remark(settings: dict[str, Any]) -> str:
    """Say what the remedies estimated, in sentences to add to the findings."""
    said = ""
    if "variance_share" in settings:
        source = repr(settings["groups"]) if "groups" in settings else "kinship"
        said += f" The share of variance due to {source} is {settings['variance_share']:.2f}."
    if "autocorrelation" in settings:
        said += f" The noise has an autocorrelation of {settings['autocorrelation']:.2f}."
    if "transform" in settings:
        said += f" Coefficients are changes in the response's {SCALES[settings['transform']]}."
    return said
