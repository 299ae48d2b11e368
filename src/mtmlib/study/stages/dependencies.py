"""Digests of the code and data that a job depends on. Snakemake sees a change as a changed parameter."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from mtmlib.backends.sources import digest, source_files
from mtmlib.project import PACKAGE, ROOT

_MODELS = [folder.parent for folder in sorted(PACKAGE.glob("models/*/__init__.py"))]
_SAMPLERS = [f"mtmlib.samplers.{path.stem}" for path in PACKAGE.glob("samplers/[!_]*.py")]
"""The registry names samplers by import path, so following import statements would not find them."""
_ONLY_FOR_CHECKS = {"simulate": ["mtmlib.samplers"], "trials": ["mtmlib.samplers.registry"]}
"""These stages import the samplers only to check the names in a config."""
_UNUSED = {"aggregate": ("study.plots", "report"), "figures": ()}
"""The packages that an experiment's file imports, but that a stage does not run through it."""
_UNUSED_BY_BATCHES = ("samplers", "theory", "study.analysis", "study.plots", "report")
_ASSETS = {
    "aggregate": [ROOT / "data/published/tables.csv"],
    "report": [*PACKAGE.glob("study/plots/*.j2"), *PACKAGE.glob("report/*.j2")],
}


@cache
def code_digest(stage: str, study: str | None = None) -> str:
    """Hash the stage's code, the study's, and that of the study's own models, but no other model's."""
    modules = [f"mtmlib.study.stages.{stage}", *(_SAMPLERS if stage in ("compile", "chains") else ())]
    other_models = [f"mtmlib.models.{folder.name}" for folder in _MODELS]
    files = source_files(modules, without=[*other_models, *_ONLY_FOR_CHECKS.get(stage, ())])
    if study:
        unused = [f"mtmlib.{name}" for name in _UNUSED.get(stage, _UNUSED_BY_BATCHES)]
        own = source_files([f"mtmlib.study.experiments.{study}"], without=unused)
        used = {path.parent for path in own}.intersection(_MODELS)
        files += own + [path for folder in used for path in folder.glob("*.py")]
    return digest(sorted({*files, *_ASSETS.get(stage, ())}))


@cache
def _content_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def data_digest(files: Iterable[Path]) -> str:
    """Hash a user's files by content, so that a copy or a new date runs nothing again."""
    return " ".join(map(_content_digest, files))
