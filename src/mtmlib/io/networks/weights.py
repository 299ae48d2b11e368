"""Decide which links are edges, since a block model knows only whether an edge is present."""

import logging
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.labels import examples
from mtmlib.io.networks.links import Links, folded
from mtmlib.io.tables.raw import as_text
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

WEIGHT_NAMES = ("weight", "weights", "w", "value", "count")
_IDENTIFIERS = re.compile(r"(?:edge|link|su)?id|key|index|name|")
_SMALL_IS_STRONG = re.compile(r".*(?:distance|dissim).*|dist|p|[pqe]val(?:ue)?|padj|fdr")
# Above these shares of all pairs, the presence of an edge says almost nothing, or perhaps too little.
NEARLY_COMPLETE, DENSE = 0.9, 0.25
FEWEST_PAIRS = 10
_ANSWERS = {"true": "1", "false": "0", "yes": "1", "no": "0"}


def are_edges(links: Links, threshold: float | None) -> np.ndarray:
    """Return which links count. A weight of 0 is no edge, and nor is one below the threshold."""
    name, source = _named_weight(links), links.source
    if threshold is not None:
        return _reach(links, name or _only_numbers(links), threshold)
    if name is None:
        _warn_of_absent_ties(links)
        return np.ones(len(links.ends), bool)
    values = _rough_numbers(links.attributes[name])
    if len(np.unique(known := values[~np.isnan(values) & (values != 0)])) > 1:
        log.info(
            f"{source}: ignored the weights of {len(known)} link(s); an edge is present or absent. To keep "
            "only the strong links, add --threshold."
        )
    if zeros := np.count_nonzero(values == 0):
        log.info(f"{source}: dropped {zeros} link(s) of weight 0.")
    if negative := np.count_nonzero(values < 0):
        log.warning(
            f"{source}: kept {negative} link(s) of negative weight as edges. --threshold 0 drops them."
        )
    return values != 0


def check_density(links: Links, kept: np.ndarray, edges: int, pairs: int) -> None:
    """Stop or warn if so many of the possible `pairs` are edges that only the weights can show clusters."""
    if pairs < FEWEST_PAIRS or edges <= DENSE * pairs:
        return
    listed = f"{links.source}: {edges:,} of the {pairs:,} pairs of nodes are linked"
    for name in [weight] if (weight := _named_weight(links)) else _numeric_attributes(links):
        values = _rough_numbers(links.attributes[name])[kept]
        if len(distinct := np.unique(values[np.isfinite(values)])) < 2:
            continue
        span = f"it runs from {distinct[0]:g} to {distinct[-1]:g}"
        fix = f"Add --threshold T to keep the links whose {name} is at least T; {span}."
        if _SMALL_IS_STRONG.fullmatch(folded(name)):
            fix = f"Keep only the rows with a small {name}."
        if edges >= NEARLY_COMPLETE * pairs:
            raise InputError(
                f"{listed}, so only {name!r} can show clusters, and the model ignores weights. {fix}"
            )
        log.warning(f"{listed}, and the model ignores {name!r}, which may be what shows the clusters. {fix}")
        return
    if edges >= NEARLY_COMPLETE * pairs:
        log.warning(f"{listed}, so the edges can show no clusters. List only the pairs that are tied.")


def _warn_of_absent_ties(links: Links) -> None:
    """Whatever its name, a column of 0 and 1, or of signed ratings, may say which listed pairs are tied."""
    if len(names := _numeric_attributes(links)) != 1:
        return
    values = _rough_numbers(links.attributes[names[0]])
    positive = values[values > 0]
    are_ratings = (values < 0).any() and not (values % 1 > 0).any()
    are_flags = (values == 0).any() and (positive == 1).all()
    if positive.size and (are_ratings or are_flags):
        log.warning(
            f"{links.source}: kept {(values <= 0).sum()} link(s) whose {names[0]!r} is 0 or less. If those "
            "pairs are not tied, add --threshold 1."
        )


def _reach(links: Links, name: str, threshold: float) -> np.ndarray:
    if _SMALL_IS_STRONG.fullmatch(folded(name)):
        raise InputError(
            f"{links.source}: --threshold keeps large weights, but a small {name!r} seems to mean a strong "
            "link. Keep only the rows that you want, or, if large is strong, rename the column weight."
        )
    column = links.attributes[name].reset_index(drop=True)
    values = Table.of({name: column}, source=links.source).numbers(name)
    if np.isnan(values).all():
        raise InputError(f"{links.source} has no weights, so --threshold cannot apply. Leave it out.")
    if lacking := np.isnan(values).sum():
        log.warning(f"{links.source}: dropped {lacking} link(s) with no {name!r}.")
    kept = (values >= threshold) & (values != 0)
    if not kept.any():
        raise InputError(
            f"{links.source}: no link reaches --threshold {threshold:g}, as the largest {name!r} is "
            f"{np.nanmax(values):g}. Lower it."
        )
    log.info(
        f"{links.source}: kept {kept.sum()} of {len(kept)} links, whose {name!r} is at least {threshold:g}."
    )
    return kept


def _named_weight(links: Links) -> str | None:
    names = {folded(name): name for name in links.attributes}
    return next((names[name] for name in WEIGHT_NAMES if name in names), None)


def _only_numbers(links: Links) -> str:
    if len(names := _numeric_attributes(links)) == 1:
        return names[0]
    if names:
        raise InputError(f"{links.source}: --threshold could apply to {examples(names)}. Rename one weight.")
    raise InputError(f"{links.source} has no weights, so --threshold cannot apply. Leave it out.")


def _numeric_attributes(links: Links) -> list[str]:
    others = [name for name in links.attributes if not _IDENTIFIERS.fullmatch(folded(name))]
    samples = {name: _rough_numbers(links.attributes[name][:1000]) for name in others}
    return [name for name, values in samples.items() if np.isfinite(values).mean() > 0.5]


def _rough_numbers(column: pd.Series) -> np.ndarray:
    """Read numbers well enough to tell their signs and whether they vary, whatever a comma in them means."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    with suppress(ValueError, TypeError):
        return np.array(column.tolist(), float).reshape(len(column))
    codes, cells = pd.factorize(as_text(column))
    cells = cells.str.lower().str.replace(",", ".").str.replace("−", "-").str.strip("% $€£¥")
    cells = pd.Series(cells).replace(_ANSWERS)
    return pd.to_numeric(cells, errors="coerce").to_numpy(float)[codes]
