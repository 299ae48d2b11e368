"""Import a class or function when it is needed: a user's own, named as `module:name`, or a package's."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mtmlib.errors import InputError, did_you_mean


def is_import_path(text: str) -> bool:
    module, _, name = text.partition(":")
    return name.isidentifier() and all(part.isidentifier() for part in module.split("."))


def source_of(path: str) -> Path:
    """Return the file of the path's module, which may be installed or lie in the current folder."""
    if not is_import_path(path):
        raise InputError(f"{path!r} is not an import path. Write it as module:name, such as my_models:Ising.")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    module = path.partition(":")[0]
    try:
        spec = importlib.util.find_spec(module)
    except ImportError:
        spec = None
    if spec is None or spec.origin is None:
        raise InputError(f"There is no module {module!r}. Install it, or put its file in the current folder.")
    return Path(spec.origin)


def load(path: str) -> Any:
    source = source_of(path)
    module_name, _, name = path.partition(":")
    module = importlib.import_module(module_name)
    if not hasattr(module, name):
        raise InputError(f"{source.name} defines no {name!r}.{did_you_mean(name, dir(module))}")
    return getattr(module, name)


def lazy_exports(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a package's `__getattr__`, which imports each name from its home module on first use.

    NumPy, pandas and Numba take a second to import, and `mtm --help` should not wait for them.
    """

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes[name]), name)

    return find
