"""Read summary statistics: each variant's name and z-score, and its place and alleles if they are given."""

import logging
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, ndtri_exp

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.decoding import file_kind, stream_lines
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.genotypes.variants import place_names
from mtmlib.io.labels import examples
from mtmlib.io.summaries.excerpts import excerpt, is_large
from mtmlib.io.summaries.layouts import TEXT_ROLES, find_roles
from mtmlib.io.summaries.numeric import numeric_table
from mtmlib.io.tables.delimited import COMMENT, SAMPLE_LINES, SPACE, split_lines
from mtmlib.io.tables.layout import unique_names
from mtmlib.io.tables.missing import MISSING_TEXT
from mtmlib.io.tables.raw import RawTable
from mtmlib.io.tables.reading import from_cells, read_raw
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

_BLANKS = [*MISSING_TEXT, ".", "#NA"]


class Statistics(NamedTuple):
    source: str
    variants: pd.DataFrame
    """Has `variable` and `z`, which may be NaN. It has `chromosome`, `position`, `counted_allele`,
    `other_allele`, `frequency`, `error` and `n` if the table does. The index counts the table's variants."""
    names: list[pd.Series]
    """Each column of IDs, by any of which the LD may know the variants. Empty if the table has none."""
    total: int
    """The number of variants in the table, inside the region or not."""


def read_statistics(data: Any, region: Region | None = None) -> Statistics:
    """Read a file, a frame or a vector of z-scores. A region applies only if the variants have positions."""
    raw, rows, total = _read_raw(data, region)
    roles = find_roles(raw.names)
    texts = {role: [_text(raw, name) for name in roles[role]] for role in TEXT_ROLES if role in roles}
    numbers = _Numbers(raw, {role: names[0] for role, names in roles.items() if role not in TEXT_ROLES})

    variants = pd.DataFrame({"z": _z_scores(numbers, raw)})
    if "chromosome" in texts and "position" in roles:
        variants["chromosome"] = texts["chromosome"][0].fillna("0").str.removesuffix(".0")
        variants["position"] = np.nan_to_num(numbers["position"], posinf=0, neginf=0).astype(np.int64)
    variants = variants.assign(**_alleles(texts, raw.source))
    variants = variants.assign(
        **{role: _positive(numbers[role]) for role in ("frequency", "error", "n") if role in roles}
    )
    names = texts.get("variable", [])
    if not names and not pd.api.types.is_numeric_dtype(raw.index):
        names = [pd.Series(raw.index.astype(str))]

    variants["row"] = rows
    if "test" in texts:
        variants = _additive(variants, texts["test"][0], raw.source)
        if total == len(rows):  # A matrix has a row for each variant, however many tests the table has.
            total, variants["row"] = len(variants), np.arange(len(variants))
    if region and "position" in variants:
        variants = variants.iloc[region.find(variants["chromosome"], variants["position"], raw.source)]
    names = [column[variants.index].set_axis(variants["row"]) for column in names]
    variants = variants.set_index("row")
    variants.insert(0, "variable", _unique_names(variants, names, raw.source))
    if (is_infinite := np.isinf(variants["z"])).any():
        log.warning(
            f"{raw.source}: left out {examples(variants['variable'][is_infinite])}, whose z-score is "
            "infinite. If a p-value was rounded to 0, that variant may be causal: give its standard error."
        )
        variants["z"] = variants["z"].mask(is_infinite)
    return Statistics(raw.source, variants, names, total)


def _read_raw(data: Any, region: Region | None) -> tuple[RawTable, Any, int]:
    """Return the table, the place of each of its rows in the file, and the file's number of rows."""
    if isinstance(data, str | Path):
        path = Path(data)
        is_long_text = file_kind(path) in ("text", "gzip") and is_large(path)
        if region and is_long_text and (found := _read_excerpt(path, region)):
            return found
    elif isinstance(data, pd.Series):
        data = data.to_frame("z")
    elif isinstance(data, list | tuple | np.ndarray) and len(data) and all(map(np.isscalar, data)):
        data = data if getattr(getattr(data, "dtype", None), "names", None) else pd.DataFrame({"z": data})
    raw = read_raw(data, "The statistics")
    return raw, np.arange(len(raw.index)), len(raw.index)


def _read_excerpt(path: Path, region: Region) -> tuple[RawTable, Any, int] | None:
    """Read only the region's lines, if the first line names the chromosome and the position."""
    lines = enumerate(stream_lines(path), 1)
    content = ((number, line) for number, line in lines if line.strip() and not COMMENT.match(line))
    if len(sample := list(islice(content, SAMPLE_LINES))) < 2:
        return None
    grid = split_lines(path, sample)
    header = grid.row(0)
    roles = find_roles(header)
    if "chromosome" not in roles or "position" not in roles or grid.widths[1] != len(header):
        return None
    fields = header.index(roles["chromosome"][0]), header.index(roles["position"][0])
    separator = None if grid.separator == SPACE else grid.separator
    found = excerpt(path, chain(sample[1:], lines), region, separator, fields)
    body = split_lines(path, [sample[0], *found.lines])[1:]
    row_of = dict(zip((number for number, _ in found.lines), found.rows, strict=True))
    raw = from_cells(header, body)
    return raw, [row_of[number] for number in body.lines[: len(raw.index)]], found.total


def _text(raw: RawTable, name: str) -> pd.Series:
    cells = raw.text(name).to_pandas()
    return cells.mask(cells.isin(_BLANKS))


class _Numbers:
    """The numeric columns, by role. Only one that is asked for can be at fault."""

    def __init__(self, raw: RawTable, columns: dict[str, str]) -> None:
        self.columns, names = columns, list(columns.values())
        positions = {name: at for name, at in raw.positions.items() if name in names}
        table = Table.of(replace(raw, names=names, positions=positions))
        # A position or a sample size may be any number, so neither is suspected of being a missing code.
        trusted = [columns[role] for role in ("position", "n") if role in columns]
        self._table, self._read = numeric_table(table, names, trusted), dict[str, Floats]()

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Floats:
        if role not in self._read:
            self._read[role] = self._table.numbers(self.columns[role])
        return self._read[role]


def _z_scores(numbers: _Numbers, raw: RawTable) -> Floats:
    """Take z by the first of the ways that the table allows and that gives any value."""
    ways = [["z"]] + [
        [effect, *spread]
        for spread in (["error"], ["log_p"], ["p"], ["lower", "upper"])
        for effect in ("effect", "ratio")
    ]
    possible = [way for way in ways if all(role in numbers for role in way)]
    if not possible:
        raise InputError(
            f"{raw.source} has no z-scores. Name a column z, or give an effect (beta, or an odds ratio OR) "
            f"with its standard error (se) or p-value. Its columns are {examples(raw.names, 12)}."
        )
    for way in possible:
        with np.errstate(divide="ignore", invalid="ignore"):
            z = _z_from(numbers, way)
        if np.isfinite(z).any():
            used = " and ".join(repr(numbers.columns[role]) for role in way)
            if numbers.columns[way[0]] != "z":
                log.info(f"{raw.source}: took the z-scores from {used}.")
            return z
    used = " and ".join(repr(numbers.columns[role]) for role in possible[0])
    raise InputError(f"{raw.source}: no variant has a usable value of {used}. Export the statistics again.")


def _z_from(numbers: _Numbers, way: list[str]) -> Floats:
    first, *spread = way
    on_scale = np.log if first == "ratio" else np.asarray
    effect: Floats = on_scale(numbers[first])
    match spread:
        case ["error"]:  # Programs give the standard error of a ratio's logarithm.
            return effect / _positive(numbers["error"])
        case ["log_p"]:
            return np.sign(effect) * -ndtri_exp(-np.abs(numbers["log_p"]) * np.log(10) - np.log(2))
        case ["p"]:
            return np.sign(effect) * -ndtri(np.where(numbers["p"] <= 1, numbers["p"], np.nan) / 2)
        case ["lower", "upper"]:
            return effect * 2 * ndtri(0.975) / np.abs(on_scale(numbers["upper"]) - on_scale(numbers["lower"]))
    return effect


def _positive(values: Floats) -> Floats:
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def _alleles(texts: dict[str, list[pd.Series]], source: str) -> dict[str, pd.Series]:
    """Return the allele whose effect z describes, and the other one."""
    counted, other, reference, alternative = (
        texts[role][0].str.upper() if role in texts else None
        for role in ("effect_allele", "other_allele", "reference", "alternative")
    )
    if reference is not None and alternative is not None:
        if counted is None:
            log.info(f"{source} names no effect allele, so effects are taken to be those of ALT.")
            counted = alternative
        if other is None:  # PLINK 2 counts A1, the minor allele, which may be either REF or ALT.
            other = reference.where(counted != reference, alternative)
    if counted is None:
        return {}
    return {"counted_allele": counted.fillna(""), "other_allele": "" if other is None else other.fillna("")}


def _additive(variants: pd.DataFrame, tests: pd.Series, source: str) -> pd.DataFrame:
    """PLINK writes a row for each covariate too, and regenie one for each kind of test."""
    is_additive = (tests.str.upper() == "ADD").to_numpy()
    if not is_additive.any() and tests.nunique() > 1:
        raise InputError(
            f"{source} has the tests {examples(tests.dropna().unique())}, and none is ADD. "
            "Keep the rows of one test."
        )
    if is_additive.any() and not is_additive.all():
        log.info(f"{source}: left out {np.count_nonzero(~is_additive):,} row(s) whose TEST is not ADD.")
        return variants[is_additive].copy()
    return variants


def _unique_names(variants: pd.DataFrame, names: list[pd.Series], source: str) -> list[str]:
    """Name a variant by its first ID, or else by its place, or else by its row, as an array's column is."""
    chosen = pd.Series(pd.NA, variants.index, dtype="str")
    for column in names:
        chosen = chosen.fillna(column)
    if "position" in variants:
        places = variants["chromosome"] + ":" + variants["position"].astype(str)
        chosen = chosen.fillna(place_names(variants) if "counted_allele" in variants else places)
    return unique_names(chosen.fillna("x" + variants.index.to_series().astype(str)).tolist(), source)
