"""Compile what users write: know their functions by their contents, and say why Numba refuses one."""

import hashlib
import re
from collections.abc import Hashable, Iterator
from functools import cache
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from mtmlib import plugins
from mtmlib.backends.jit import BODIES, njit
from mtmlib.backends.jit.packing import type_of
from mtmlib.project import PACKAGE

_CAUSES = (
    r"(?:Untyped global|Unknown attribute|Cannot modify|Use of unsupported|NRT required).*",
    r"(?<=TypingError: )(?!Failed in).*",
    r"(?m)^(?!Failed in)\S.*",
)
"""Where Numba's messages state a cause, from the most telling to the first line that says anything."""


def _is_users(value: Any) -> bool:
    return isinstance(value, FunctionType) and plugins.is_users(value.__globals__)


def _names(code: CodeType) -> list[str]:
    inner = (
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    )
    return [*code.co_names, *inner]


def _contents(value: Any, names: list[str], seen: set[int]) -> Iterator[bytes]:
    """Yield all that compiled code keeps of a value. Numba freezes the globals that a function reads."""
    value, parts = getattr(value, "py_func", value), list[Any]()
    if isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple):
        parts = [len(value), *value]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_names, value.co_consts]
    elif id(value) in seen:
        yield b"seen"
    elif _is_users(value):
        seen.add(id(value))
        names, cells = _names(value.__code__), [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [value.__code__, value.__defaults__, *cells, *map(value.__globals__.get, names)]
    elif isinstance(value, ModuleType) and plugins.is_users(vars(value)):
        yield from _contents(tuple(map(vars(value).get, names)), names, seen | {id(value)})
    elif isinstance(value, Hashable):  # Numba takes no list, dict or other value that can change.
        yield str(getattr(value, "__qualname__", None) or repr(value)).encode()
    for part in parts:
        yield from _contents(part, names, seen)


def content_digest(*values: Any) -> str:
    """Hash functions with the helpers and the values that they use, so that any edit shows."""
    return hashlib.sha256(b"\0".join(_contents(values, [], set()))).hexdigest()[:16]


def with_helpers(function: Any, done: dict[Any, Any], **options: Any) -> Any:
    """Return a function for Numba to compile, in which the user's plain functions are compiled too."""

    def compilable(value: Any) -> Any:
        return with_helpers(value, done, **options) if _is_users(value) else value

    if function not in done:
        names, cells = dict(function.__globals__), [CellType() for _ in function.__closure__ or ()]
        copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, tuple(cells))
        done[function] = njit(**options)(copy)
        names.update({name: compilable(names[name]) for name in _names(function.__code__) if name in names})
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = compilable(original.cell_contents)
    return done[function]


def why_refused(error: Exception) -> str:
    """Take the cause, and the line of the user's file, from a message of Numba's that may run to pages."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    found = next(filter(None, (re.search(cause, text) for cause in _CAUSES)), None)
    cause = found[0].strip(" :.") if found else type(error).__name__
    for file, line in re.findall(r'File "(.*)", line (\d+)', text):
        if not any(map(Path(file).resolve().is_relative_to, (PACKAGE, Path(numba.__file__).parent))):
            return f"{cause} ({file}, line {line})"
    return cause


def users_classes(*states: Any) -> list[type]:
    """List the classes of these named tuples, and of those within them, that are not the package's own."""
    tuples = [state for state in states if hasattr(state, "_fields")]
    own = [state for state in tuples if not plugins.is_built_in(state)]
    return [cls for state in own for cls in (type(state), *users_classes(*state))]


@cache
def _operations_digest(state_class: type) -> str:
    """Numba compiles a class's operations once in a process, so their first contents are those that count."""
    plugins.adopt(state_class)
    return content_digest(*sorted(BODIES[state_class].items()))


def kernel_key(*states: Any) -> str:
    """Return what tells a user's kernel from its edits and from other types of data; nothing for ours."""
    classes = users_classes(*states)
    return repr([*map(type_of, states), *map(_operations_digest, classes)]) if classes else ""
