"""Rank samplers, each at its best weight and N, against the best of the paper's."""

import numpy as np
import pandas as pd

from mtmlib.study.analysis.metrics import METRICS, PAPER_SAMPLERS, rounded, with_columns
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.tables import Cell, ResultTable, cell_of


def ranking(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the best cell of each setting and sampler, with its `gain` in speed over the paper's best."""
    cells = with_columns(summary[summary.metric.isin(["ess_per_second", "T_H"])])
    cells = cells.assign(speed=cells.ours.where(cells.metric != "T_H", 1 / cells.ours))
    best = cells.loc[cells.groupby(["setting", "sampler"], sort=False).speed.idxmax()]
    to_beat = best.speed.where(best.sampler.isin(PAPER_SAMPLERS)).groupby(best.setting).transform("max")
    best = best.assign(gain=best.speed / to_beat.replace(0, np.nan))
    return best.sort_values(["metric", "setting", "speed"], ascending=[False, True, False])


def ranking_table(results: Results) -> ResultTable:
    rows = [
        [
            Cell(results.label(row.setting)),
            Cell(METRICS[row.metric].label),
            Cell(row.sampler),
            Cell("" if pd.isna(row.weight) else row.weight),
            Cell("" if row.column.endswith("MH") else row.column),
            cell_of(row),
            Cell("" if pd.isna(row.gain) else rounded(row.gain)),
        ]
        for row in ranking(results.summary).itertuples()
    ]
    caption = (
        "Each sampler at its best weight and N, the fastest first. The gain is its speed as a multiple of "
        "the best of MH, MTM and LBMH in this run."
    )
    columns = ["setting", "measure", "sampler", "weight", "N", "value", "gain"]
    return ResultTable("ranking", caption, columns, rows)
