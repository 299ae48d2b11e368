"""The fourth stage: join a study's batches, compare them with the paper, and write its tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mtmlib.io.text import write_csv
from mtmlib.study.analysis import tables
from mtmlib.study.analysis.results import CHAIN_COLUMNS, TRIAL_COLUMNS, Results
from mtmlib.study.analysis.summary import summarise
from mtmlib.study.analysis.table_files import write_tables
from mtmlib.study.analysis.verdict import COMPARISON_COLUMNS, judge
from mtmlib.study.parquet import write_frame
from mtmlib.study.stages.task import Task


def results_of(task: Task, files: Mapping[str, Sequence[str]]) -> Results:
    stand_ins = [name for name, setting in task.study.settings.items() if setting.is_stand_in]
    folder = Path("results", task.name)
    return Results(folder, task.seed, stand_ins, files["data"], files["trials"], files["chains"])


def aggregate(task: Task, files: Mapping[str, Sequence[str]]) -> None:
    results, study = results_of(task, files), task.study
    folder = results.folder
    write_frame(results.chains[CHAIN_COLUMNS], folder / "chains.parquet")
    write_frame(results.trials[TRIAL_COLUMNS], folder / "trials.parquet")
    write_frame(results.timed[CHAIN_COLUMNS], folder / "backends.parquet")
    summary = summarise(results.chains, results.trials, study.metrics)
    summary = judge(summary, study.published_replicates, study.published_as)
    write_frame(summary, folder / "summary.parquet")
    write_csv(summary.dropna(subset="paper")[COMPARISON_COLUMNS], folder / "comparison.csv")
    made = [
        *tables.paper_tables(results, study.metrics),
        *tables.backend_table(results),
        *study.tables(results),
    ]
    write_tables(made, folder / "tables")


def export(task: Task, files: Mapping[str, Sequence[str]], output: str) -> None:
    write_csv(task.study.export(Path(output).stem, results_of(task, files)), output)
