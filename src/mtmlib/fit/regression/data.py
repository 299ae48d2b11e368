"""Turn a table or genotypes into a response, candidates and covariates."""

import logging
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.fit.draws import Floats
from mtmlib.io.genotypes.dosages import MAX_GENOTYPES
from mtmlib.io.genotypes.plink import is_plink, plink_files, read_genotypes
from mtmlib.io.genotypes.variants import count_variants
from mtmlib.io.labels import examples, warn_of_lookalikes
from mtmlib.io.tables import selection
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
    response: Floats
    candidates: Columns
    covariates: Columns
    variants: pd.DataFrame | None = None


def read_data(data: Any, response: Any, phenotypes: Any, covariates: list[str], exclude: list[str]) -> Data:
    if is_plink(data, phenotypes):
        return _from_genotypes(data, response, phenotypes, covariates, exclude)
    if isinstance(data, np.ndarray | pd.DataFrame) and data.ndim == 2:
        _check_size(data.shape[0], data.shape[1] - len(exclude) - isinstance(response, str))
    return _from_table(Table.of(data), response, covariates, exclude)


def _check_size(rows: int, columns: int) -> None:
    if columns > MOST_CANDIDATES or rows * columns > MAX_GENOTYPES:
        raise InputError(
            f"{columns:,} columns are too many: the limits are {MOST_CANDIDATES:,} candidates, and "
            f"{MAX_GENOTYPES:,} rows × columns. Thin the columns, or fit them in parts."
        )


def _from_genotypes(
    bed: str | Path, response: Any, phenotypes: Any, covariates: list[str], exclude: list[str]
) -> Data:
    if not isinstance(response, str | None):
        raise InputError(
            "With genotypes, the response is a column of `phenotypes`, so that IDs can be matched."
        )
    if (bim := plink_files(bed)[1]).is_file():
        _check_size(1, count_variants(bim) - len(exclude))
    read = read_genotypes(bed, phenotypes, response, covariates=covariates, exclude=exclude)
    name = response or "the phenotype"
    _check_response(name, read.response)
    variables = read.variants["variable"]
    terms = pd.DataFrame({"term": variables, "column": variables, "level": "", "offset": 0.0, "unit": 1.0})
    adjusters = {name: column.to_numpy() for name, column in read.covariates.items()}
    encoded = _encode(selection.without_constant(adjusters), len(read.response), "covariate")
    return Data(name, read.response, Columns(read.dosages, terms, terms[:0]), encoded, read.variants)


def _from_table(table: Table, response: Any, covariates: list[str], exclude: list[str]) -> Data:
    response = _name_if_a_column(table, response)
    name, values = _response(table, response)
    named = [name] if isinstance(response, str) else []
    for role, names in {"a covariate": covariates, "excluded": exclude}.items():
        if set(named) & set(names):
            raise InputError(f"{name!r} is the response, so it cannot also be {role}.")
    for both in set(covariates) & set(exclude):
        raise InputError(f"{both!r} is both a covariate and excluded. Choose one.")
    others = table.others([*named, *covariates], exclude)
    candidates = selection.without_empty({other: table.values(other) for other in others})
    adjusters = {covariate: table.values(covariate) for covariate in covariates}
    labels = [other for other in candidates if table.columns[other].kind == "text"]
    candidates = selection.without(candidates, labels, "of text that differs in every row")

    rows = selection.complete_rows(
        candidates | adjusters | {name if named else "the response": values}, FEWEST_ROWS
    )
    _check_response(name, values[rows])
    kept = slice(None) if rows.all() else rows  # a slice copies nothing
    candidates, adjusters = (
        selection.without_constant({other: column[kept] for other, column in group.items()})
        for group in (candidates, adjusters)
    )
    if not candidates:
        raise InputError(f"{table.source} has no column left that varies and could explain {name!r}.")
    count = int(rows.sum())
    return Data(
        name, values[rows], _encode(candidates, count, "candidate"), _encode(adjusters, count, "covariate")
    )


def _name_if_a_column(table: Table, response: Any) -> Any:
    """Let a column's number, or the column itself, stand for its name; else it would explain itself."""
    if isinstance(response, pd.DataFrame) and response.shape[1] == 1:
        response = response.iloc[:, 0]
    if isinstance(response, pd.Series) and (name := str(response.name)) in table.columns:
        given = pd.Series(Table.of(response).columns[name].values, response.index)
        if given.equals(pd.Series(table.columns[name].values, table.index)):
            return name
    return str(response) if isinstance(response, Integral) else response


def _response(table: Table, response: Any) -> tuple[str, Floats]:
    if response is None:
        names = examples(table.columns, 12)
        raise InputError(f"Name the column to explain with --response. {table.source} has {names}.")
    if isinstance(response, str):
        return response, table.numbers(response)
    if np.shape(response) not in ((len(table),), (len(table), 1)):
        raise InputError(
            f"The response must be a column's name, or one value for each of the {len(table)} rows."
        )
    indexed = isinstance(response, pd.Series) and not table.index.equals(response.index)
    if indexed and set(response.index) == set(table.index):
        raise InputError("The response has the data's rows in another order. Give both the same index.")
    return "response", Table.of({"response": np.ravel(response)}).numbers("response")


def _check_response(name: str, values: Floats) -> None:
    if len(values) < FEWEST_ROWS:
        raise InputError(f"The fit needs at least {FEWEST_ROWS} rows, and there are {len(values)}.")
    if selection.is_constant(values):
        raise InputError(f"{name!r} is constant, so there is nothing to explain. Choose another response.")
    if len(np.unique(values)) == 2:
        log.info(f"{name!r} has two values. The model is linear, so effects are not log odds.")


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
    for at, (_, name, level) in enumerate(coded):
        column = columns[name] == level if level else columns[name]
        matrix[:, at], *scales[at] = (column, 0, 1) if is_narrow else selection.standardise(column)
    fields = ["term", "column", "level"]
    table = pd.DataFrame(coded, columns=fields).assign(offset=scales[:, 0], unit=scales[:, 1])
    for term in table["term"][table["term"].duplicated()]:
        raise InputError(f"{term!r} names both a column and a value of a text column. Rename the column.")
    return Columns(matrix, table, pd.DataFrame(baselines, columns=fields))
