"""Digests of the code and data that a job depends on. Snakemake sees a change as a changed parameter."""

import ast
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from mtmlib import plugins
from mtmlib.backends.sources import digest, source_files
from mtmlib.digests import file_digest
from mtmlib.project import PACKAGE, ROOT

_MODELS = [folder.parent for folder in sorted(PACKAGE.glob("models/*/__init__.py"))]
_SAMPLERS = [f"mtmlib.samplers.{path.stem}" for path in PACKAGE.glob("samplers/[!_]*.py")]
"""The registry names samplers by import path, so following import statements would not find them."""
_ALSO = {"compile": _SAMPLERS, "chains": _SAMPLERS, "aggregate": ["mtmlib.study.record"]}
_ONLY_FOR_CHECKS = {"simulate": ["mtmlib.samplers"], "trials": ["mtmlib.samplers.registry"]}
"""These stages import the samplers only to check the names in a config."""
_UNUSED = {"aggregate": ("study.plots", "report"), "figures": ()}
"""The packages that an experiment's file imports, but that a stage does not run through it."""
_UNUSED_BY_BATCHES = ("samplers", "theory", "study.analysis", "study.plots", "report")
_ASSETS = {
    "aggregate": (ROOT / "data/published/tables.csv",),
    **dict.fromkeys(["figures", "report"], (*PACKAGE.glob("study/plots/*.j2"), *PACKAGE.glob("report/*.j2"))),
}


@cache
def code_digest(stage: str, experiment: str | None = None) -> str:
    """Hash the stage's code, the experiment's, and that of its own models, but no other model's."""
    modules = [f"mtmlib.study.stages.{stage}", *_ALSO.get(stage, ())]
    other_models = [f"mtmlib.models.{folder.name}" for folder in _MODELS]
    files = source_files(modules, without=[*other_models, *_ONLY_FOR_CHECKS.get(stage, ())])
    if experiment:
        unused = [f"mtmlib.{name}" for name in _UNUSED.get(stage, _UNUSED_BY_BATCHES)]
        own = source_files([f"mtmlib.study.experiments.{experiment}"], without=unused)
        used = {path.parent for path in own}.intersection(_MODELS)
        if experiment == "custom" and stage in ("trials", "chains"):  # A user's problem may be any model.
            own += source_files(f"mtmlib.models.{path.stem}" for path in PACKAGE.glob("models/[!_]*"))
            used = set(_MODELS)
        files += own + [path for folder in used for path in folder.rglob("*.py")]
    return digest(sorted({*files, *_ASSETS.get(stage, ())}))


@cache
def _content_digest(path: Path, modified: int) -> str:
    """Many jobs share a file. Its date is an argument so that a long-lived process sees an edit."""
    return file_digest(path)


def users_digests(data: Iterable[Path], code: Iterable[str]) -> dict[str, str]:
    """Hash a user's data files and modules by content, so that a copy or a new date runs nothing again."""
    files = {str(path): path for path in data}
    for path in sorted(code):
        files |= _users_sources(plugins.source_of(path), path.partition(":")[0])
    return {name: _content_digest(path.absolute(), path.stat().st_mtime_ns) for name, path in files.items()}


@cache
def _users_sources(source: Path, module: str) -> dict[str, Path]:
    """Find a module's file and those of the modules that it imports from its own folder or package."""
    root = source.parents[module.count(".") + (source.name == "__init__.py")]
    is_installed = root.name in ("site-packages", "dist-packages")
    found, pending = {source.relative_to(root).as_posix(): source}, [module.split(".")]
    seen = set()
    while pending:
        parts = pending.pop()
        if tuple(parts) in seen or not parts or parts[0] == PACKAGE.name:
            continue
        if is_installed and parts[0] != module.partition(".")[0]:
            continue
        seen.add(tuple(parts))
        pending.append(parts[:-1])  # Importing a module runs its package first.
        for path in (root.joinpath(*parts, "__init__.py"), root.joinpath(*parts[:-1], f"{parts[-1]}.py")):
            if path.is_file():
                found[path.relative_to(root).as_posix()] = path
                pending += _imported(path, list(path.relative_to(root).parts[:-1]))
    return dict(sorted(found.items()))


def _imported(path: Path, package: list[str]) -> Iterator[list[str]]:
    """Yield the dotted names that a file imports, split into their parts."""
    try:
        nodes = ast.walk(ast.parse(path.read_bytes()))
    except SyntaxError:  # The job that imports the file reports this.
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else []
            module = [*above, *filter(None, (node.module or "").split("."))]
            yield from ([*module, alias.name] for alias in node.names)
