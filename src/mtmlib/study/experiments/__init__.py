"""The studies: one file each, which defines `STUDY`. A study is found by its file's name."""

from importlib import import_module
from pkgutil import iter_modules

from mtmlib.study.experiments.base import Study

NAMES = tuple(module.name for module in iter_modules(__path__) if not module.ispkg)


def find(name: str) -> type[Study]:
    return import_module(f"{__name__}.{name}").STUDY
