"""Inclusion probabilities of variants, averaged over a study's chains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mtmlib.study.analysis import captions
from mtmlib.study.analysis.markup import file_name
from mtmlib.study.analysis.metrics import heading, in_order, with_columns
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.tables import Cell, ResultTable


def inclusion(results: Results) -> pd.DataFrame:
    """Return a row for each setting, weight, N and variant, the most probable first.

    Samplers that share a weight and an N estimate the same thing, and are averaged too.
    """
    parts = []
    for setting, chains in with_columns(results.chains).groupby("setting", sort=False):
        data = results.data(setting)
        variants = pd.DataFrame({"variable": data["variable"], "chromosome": data["chromosome"]})
        for (weight, column), group in chains.groupby(["weight", "column"], dropna=False, sort=False):
            keys = {"setting": setting, "weight": weight, "column": column, "trials": group.trials.iloc[0]}
            part = variants.assign(**keys, pip=np.mean(list(group.pip), axis=0))
            parts.append(part.sort_values("pip", ascending=False, kind="stable"))
    return pd.concat(parts).reset_index(names="place")


def top_ten(results: Results) -> Iterator[ResultTable]:
    """Make one table for each setting and N, with a column for each weight (appendix E)."""
    for setting, variants in inclusion(results).fillna({"weight": "MH"}).groupby("setting", sort=False):
        for column in in_order(variants.column):
            best = variants[variants.column == column].groupby("weight", sort=False).head(10)
            where = (" (chr " + best.chromosome + ")").where(best.chromosome != "", "")
            texts = best.variable + where + ": " + best.pip.map("{:.2f}".format)
            texts = texts.where(best.pip > 0, "none")  # a stuck chain may never include ten
            ranked = {weight: list(group) for weight, group in texts.groupby(best.weight, sort=False)}
            rows = [
                [Cell(str(rank)), *map(Cell, row)]
                for rank, row in enumerate(zip(*ranked.values(), strict=True), 1)
            ]
            chains = results.chains[results.chains.setting == setting]
            caption = captions.sentences(
                f"{results.label(setting)}, {heading(column)}: for each weight, the ten variants with the",
                f"highest posterior inclusion probability, from {captions.replicates(results, chains)}.",
                "Samplers that share a weight and ⟦N⟧ are averaged." * results.has_other_samplers,
                captions.remarks(results, chains),
            )
            name = file_name(f"top_ten_{setting}_{column.replace('N̂', 'n_hat')}")
            yield ResultTable(name, caption, ["rank", *ranked], rows)
