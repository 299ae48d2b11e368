"""Lay results out as the paper does: a row for each setting and weight, and a column for each N."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from mtmlib.study.analysis import captions
from mtmlib.study.analysis.markup import as_plain, with_maths, written
from mtmlib.study.analysis.metrics import METRICS, PAPER_SAMPLERS, heading, in_order, rounded, trials_of
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.summary import LEAST_ESS, summarise

_CAPITALISED = ("setting", "measure", "sampler", "weight", "rank", "value", "gain", "example")
_THEORY = {"trials": "⟦N⟧", "s0": "⟦s_0⟧", "condition_i": "(i)", "condition_ii": "(ii)", "example": "example"}
"""The headings of the theory's tables, where they are not the columns' names."""
Rows = list[list["Cell"]]


class Cell(NamedTuple):
    text: str = ""
    interval: str = ""
    paper: str = ""
    verdict: str = ""
    mark: str = ""
    """A sign that the caption explains."""

    def __str__(self) -> str:
        return " ".join(filter(None, [self.text, self.interval, self.mark]))


class ResultTable(NamedTuple):
    name: str
    caption: str
    columns: list[str]
    rows: Rows
    labels: int = 1
    """How many leading columns name a row. They are repeated where a table is split."""
    exact: pd.DataFrame | None = None
    """What the CSV file holds, for programs. Without it, that is the cells' text."""

    @property
    def headings(self) -> list[str]:
        return [column.capitalize() if column in _CAPITALISED else column for column in self.columns]

    @property
    def is_grouped(self) -> bool:
        """Whether the first column names groups of rows."""
        return self.labels > 1 and self.columns[0] in ("setting", "example")


def plain_table(name: str, caption: str, frame: pd.DataFrame) -> ResultTable:
    """Make a table of the theory study."""
    rows = [
        [Cell("" if pd.isna(value) else written(value, 4)) for value in row]
        for row in frame.itertuples(index=False)
    ]
    columns = [
        _THEORY.get(key) or with_maths(key.replace("_", " ").capitalize() if len(key) > 2 else key)
        for key in frame
    ]
    labels = max(place for place, key in enumerate(frame, 1) if place == 1 or key in ("weight", "trials"))
    return ResultTable(name, with_maths(caption), columns, rows, labels, frame)


def cell_of(row: Any, intervals: bool) -> Cell:
    text = partial(rounded, digits=METRICS[row.metric].digits)
    interval = f"[{text(row.lower)}, {text(row.upper)}]" if intervals and row.lower < row.upper else ""
    cell = Cell(text(row.ours), interval, mark="†" if row.ess < LEAST_ESS else "")
    if pd.isna(getattr(row, "paper", None)):
        return cell
    return cell._replace(paper=text(row.paper), verdict=row.verdict)


def keyed_table(
    results: Results, name: str, caption: str, columns: list[str], rows: Rows, labels: int
) -> ResultTable:
    """Make a table from rows that name settings and samplers as the config does.

    The CSV file keeps those names, with a column for each key of a sweep. A reader gets their labels.
    """
    texts = [[as_plain(str(cell)) for cell in row] for row in rows]
    names = pd.DataFrame(texts, columns=list(map(as_plain, columns)), dtype=object)
    swept = results.with_swept_columns(names[["setting"]])
    stand_in = [results.variants[setting].setting.is_stand_in for setting in names.setting]
    swept["setting"] = swept.setting.mask(stand_in, swept.setting + " (simulated stand-in)")
    exact = pd.concat([swept, names.iloc[:, 1:]], axis="columns")
    naming: dict[str, Any] = {"setting": results.label, "sampler": results.sampler}
    labelled = [
        [
            Cell(naming[column](cell.text)) if column in naming else cell
            for column, cell in zip(columns, row, strict=True)
        ]
        for row in rows
    ]
    return ResultTable(name, caption, columns, labelled, labels, exact)


def pivot(
    results: Results, cells: pd.DataFrame, labels: list[str], order: Sequence[str] = ()
) -> tuple[list[str], Rows, int]:
    """Return a table's columns, rows and count of labels. Each value of the cells' `column` has a column."""
    columns, rows = order or in_order(cells.column), []
    for key, group in cells.fillna({"weight": ""}).groupby(labels, sort=False):
        found = {row.column: cell_of(row, results.study.style.intervals) for row in group.itertuples()}
        rows.append([*map(Cell, key), *(found.get(column, Cell()) for column in columns)])
    return [*labels, *(order or map(heading, columns))], rows, len(labels)


def caption_of(results: Results, cells: pd.DataFrame) -> str:
    metrics = list(cells.metric.unique())
    return captions.sentences(
        captions.estimates(results, cells, results.study.style.intervals),
        captions.FAIL if any(METRICS[name].hitting for name in metrics) else "",
        "" if all(METRICS[name].hitting for name in metrics) else captions.chain_lengths(results),
        f"† {captions.SMALL_ESS}" if (cells.ess < LEAST_ESS).any() else "",
        captions.remarks(results, cells, metrics),
    )


def _row_labels(cells: pd.DataFrame) -> list[str]:
    """The paper's own samplers are told apart by their columns."""
    return ["setting", *["sampler"] * (not cells.sampler.isin(PAPER_SAMPLERS).all()), "weight"]


def measure_tables(results: Results) -> Iterator[ResultTable]:
    for metric in results.metrics:
        if len(cells := results.cells([metric])):
            laid_out = pivot(results, cells, _row_labels(cells))
            yield keyed_table(results, metric, caption_of(results, cells), *laid_out)
    if len(results.trials):
        cells = results.summary[results.summary.metric == "n_hat"]
        rows = [
            [Cell(row.setting), cell_of(row, results.study.style.intervals)] for row in cells.itertuples()
        ]
        caption = "The median ⟦N̂⟧ of Algorithm 2 at the chains' start, with the sqrt weight."
        if results.study.style.intervals and (cells.lower < cells.upper).any():
            caption += " Beside it is its 95% bootstrap interval over the data sets."
        yield keyed_table(results, "n_hat", caption, ["setting", "⟦N̂⟧"], rows, 1)


def _for_reader(results: Results, cells: pd.DataFrame, without: Sequence[str] = ()) -> pd.DataFrame:
    """Name each group of rows by its setting, after its measure if there are several."""
    groups = cells.setting.map(partial(results.label, without=without))
    if cells.metric.nunique() > 1:
        groups = cells.metric.map(lambda name: METRICS[name].axis) + ": " + groups
    return cells.assign(setting=groups, sampler=cells.sampler.map(results.sampler))


def joint_table(results: Results, metrics: Sequence[str]) -> ResultTable | None:
    """Put several measures in one table, as some of the paper's tables do."""
    if (cells := results.cells(metrics)).empty:
        return None
    laid_out = pivot(results, _for_reader(results, cells), _row_labels(cells))
    return ResultTable("_".join(metrics), caption_of(results, cells), *laid_out)


def sweep_tables(results: Results) -> Iterator[ResultTable]:
    """Make a table for each key of a sweep and each measure, with a column for each of the key's values."""
    for key, name, cells in sweeps(results):
        columns = [results.equation(key, results.variants[one].values[key]) for one in cells.setting]
        shown = _for_reader(results, cells, [key]).assign(
            column=columns, **{"⟦N⟧": cells.column.map(trials_of)}
        )
        laid_out = pivot(
            results, shown, ["setting", "sampler", "weight", "⟦N⟧"], list(dict.fromkeys(columns))
        )
        yield ResultTable(name, caption_of(results, cells), *laid_out)


def sweeps(results: Results) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield each swept key with a file's name and one measure's cells. The first measure goes unnamed."""
    measured = [metric for metric in results.metrics if (results.summary.metric == metric).any()]
    for key, metric in product(results.study.each, measured):
        yield key, f"sweep_{key}" + f"_{metric}" * (metric != measured[0]), results.cells([metric])


def settings_table(results: Results) -> Iterator[ResultTable]:
    if results.settings:
        values = results.parameters
        rows = [
            [Cell(results.label(name)), *(Cell("" if value != value else written(value)) for value in row)]
            for name, *row in values.itertuples()
        ]
        columns = ["setting", *map(results.symbol, values)]
        exact = values.drop(columns=list(results.study.each), errors="ignore").reset_index(names="setting")
        caption = "The parameters of each setting."
        yield ResultTable("settings", caption, columns, rows, exact=results.with_swept_columns(exact))


def by_backend(timed: pd.DataFrame) -> pd.DataFrame:
    """Sum up the chains that ran on both backends."""
    no_trials = timed.iloc[:0]
    return pd.concat(
        summarise(group, no_trials, ("T_H", "evaluations")) for _, group in timed.groupby("backend")
    )


def backend_cells(results: Results, timed: pd.DataFrame) -> pd.DataFrame:
    """Sum up the chains of the paper's table 1, and name each cell's row in `measure`."""
    cells, keys = by_backend(timed), ["setting", "metric", "sampler", "weight", "trials"]
    published = results.summary[~results.summary.at_n_hat].reindex(columns=[*keys, "paper", "verdict"])
    cells = results.labelled(cells.merge(published, on=keys, how="left"))
    measure = ("seconds on " + cells.backend).where(cells.metric == "T_H", "evaluations")
    return cells.assign(measure=measure).sort_values(["setting", "metric"], kind="stable")


def backend_caption(results: Results, cells: pd.DataFrame) -> str:
    return captions.sentences(
        captions.estimates(results, cells, results.study.style.intervals),
        "MTM has the sqrt weight. Every backend makes the same chains, so their evaluations are the same.",
        "Times from two backends are not comparable.",
        captions.FAIL,
    )


def backend_table(results: Results) -> Iterator[ResultTable]:
    if len(results.timed):
        cells = backend_cells(results, results.timed)
        laid_out = pivot(results, cells, ["setting", "measure"])
        yield keyed_table(results, "backends", backend_caption(results, cells), *laid_out)
