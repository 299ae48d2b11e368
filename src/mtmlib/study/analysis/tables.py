"""Lay results out as the paper does: a row for each setting and weight, and a column for each N."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from mtmlib.study.analysis.metrics import METRICS, PAPER_SAMPLERS, heading, in_order, rounded, with_columns
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.summary import summarise


class Cell(NamedTuple):
    text: str = ""
    interval: str = ""
    paper: str = ""
    verdict: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.interval}".strip()


class ResultTable(NamedTuple):
    name: str
    caption: str
    columns: list[str]
    rows: list[list[Cell]]
    exact: pd.DataFrame | None = None
    """The unrounded values for the CSV file. Without them, it holds the cells' text."""


def plain_table(name: str, caption: str, frame: pd.DataFrame) -> ResultTable:
    rows = [[Cell(_text(value)) for value in row] for row in frame.itertuples(index=False)]
    return ResultTable(name, caption, [str(column) for column in frame.columns], rows, frame)


def _text(value: Any) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return str(value).replace("inf", "∞")
    return rounded(value, 4) if value == 0 or 1e-4 <= abs(value) < 1e9 else f"{value:.3g}"


def cell_of(row: Any) -> Cell:
    text = partial(rounded, digits=METRICS[row.metric].digits)
    interval = f"[{text(row.lower)}, {text(row.upper)}]" if row.lower < row.upper else ""
    if pd.isna(getattr(row, "paper", None)):
        return Cell(text(row.ours), interval)
    return Cell(text(row.ours), interval, text(row.paper), row.verdict)


def _pivot(name: str, caption: str, cells: pd.DataFrame, labels: list[str]) -> ResultTable:
    columns, rows = in_order(cells.column), []
    for key, group in cells.groupby(labels, sort=False):
        found = {row.column: cell_of(row) for row in group.itertuples()}
        rows.append([*map(Cell, key), *(found.get(column, Cell()) for column in columns)])
    return ResultTable(name, caption, [*labels, *map(heading, columns)], rows)


def paper_tables(results: Results, metrics: Sequence[str]) -> Iterator[ResultTable]:
    summary = results.summary.assign(setting=results.summary.setting.map(results.label))
    for metric in metrics:
        if (cells := summary[summary.metric == metric]).empty:
            continue
        cells = with_columns(cells).fillna({"weight": ""})
        # The paper's own samplers are told apart by their columns.
        sampler = [] if cells.sampler.isin(PAPER_SAMPLERS).all() else ["sampler"]
        yield _pivot(metric, _caption(metric), cells, ["setting", *sampler, "weight"])
    if len(cells := summary[summary.metric == "n_hat"]):
        rows = [[Cell(row.setting), cell_of(row)] for row in cells.itertuples()]
        caption = "The median N̂ of Algorithm 2 at the start, with the sqrt weight."
        yield ResultTable("n_hat", caption, ["setting", "N̂"], rows)


def _caption(metric: str) -> str:
    label = METRICS[metric].label
    if METRICS[metric].hitting:
        return f"Median {label}, with its 95% bootstrap interval. Fail: half of the chains or more never hit."
    return f"Mean {label}, with its 95% bootstrap interval."


def by_backend(timed: pd.DataFrame) -> pd.DataFrame:
    """Sum up the chains that ran on both backends."""
    no_trials = timed.iloc[:0]
    return pd.concat(
        summarise(group, no_trials, ("T_H", "evaluations")) for _, group in timed.groupby("backend")
    )


def backend_table(results: Results) -> Iterator[ResultTable]:
    """Make the paper's table 1, with a row for each backend."""
    if results.timed.empty:
        return
    cells, keys = by_backend(results.timed), ["setting", "metric", "sampler", "weight", "trials"]
    cells = cells.merge(
        results.summary[~results.summary.at_n_hat][[*keys, "paper", "verdict"]], on=keys, how="left"
    )
    measure = ("seconds on " + cells.backend).where(cells.metric == "T_H", "evaluations")
    caption = (
        "The paper's table 1: median T_H with the sqrt weight. The same chains run on each backend, "
        "so they share one count of posterior evaluations."
    )
    cells = with_columns(cells.assign(measure=measure)).sort_values(["setting", "metric"], kind="stable")
    yield _pivot("backends", caption, cells, ["setting", "measure"])
