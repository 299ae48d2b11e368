"""Rank samplers, each at its best weight and N, against the best of the paper's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mtmlib.study.analysis import captions
from mtmlib.study.analysis.metrics import METRICS, PAPER_SAMPLERS, rounded, trials_of
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.summary import FEWEST_TO_RANK, LEAST_ESS, WIDEST_TO_RANK
from mtmlib.study.analysis.tables import Cell, ResultTable, cell_of, keyed_table

TOO_NOISY = (
    f"† Too noisy to rank: it has fewer than {FEWEST_TO_RANK} replicates, a median ESS below {LEAST_ESS}, "
    f"or an interval that spans more than a factor of {WIDEST_TO_RANK}."
)


def ranking(results: Results) -> pd.DataFrame:
    """Return each setting's best cell of each sampler, with its `place` and `gain` over the paper's best.

    A cell that is too noisy has neither, and is shown only if its sampler has no other.
    """
    cells = results.cells(["T_H", "evaluations", "ess_per_second", "ess_per_million"])
    is_mixed = results.chains.groupby("setting").backend.nunique() > 1
    cells = cells[cells.metric.isin(["T_H", "ess_per_second"]) != cells.setting.map(is_mixed)]
    is_cost = cells.metric.isin(["T_H", "evaluations"])
    cells = cells.assign(
        speed=cells.ours.mask(is_cost, 1 / cells.ours),
        least=cells.lower.mask(is_cost, 1 / cells.upper),
        most=cells.upper.mask(is_cost, 1 / cells.lower),
    )
    return pd.concat(_ranked(rows) for _, rows in cells.groupby(["setting", "metric"], sort=False))


def _ranked(cells: pd.DataFrame) -> pd.DataFrame:
    best = cells.sort_values(["too_noisy", "speed"], ascending=[True, False]).drop_duplicates("sampler")
    clear = best[~best.too_noisy]
    to_beat = clear.speed[clear.sampler.isin(PAPER_SAMPLERS)].max()
    places = clear.most.map(lambda most: 1 + (clear.least > most).sum())
    return best.assign(place=places, gain=clear.speed / (to_beat or np.nan))


def ranking_caption(results: Results, cells: pd.DataFrame, intervals: bool = True) -> str:
    return captions.sentences(
        "Each sampler at the best of its weights and ⟦N⟧ that can be ranked, the fastest first.",
        captions.estimates(results, cells, intervals),
        captions.remarks(results, results.chains),
        "Their times are not comparable, so a setting that mixes them is ranked by evaluations."
        * bool(cells.metric.isin(["evaluations", "ess_per_million"]).any()),
        TOO_NOISY * bool(cells.too_noisy.any()),
    )


def ranking_table(results: Results) -> Iterator[ResultTable]:
    if not results.is_ranked:
        return
    cells = ranking(results)
    rows = [
        [
            Cell(row.setting),
            Cell(METRICS[row.metric].label),
            Cell(row.sampler),
            Cell("" if pd.isna(row.weight) else row.weight),
            Cell(trials_of(row.column)),
            cell_of(row, results.study.style.intervals)._replace(
                paper="", verdict="", mark="†" * row.too_noisy
            ),
            Cell("" if pd.isna(row.gain) else rounded(row.gain).replace("Fail", "∞")),
            Cell("not ranked" if row.too_noisy or row.ours == np.inf else f"{row.place:.0f}"),
        ]
        for row in cells.itertuples()
    ]
    caption = captions.sentences(
        ranking_caption(results, cells, results.study.style.intervals),
        "A sampler's gain is its speed as a multiple of the best of MH, MTM and LBMH.",
        "It ranks below only those whose intervals are wholly better than its own.",
    )
    columns = ["setting", "measure", "sampler", "weight", "⟦N⟧", "value", "gain", "rank"]
    table = keyed_table(results, "ranking", caption, columns, rows, 3)
    # A reader finds the measure in each group's heading.
    rows = [[Cell(f"{setting.text}: {measure.text}"), *rest] for setting, measure, *rest in table.rows]
    yield table._replace(columns=[columns[0], *columns[2:]], rows=rows, labels=2)
