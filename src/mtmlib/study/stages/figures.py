"""The fifth stage: draw a study's figures."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from mtmlib.io.atomic import write_text
from mtmlib.study.plots import style
from mtmlib.study.stages.aggregate import results_of
from mtmlib.study.stages.task import Task


def draw(task: Task, files: Mapping[str, Sequence[str]], folder: str) -> None:
    style.use_theme()
    captions = {}
    for drawn in task.study.figures(results_of(task, files)):
        style.save(drawn, Path(folder))
        captions[drawn.name] = drawn.caption
    write_text(Path(folder, "captions.json"), json.dumps(captions, indent=1))
