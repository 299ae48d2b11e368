"""The last stage: put one study, or every study, on a page."""

from collections.abc import Sequence
from pathlib import Path

from mtmlib.io.atomic import write_text
from mtmlib.study.analysis.claims import FEWEST_FOR_CLAIM
from mtmlib.study.analysis.results import NOT_THE_PAPERS
from mtmlib.study.plots.report import Section, render
from mtmlib.study.stages.task import Task


def write_report(tasks: Sequence[Task], output: str, results: Path = Path("results")) -> None:
    sections = [_section(task, results / task.name) for task in tasks]
    write_text(output, render(sections, "Multiple-try Metropolis for model selection", tasks[0].seed))


def write_study_report(task: Task, output: str) -> None:
    """The paper's claims span its studies, so one study's page does not judge them."""
    section = _section(task, Path(output).parent)._replace(tests_claims=False)
    write_text(output, render([section], task.study.label or f"The study {task.name}", task.seed))


def _section(task: Task, folder: Path) -> Section:
    study, is_built_in = task.study, task.name == task.experiment
    title = study.label or (study.title if is_built_in else f"{study.title}: {task.name}")
    about = f"{study.about} Replicates: {study.replicates}." if study.settings else study.about
    too_few = study.replicates < min(FEWEST_FOR_CLAIM, study.published_replicates)
    return Section(task.name, title, about, folder, too_few, is_built_in and task.name not in NOT_THE_PAPERS)
