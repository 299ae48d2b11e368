"""The fifth stage: draw a study's figures, or the paper's."""

import json
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from mtmlib.io.atomic import write_text
from mtmlib.study.analysis.markup import file_name
from mtmlib.study.experiments.base.schema import Style
from mtmlib.study.plots import curves, paper
from mtmlib.study.plots.style import Picture, save, theme
from mtmlib.study.stages.aggregate import Files, results_of
from mtmlib.study.stages.report import write_study_report
from mtmlib.study.stages.task import Task


def draw(task: Task, files: Files, folder: str, page: str | None = None) -> None:
    """Draw the figures, and then write the study's own report, which is too small a task for a job."""
    results, style, captions = results_of(task, files, Path(folder).parent), task.study.style, {}
    with theme(style.width, style.font_size):
        for made in chain(
            curves.sweep_figures(results), curves.best_of_each_sampler(results), task.study.figures(results)
        ):
            plot = made.alone() if isinstance(made, Picture) else made
            save(
                plot.figure, *(Path(folder, f"{file_name(plot.name)}.{suffix}") for suffix in ("png", "pdf"))
            )
            captions[file_name(plot.name)] = plot.caption
    write_text(Path(folder, "captions.json"), json.dumps(captions, indent=1, ensure_ascii=False))
    if page:
        write_study_report(task, page)


def write_paper(studies: Sequence[tuple[Task, Files]], style: Style, folder: Path) -> None:
    """The paper is one document, so the config's own style holds over any of a study's."""
    sources = {}
    for task, files in studies:
        task = task._replace(study=task.study.model_copy(update={"style": style}))
        sources[task.name] = results_of(task, files, folder.parent / task.name)
    with theme(style.width, style.font_size):
        paper.write(sources, folder, style.width, style.font_size)
