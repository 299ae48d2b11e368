"""The fifth stage: draw a study's figures."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from mtmlib.io.atomic import write_text
from mtmlib.report.style import figure_style
from mtmlib.study.plots.style import save
from mtmlib.study.stages.aggregate import results_of
from mtmlib.study.stages.task import Task


def draw(task: Task, files: Mapping[str, Sequence[str]], folder: str) -> None:
    captions = {}
    with figure_style():
        for plot in task.study.figures(results_of(task, files)):
            save(plot, Path(folder))
            captions[plot.name] = plot.caption
    write_text(Path(folder, "captions.json"), json.dumps(captions, indent=1))
