"""Keep the rows of one trait and of one test, from statistics that may hold several."""

import logging
from collections.abc import Collection

import numpy as np
import pandas as pd

from mtmlib.errors import InputError, did_you_mean
from mtmlib.io.labels import examples
from mtmlib.io.summaries.layouts import ALLELE_ROLES
from mtmlib.io.tables.raw import RawTable

log = logging.getLogger(__name__)

_STRAY_REPEATS = 0.2  # Up to this share of the rows may repeat a variant without being taken for a trait.


def choose_trait(traits: Collection[str], trait: str | None, source: str, where: str) -> str:
    """Return the trait that was asked for, or else the only one."""
    if trait is None and len(traits) > 1:
        raise InputError(
            f"{source} holds {len(traits):,} traits, by {where}: {examples(traits)}. Choose one with --trait."
        )
    if trait is not None and trait not in traits:
        raise InputError(
            f"{source} has no trait {trait!r}.{did_you_mean(trait, traits)} By {where} it has "
            f"{examples(traits)}. Correct --trait."
        )
    return next(iter(traits)) if trait is None else trait


def rows_to_use(raw: RawTable, roles: dict[str, list[str]], trait: str | None) -> np.ndarray:
    """Return which rows are of the trait and of the additive test.

    A column such as `gene` may only annotate the variants. It names traits if the same variants recur for
    its different values.
    """
    used = {name for names in roles.values() for name in names}
    is_kept = _additive(raw.text(roles["test"][0]).to_pandas(), raw.source) if "test" in roles else True
    is_kept = np.broadcast_to(is_kept, len(raw.index))
    others = [name for name in raw.names if name not in used]
    column = roles.get("trait", [None])[0]
    if trait is not None:
        holding = (name for name in (*roles.get("trait", ()), *others) if trait in raw.text(name).to_pylist())
        column = next(holding, None) or column or _separating(raw, roles, others, is_kept)
        if column is None:
            raise InputError(f"{raw.source} names no trait {trait!r} in any column. Leave out --trait.")
    if column:
        is_kept = is_kept & _of_trait(raw, column, trait)
    if second := _separating(raw, roles, others, is_kept):
        if trait is None:
            _of_trait(raw, second, None)
        raise InputError(
            f"{raw.source} repeats the variants of {trait!r} for each value of the column {second!r}. Keep "
            "the rows of one."
        )
    return is_kept


def _of_trait(raw: RawTable, column: str, trait: str | None) -> np.ndarray:
    cells = raw.text(column).to_pandas()
    return np.asarray(
        cells == choose_trait(list(cells.unique()), trait, raw.source, f"the column {column!r}")
    )


def _separating(
    raw: RawTable, roles: dict[str, list[str]], others: list[str], rows: np.ndarray
) -> str | None:
    """If many variants recur, return the column with the fewest values that tells their rows apart."""
    if not roles.keys() & {"variable", "position"}:
        return None
    keys = [
        name for role in ("variable", "chromosome", "position", *ALLELE_ROLES) for name in roles.get(role, ())
    ]
    variants = pd.DataFrame({name: raw.text(name).to_pandas() for name in keys})
    # An annotation may repeat a row for each gene, but leaves its statistics as they are.
    measures = {
        role: raw.text(roles[role][0]).to_pandas() for role in ("z", "effect", "ratio") if role in roles
    }
    rows = rows & ~variants.assign(**measures)[rows].duplicated().reindex(variants.index, fill_value=False)
    variants = variants[rows]
    is_named = ~variants.isin(["", ".", "NA"]).all(axis=1) if "position" not in roles else True
    if (repeats := (variants.duplicated() & is_named).sum()) <= max(_STRAY_REPEATS * len(variants), 1):
        return None
    cells = {name: raw.text(name).to_pandas()[rows] for name in others}
    for name in sorted(others, key=lambda name: cells[name].nunique()):
        is_label = cells[name].nunique() <= len(variants) / 2
        if is_label and variants.assign(**{name: cells[name]}).duplicated().sum() <= repeats / 2:
            return name
    return None


def _additive(tests: pd.Series, source: str) -> np.ndarray | bool:
    """PLINK writes a row for each covariate too, and regenie one for each kind of test."""
    is_additive = (tests.str.upper() == "ADD").to_numpy()
    if not is_additive.any() and tests[tests != ""].nunique() > 1:
        raise InputError(
            f"{source} has the tests {examples(tests.unique())}, and none is ADD. Keep the rows of one test."
        )
    if is_additive.any() and not is_additive.all():
        log.info(f"{source}: left out {np.count_nonzero(~is_additive):,} row(s) whose TEST is not ADD.")
    return is_additive if is_additive.any() else True
