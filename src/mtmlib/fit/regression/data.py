"""Turn a table or genotypes into a response, candidates and covariates."""

import logging
from collections import Counter
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.genotypes.dosages import MAX_GENOTYPES
from mtmlib.io.genotypes.plink import is_plink, plink_files, read_genotypes
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.genotypes.variants import count_variants
from mtmlib.io.labels import examples, warn_of_lookalikes
from mtmlib.io.tables import selection
from mtmlib.io.tables.containers import as_frame, is_sparse
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

MOST_CANDIDATES = 500_000
MOST_LEVELS = {"candidate": 100, "covariate": 1000}
FEWEST_ROWS = 3


class Columns(NamedTuple):
    values: np.ndarray
    """In the user's units, a value is `offset` + `unit` × this."""
    terms: pd.DataFrame
    """For each column: `term`, and the user's `column` and `level` (empty for a number), `offset`, `unit`."""
    baselines: pd.DataFrame
    """The `term`, `column` and `level` of each text value that has no indicator."""


class Data(NamedTuple):
    name: str
    response: np.ndarray
    """Numbers, or two text values."""
    candidates: Columns
    covariates: Columns
    variants: pd.DataFrame | None = None
    unnamed_columns: int = 0
    """The width of the table, if its columns had no names. New rows must then be as wide."""


def read_data(
    data: Any,
    response: Any,
    phenotypes: Any,
    covariates: list[str],
    exclude: list[str],
    missing: Any = (),
    region: Region | None = None,
) -> Data:
    if is_plink(data, phenotypes):
        return _from_genotypes(data, response, phenotypes, covariates, exclude, missing, region)
    if region is not None:
        raise InputError("A table's columns have no positions, so --region needs the .bed of a PLINK set.")
    if (isinstance(data, np.ndarray | pd.DataFrame) or is_sparse(data)) and data.ndim == 2:
        _check_size(data.shape[0], data.shape[1] - len(exclude) - isinstance(response, str))
    return _from_table(Table.of(data, missing=missing), response, covariates, exclude, missing)


def _check_size(rows: int, columns: int) -> None:
    if columns > MOST_CANDIDATES or rows * columns > MAX_GENOTYPES:
        raise InputError(
            f"{columns:,} columns are too many: the limits are {MOST_CANDIDATES:,} candidates, and "
            f"{MAX_GENOTYPES:,} rows × columns. Thin the columns, or fit them in parts."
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
    read = read_genotypes(
        bed, phenotypes, response, covariates=covariates, exclude=exclude, missing=missing, region=region
    )
    _check_size(1, len(read.variants))
    name = response or "the phenotype"
    values = _checked_response(name, read.response)
    variables = read.variants["variable"]
    terms = pd.DataFrame({"term": variables, "column": variables, "level": "", "offset": 0.0, "unit": 1.0})
    adjusters = {name: column.to_numpy() for name, column in read.covariates.items()}
    encoded = _encode(selection.without_constant(adjusters), len(read.response), "covariate")
    return Data(name, values, Columns(read.dosages, terms, terms[:0]), encoded, read.variants)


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
    return Data(name, values, *encoded, unnamed_columns=0 if table.is_named else len(table.columns))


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
                f"have {MOST_LEVELS[role]}. Write it as numbers, or leave it out with --exclude."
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
