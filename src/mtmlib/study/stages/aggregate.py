"""The fourth stage: join a study's batches, compare them with the paper, and write its tables."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from mtmlib.io.parquet import write_frame
from mtmlib.io.text import write_csv
from mtmlib.study.analysis import tables
from mtmlib.study.analysis.ranking import ranking_table
from mtmlib.study.analysis.results import CHAIN_COLUMNS, TRIAL_COLUMNS, Results
from mtmlib.study.analysis.summary import summarise
from mtmlib.study.analysis.table_files import write_tables
from mtmlib.study.analysis.verdict import COMPARISON_COLUMNS, judge
from mtmlib.study.experiments.base import Study
from mtmlib.study.experiments.base.sweep import with_swept_columns
from mtmlib.study.stages.config import defaults
from mtmlib.study.stages.task import Task

Files = Mapping[str, Sequence[str]]
"""A study's batches, under the keys `data`, `trials` and `chains`."""


def results_of(task: Task, files: Files, folder: Path) -> Results:
    study, swept = task.study, partial(with_swept_columns, variants=task.study.variants)
    return Results(folder, files, task.seed, study, study.variants, _setting_labels(study), swept)


def _setting_labels(study: Study) -> dict[str, str]:
    """Prefer the user's label. The default config's settings have titles, unless a sweep changes those."""
    usual, labels = (defaults()["studies"].get(study.experiment) or {}).get("settings", {}), {}
    for name, setting in study.settings.items():
        titles = {variant.setting.title for variant in study.variants.values() if variant.base == name}
        label = setting.label or (name in (*usual, "default") and len(titles) == 1 and titles.pop()) or name
        is_marked = "stand-in" in label or not setting.is_stand_in
        labels[name] = label if is_marked else f"{label} (simulated stand-in)"
    return labels


def aggregate(task: Task, files: Files, folder: Path | None = None) -> None:
    folder, study = folder or Path("results", task.name), task.study
    results = results_of(task, files, folder)
    summary = summarise(results.chains, results.trials, results.metrics)
    summary = judge(summary, task.experiment, study.published_replicates, study.published_as)
    for name, frame in (
        ("chains", results.chains[CHAIN_COLUMNS]),
        ("trials", results.trials[TRIAL_COLUMNS]),
        ("backends", results.timed[CHAIN_COLUMNS]),
        ("summary", summary),
    ):
        write_frame(results.with_swept_columns(frame), folder / f"{name}.parquet")
    comparison = summary.dropna(subset="paper")[COMPARISON_COLUMNS]
    write_csv(results.with_swept_columns(comparison), folder / "comparison.csv")
    made = [*tables.settings_table(results), *ranking_table(results), *tables.sweep_tables(results)]
    made += [*tables.measure_tables(results), *tables.backend_table(results), *study.tables(results)]
    write_tables(made, folder / "tables", study.style.width, study.style.font_size)


def export(task: Task, files: Files, output: str) -> None:
    results = results_of(task, files, Path(output).parent)
    write_csv(results.with_swept_columns(task.study.export(Path(output).stem, results)), output)
