"""Turn a table or genotypes into a response, candidates and covariates."""

import logging
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.fit.checks.dependence import Grouping
from mtmlib.io.genotypes.dosages import MAX_GENOTYPES, StoredDosages
from mtmlib.io.genotypes.formats import refuse_unread_format
from mtmlib.io.genotypes.plink import Genome, is_plink, plink_files, read_genotypes
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.genotypes.variants import count_variants
from mtmlib.io.labels import examples, warn_of_lookalikes
from mtmlib.io.tables import selection
from mtmlib.io.tables.containers import as_frame, is_sparse
from mtmlib.io.tables.table import Table
from mtmlib.models.bvs.design import GRAM_BYTES

log = logging.getLogger(__name__)

MOST_CANDIDATES = 500_000  # The search and the proposal's tables take time and memory for each.
_MOST_STORED = math.isqrt(GRAM_BYTES // 8)  # Variants left in their file need the whole Gram matrix.
MOST_LEVELS = {"candidate": 100, "covariate": 1000}  # Text with more values is likely a name or a note.
FEWEST_ROWS = 3  # An intercept and one slope leave one row for the noise.
_GROUPINGS = 20  # The checks look for groups in so many columns of each kind. More would slow a wide fit.


class Columns(NamedTuple):
    values: Any
    """A matrix, or `StoredDosages`. In the user's units, a value is `offset` + `unit` × this."""
    terms: pd.DataFrame
    """For each column: `term`, and the user's `column` and `level` (empty for a number), `offset`, `unit`."""
    baselines: pd.DataFrame
    """The `term`, `column` and `level` of each text value that has no indicator."""

    @property
    def are_stored(self) -> bool:
        """Whether they are too many to hold, so that only a few columns may be read at once."""
        return isinstance(self.values, StoredDosages)

    def numbers(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """Return those of some columns that are not text, by name and in the user's units."""
        places = places[self.terms["level"].iloc[places] == ""]
        offsets, units = (self.terms[name].to_numpy(float)[places] for name in ("offset", "unit"))
        values = offsets + units * self.values[:, places]
        values[np.abs(values) < 1e-12 * np.abs(offsets)] = 0  # A zero that was centred comes back inexactly.
        return dict(zip(self.terms["term"].iloc[places], values.T, strict=True))

    def dosages(self, places: np.ndarray) -> np.ndarray:
        """Return those of some columns that could be genotypes, coded from 0 to 2 or from -1 to 1."""
        terms = self.terms.iloc[places[self.terms["level"].iloc[places] == ""]]
        values = self.values[:, terms.index].astype(np.float32)
        values *= terms["unit"].to_numpy().clip(max=10)
        values += terms["offset"].to_numpy().clip(-10, 10)
        return values[:, (values.min(axis=0) > -1.001) & (values.max(axis=0) < 2.001)]


class Rows(NamedTuple):
    """What is known of the fitted rows, beyond the model's columns."""

    labels: pd.Index
    places: np.ndarray
    """Where they are among the `total` rows of `left_out`."""
    total: int
    left_out: dict[str, np.ndarray]
    genome: Genome | None = None
    names: pd.Index | None = None
    """The names of all of a table's rows, if it has any."""


class Data(NamedTuple):
    name: str
    response: np.ndarray
    """Numbers, or two text values."""
    candidates: Columns
    covariates: Columns
    rows: Rows
    groupings: list[Grouping]
    variants: pd.DataFrame | None = None
    unnamed_columns: int = 0
    """The width of the table, if its columns had no names. New rows must then be as wide."""
    units: Mapping[str, str] = MappingProxyType({})
    """The unit of each column that was written with one, such as mg. New rows must keep to it."""


def read_data(
    data: Any,
    response: Any,
    phenotypes: Any,
    covariates: list[str],
    exclude: list[str],
    missing: Any = (),
    region: Region | None = None,
    groups: str | None = None,
) -> Data:
    if groups is not None and groups in (*covariates, response if isinstance(response, str) else None):
        raise InputError(f"{groups!r} gives the groups, so it cannot also be the response or a covariate.")
    if is_plink(data, phenotypes):
        return _from_genotypes(data, response, phenotypes, covariates, exclude, missing, region)
    refuse_unread_format(data, may_be_genotypes=True)
    if region is not None:
        raise InputError("A table's columns have no positions, so --region needs the .bed of a PLINK set.")
    exclude = exclude if groups is None or groups in exclude else [*exclude, groups]
    if (isinstance(data, np.ndarray | pd.DataFrame) or is_sparse(data)) and data.ndim == 2:
        _check_size(data.shape[0], data.shape[1] - len(exclude) - isinstance(response, str))
    return _from_table(Table.of(data, missing=missing), response, covariates, exclude, missing)


def _check_size(rows: int, columns: int) -> None:
    if columns > MOST_CANDIDATES or rows * columns > MAX_GENOTYPES:
        raise InputError(
            f"{columns:,} columns are too many: the limits are {MOST_CANDIDATES:,} candidates, and "
            f"{MAX_GENOTYPES:,} rows × columns. Thin the columns, or fit them in parts. A linear "
            "fit of a PLINK .bed may have more rows."
        )


def _from_genotypes(
    bed: str | Path,
    response: Any,
    phenotypes: Any,
    covariates: list[str],
    exclude: list[str],
    missing: Any,
    region: Region | None,
) -> Data:
    if not isinstance(response, str | None):
        raise InputError(
            "With genotypes, the response is a column of `phenotypes`, so that IDs can be matched."
        )
    if region is None and (bim := plink_files(bed)[1]).is_file():
        _check_size(1, count_variants(bim) - len(exclude))
    choices: dict[str, Any] = {"covariates": covariates, "exclude": exclude, "missing": missing}
    read = read_genotypes(bed, phenotypes, response, **choices, region=region, most_stored=_MOST_STORED)
    _check_size(1, len(read.variants))
    name = response or "the phenotype"
    values = _checked_response(name, read.response)
    variables = read.variants["variable"]
    terms = pd.DataFrame({"term": variables, "column": variables, "level": "", "offset": 0.0, "unit": 1.0})
    adjusters = {name: column.to_numpy() for name, column in read.covariates.items()}
    encoded = _encode(selection.without_constant(adjusters), len(read.response), "covariate")
    left_out = {"FID": read.samples["fid"].to_numpy(object)} | read.left_out
    rows = Rows(pd.Index(read.samples["iid"]), np.arange(len(values)), len(values), left_out, read.genome)
    dosages, units = Columns(read.dosages, terms, terms[:0]), read.covariates.attrs["units"]
    return Data(
        name, values, dosages, encoded, rows, _groupings(rows, {}, adjusters), read.variants, units=units
    )


def _groupings(rows: Rows, candidates: dict[str, Any], covariates: dict[str, Any]) -> list[Grouping]:
    """List the columns whose equal values may mark groups. IDs come first or last in a wide table."""

    def ends(names: list[str]) -> list[str]:
        return names if len(names) <= _GROUPINGS else names[: _GROUPINGS // 2] + names[-_GROUPINGS // 2 :]

    used = candidates | covariates
    factors = [name for name, values in candidates.items() if values.dtype == object]
    numbers = [name for name, values in used.items() if values.dtype != object]
    return [
        *(Grouping(name, "left out", rows.left_out[name][rows.places]) for name in ends([*rows.left_out])),
        *(Grouping(name, "factor", used[name]) for name in ends(factors)),
        *(Grouping(name, "number", used[name]) for name in ends(numbers)),
    ]


def _from_table(table: Table, response: Any, covariates: list[str], exclude: list[str], missing: Any) -> Data:
    holder, name = _find_response(table, response, missing)
    values = holder.response(name)
    named = [name] if holder is table else []
    for role, names in {"a covariate": covariates, "excluded": exclude}.items():
        if set(named) & set(names):
            raise InputError(f"{name!r} is the response, so it cannot also be {role}.")
    for both in set(covariates) & set(exclude):
        raise InputError(f"{both!r} is both a covariate and excluded. Choose one.")
    others = table.others([*named, *covariates], exclude)
    adjusters, outcome = table.select(covariates), {name if named else "the response": values}
    # A missing genotype costs no row, since it is filled in below.
    genotypes = {other for other in others if table.columns[other].kind == "genotypes"}
    labels = table.labels(others)
    candidates = selection.without_sparse(
        table.unchecked(other for other in others if other not in genotypes), adjusters | outcome, labels
    )
    chosen = table.select(other for other in others if other in candidates or other in genotypes)

    rows = selection.complete_rows(candidates | adjusters | outcome, FEWEST_ROWS)
    values = _checked_response(name, values[rows])
    if not rows.all():
        chosen, adjusters = ({key: one[rows] for key, one in group.items()} for group in (chosen, adjusters))
    chosen |= _filled_genotypes({other: chosen[other] for other in genotypes})
    chosen, adjusters = selection.without_constant(chosen), selection.without_constant(adjusters)
    if not chosen:
        raise InputError(f"{table.source} has no column left that varies and could explain {name!r}.")
    count = int(rows.sum())
    encoded = _encode(chosen, count, "candidate"), _encode(adjusters, count, "covariate")
    left_out = table.unchecked([*exclude, *labels])
    index = None if isinstance(table.index, pd.RangeIndex) else table.index.to_flat_index()
    fitted = Rows(table.rows[rows], np.flatnonzero(rows), len(table), left_out, names=index)
    width = 0 if table.is_named else len(table.columns)
    groupings, units = _groupings(fitted, chosen, adjusters), table.units([*chosen, *adjusters])
    return Data(name, values, *encoded, fitted, groupings, unnamed_columns=width, units=units)


def _find_response(table: Table, response: Any, missing: Any) -> tuple[Table, str]:
    """Return the table that holds the response, which is `table` unless values were given, and its name."""
    if response is None:
        names = examples(table.columns, 12)
        raise InputError(f"Name the column to explain with --response. {table.source} has {names}.")
    if isinstance(response, str | Integral):
        return table, str(response)
    frame = as_frame(response)
    given = Table.of(response if frame is None else frame, missing=missing, source="The response")
    (name, column), *others = given.columns.items()
    if others or len(given) != len(table):
        raise InputError(
            f"The response must be a column's name, or one value for each of the {len(table)} rows."
        )
    # A column of the table stands for its name, or else it would explain itself.
    same = table.columns.get(name) if frame is not None and given.index.equals(table.index) else None
    if same is not None and pd.Series(same.values).equals(pd.Series(column.values)):
        return table, name
    indexed = isinstance(response, pd.Series | pd.DataFrame) and not table.index.equals(given.index)
    if indexed and set(given.index) == set(table.index):
        raise InputError("The response has the data's rows in another order. Give both the same index.")
    return replace(given, columns={"response": column}), "response"


def _filled_genotypes(genotypes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Give a missing dosage its variant's mean, as the reader of PLINK files does."""
    filled, gaps = dict[str, np.ndarray](), selection.count_missing(genotypes)
    for names, dosages in selection.stacked({name: genotypes[name] for name in gaps}):
        called = ~np.isnan(dosages)
        means = dosages.sum(axis=1, dtype=float, where=called) / np.maximum(called.sum(axis=1), 1)
        np.copyto(dosages, means[:, None], where=~called)
        filled.update(zip(names, dosages, strict=True))
    if gaps:
        log.info(
            f"Filled {sum(gaps.values())} missing genotype(s) in {len(gaps)} variant(s) with their mean."
        )
    return filled


def _checked_response(name: str, values: np.ndarray) -> np.ndarray:
    """Check the response of the complete rows, which is numbers or two text values."""
    if len(values) < FEWEST_ROWS:
        raise InputError(f"The fit needs at least {FEWEST_ROWS} rows, and there are {len(values)}.")
    if selection.is_constant(values):
        raise InputError(f"{name!r} is constant, so there is nothing to explain. Choose another response.")
    return values


def _encode(columns: dict[str, np.ndarray], rows: int, role: str) -> Columns:
    """Standardise numbers, and give text an indicator for each value.

    Among candidates no value is a baseline, unless there are just two, as the choice would change the answer.
    Candidates that all fit in four bytes, such as dosages, stay as they are: their squares cannot overflow.
    """
    coded: list[tuple[str, str, str]] = []
    baselines: list[tuple[str, str, str]] = []
    for name, values in columns.items():
        if values.dtype != object:
            coded.append((name, name, ""))
            continue
        levels = sorted(set(values))
        if len(levels) > MOST_LEVELS[role]:
            raise InputError(
                f"{name!r} is text with {len(levels)} values, such as {examples(levels, 3)}; a {role} may "
                f"have {MOST_LEVELS[role]}. Write it as numbers, or leave it out with --exclude. If it names "
                "patients or other units that have several rows, give it to --groups."
            )
        warn_of_lookalikes(levels, f"Column {name!r}")
        terms = [(f"{name}={level}", name, level) for level in levels]
        skipped = int(role == "covariate" or len(levels) == 2)
        coded, baselines = coded + terms[skipped:], baselines + terms[:skipped]
        log.info(
            f"Coded the text in {name!r} as {len(terms) - skipped} indicator(s), such as {terms[-1][0]!r}."
        )
    _check_size(rows, len(coded))

    common = np.result_type(np.int8, *{values.dtype for values in columns.values()})
    is_narrow = role == "candidate" and common.itemsize <= 4
    matrix = np.empty((rows, len(coded)), common if is_narrow else float, order="F")
    scales = np.empty((len(coded), 2))
    step = max(1, selection.CELLS_AT_ONCE // rows)
    for start in range(0, len(coded), step):
        span = slice(start, start + step)
        some = [columns[name] == level if level else columns[name] for _, name, level in coded[span]]
        block = np.array(some, matrix.dtype).T
        matrix[:, span], scales[span, 0], scales[span, 1] = (
            (block, 0, 1) if is_narrow else selection.standardise(block)
        )
    fields = ["term", "column", "level"]
    named = {field: [term[at] for term in coded] for at, field in enumerate(fields)}
    if len(set(named["term"])) < len(coded):
        term = Counter(named["term"]).most_common(1)[0][0]
        raise InputError(f"{term!r} names both a column and a value of a text column. Rename the column.")
    texts = {field: pd.array(cells, "str") for field, cells in named.items()}
    table = pd.DataFrame(texts | {"offset": scales[:, 0], "unit": scales[:, 1]})
    return Columns(matrix, table, pd.DataFrame(baselines, columns=fields))
