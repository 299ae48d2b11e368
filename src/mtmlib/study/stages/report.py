"""The last stage: put every study on one page, with what it takes to run them again."""

import platform
import shutil
import subprocess
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from mtmlib.io.atomic import write_text
from mtmlib.project import ROOT
from mtmlib.study.analysis.claims import FEWEST_FOR_CLAIM
from mtmlib.study.plots.report import Section, render
from mtmlib.study.stages.task import Task

_PACKAGES = ("mtm-study", "numpy", "numba", "scipy", "pandas", "snakemake")


def write_report(tasks: Sequence[Task], output: str) -> None:
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    provenance = {
        "Seed": str(tasks[0].seed),
        "Commit": _commit(),
        "Versions": f"Python {platform.python_version()}, {packages}",
        "System": f"{platform.system()} {platform.machine()}",
    }
    write_text(output, render([_section(task) for task in tasks], provenance))


def _section(task: Task) -> Section:
    study = task.study
    about = f"{study.about} Replicates: {study.replicates}." if study.settings else study.about
    too_few = study.replicates < min(FEWEST_FOR_CLAIM, study.published_replicates)
    return Section(task.name, study.title, about, Path("results", task.name), too_few)


def _commit() -> str:
    if not (ROOT / ".git").exists():
        return "not a git checkout"
    if not shutil.which("git"):
        return "unknown, as git is not installed"
    command = ["git", "describe", "--always", "--dirty"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip() or "unknown"
