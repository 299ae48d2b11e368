"""Find the statistics' variants among those of the LD, by name or by place, and by their alleles."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.io.summaries.alleles import DIFFERENT, FLIPPED, SAME, compare
from mtmlib.io.summaries.excerpts import PLACE_IN_NAME, as_in_humans

_ORDERLY = 20  # If so many SNPs all list their alleles in one order, an indel should too.
_OTHER_FREQUENCY = 0.1  # Frequencies that differ by less than this do not tell two indels apart.


def locate(
    variants: pd.DataFrame,
    names: list[pd.Series],
    known: pd.DataFrame,
    frequencies: Callable[[NDArray[np.int64]], Floats] | None = None,
) -> pd.DataFrame:
    """Return, for each variant that is `known`, its `column`, alleles, and their `relation`. The surest lead.

    A site with three alleles has a line for each pair, so of several finds one whose alleles agree is taken.
    The insertion C/CT and the deletion CT/C have the same place and alleles. They are told apart by their
    IDs, or else by the `frequencies` of the known variants' first alleles, or else by the alleles' order.
    """
    keys = [(ours, known[theirs], False) for ours in names for theirs in ("variable", "identifier")]
    if "position" in known:
        places = [variants] if "position" in variants else [ours.str.extract(PLACE_IN_NAME) for ours in names]
        keys += [(_places(ours), _places(known), True) for ours in places]
    finds = [pd.DataFrame({"row": [], "column": [], "by_place": []}, dtype=np.int64)]
    for ours, theirs, by_place in keys:
        left = ours[ours.index.isin(variants.index)].dropna().rename_axis("row").reset_index(name="key")
        right = theirs.dropna().rename_axis("column").reset_index(name="key")
        finds.append(left.merge(right).drop(columns="key").assign(by_place=int(by_place)))
    pairs = pd.concat(finds).drop_duplicates(["row", "column"], ignore_index=True)
    ours, theirs = (
        variants.loc[pairs["row"]].set_axis(pairs.index),
        known.loc[pairs["column"]].set_axis(pairs.index),
    )
    pairs["first"], pairs["second"] = theirs["counted_allele"].str.upper(), theirs["other_allele"].str.upper()
    pairs["relation"], doubts = SAME, [pairs["row"], pairs["by_place"]]
    if "counted_allele" in variants and len(pairs):
        alleles = ours["counted_allele"], ours["other_allele"], pairs["first"], pairs["second"]
        pairs["relation"] = list(map(compare, *alleles, strict=True))
        is_contrary, is_orderly = _contrary_indels(pairs, ours, theirs)
        pairs.loc[is_contrary & is_orderly & (pairs["by_place"] > 0), "relation"] = DIFFERENT
        is_plain, gaps = pairs["relation"].isin([SAME, FLIPPED]), pd.Series(0.0, pairs.index)
        is_tied = is_plain & (is_plain.groupby(pairs["row"]).transform("sum") > 1)
        if frequencies and "frequency" in variants and is_tied.any():
            first = ours["frequency"].where(pairs["relation"] == SAME, 1 - ours["frequency"])[is_tied]
            gaps[is_tied] = (first - frequencies(pairs["column"][is_tied].to_numpy())).abs().fillna(0)
        doubts[1:] = (
            is_contrary,
            gaps // _OTHER_FREQUENCY,
            pairs["by_place"],
            ~is_plain,
            pairs["relation"] == DIFFERENT,
        )
    return pairs.iloc[np.lexsort(doubts)].drop_duplicates("row").set_index("row")


def _contrary_indels(pairs: pd.DataFrame, ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[pd.Series, bool]:
    """Say which indels swap REF and ALT where most SNPs do not, or the reverse, and whether all SNPs agree.

    The first allele is taken for ALT, as in PLINK, unless a column or an ID such as 1:100:G:A names REF.
    """
    is_swapped = pairs["relation"] == FLIPPED
    is_swapped ^= ours["counted_allele"] == ours.get("reference_allele")
    is_swapped ^= pairs["first"] == theirs["identifier"].str.extract(PLACE_IN_NAME)["reference"]
    is_plain = pairs["relation"].isin([SAME, FLIPPED])
    is_indel = (pairs["first"].str.len() != pairs["second"].str.len()) & (pairs["second"] != "")
    snps = is_swapped[is_plain & ~is_indel]
    is_contrary = is_plain & is_indel & (is_swapped != (snps.mean() > 0.5))
    return is_contrary & ~ours["counted_allele"].isin(["I", "D"]), len(
        snps
    ) >= _ORDERLY and snps.nunique() == 1


def _places(variants: pd.DataFrame) -> pd.Series:
    chromosomes = variants["chromosome"].dropna().map(as_in_humans).astype(str)
    return (chromosomes + ":" + variants["position"].astype(str)).where(
        pd.to_numeric(variants["position"]) > 0
    )
