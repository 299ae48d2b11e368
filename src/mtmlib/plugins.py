"""A user's own code: import it by `module:name`, and say where it went wrong."""

import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mtmlib.errors import InputError, did_you_mean

_imported: set[str] = set()
"""The packages whose code users have named or given. They are the user's code even if they are installed."""


class CodeError(InputError):
    """A fault in a user's code, whose message already names their file."""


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
    _imported.add(module_name.partition(".")[0])
    try:
        with users_code(f"Importing {module_name}"):
            module = importlib.import_module(module_name)
    except SyntaxError as error:
        raise CodeError(
            f"There is a syntax error in {error.filename}, line {error.lineno}: {error.msg}."
        ) from error
    if not hasattr(module, name):
        raise InputError(f"{source.name} defines no {name!r}.{did_you_mean(name, dir(module))}")
    return getattr(module, name)


def locate(code: Any) -> str:
    """Name a function or a class for a message, with its file if it has one."""
    code = inspect.unwrap(getattr(code, "func", code))
    code = code if hasattr(code, "__qualname__") else type(code)
    if hasattr(code, "__code__"):
        return f"{code.__name__} ({code.__code__.co_filename}, line {code.__code__.co_firstlineno})"
    file = getattr(sys.modules.get(code.__module__), "__file__", None)
    return f"{code.__name__} ({file})" if file else code.__name__


def is_built_in(instance: object) -> bool:
    return type(instance).__module__.startswith("mtmlib.")


def adopt(code: Any) -> None:
    """Count the package of a function or a class as the user's own, even if it is installed."""
    _imported.add(str(getattr(code, "__module__", None)).partition(".")[0])


def is_users(names: Mapping[str, Any]) -> bool:
    """Whether the module with these globals is a user's own, and neither this package nor another library."""
    package = str(names.get("__name__")).partition(".")[0]
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(names.get("__file__") or "").parts)
    is_library = is_installed or package in sys.stdlib_module_names
    return package != "mtmlib" and (package in _imported or not is_library)


def check_arguments(function: Any, role: str, leading: list[str], extra: int) -> None:
    """Raise InputError unless the function takes the leading arguments and so many items of data."""
    arguments = [*leading, *(f"data[{place}]" for place in range(extra))]
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError as error:
        given = locate(function) if callable(function) else repr(function)
        wanted = f"{role} must be a function of ({', '.join(arguments)})"
        raise InputError(f"{wanted}, and {given} is not: {error}.") from None
    except ValueError:  # A function written in C may not tell its arguments.
        pass


@contextmanager
def users_code(what: str) -> Iterator[None]:
    """Turn an exception that passed through a user's code into an InputError that names their file and line.

    Any other exception is left as it is, so that a fault of the library's keeps its traceback.
    """
    try:
        yield
    except CodeError:
        raise
    except Exception as error:
        called = list(traceback.walk_tb(error.__traceback__))[2:]  # after this frame, and that of the `with`
        places = [(frame.f_code, line) for frame, line in called if is_users(frame.f_globals)]
        if not places or isinstance(error, MemoryError):
            raise
        code, line = places[-1]
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, ValueError) and "read-only" in cause:
            cause += ". A function must not change the state that it is given, so work on a copy."
        raise CodeError(
            f"{what} failed in {code.co_name} ({code.co_filename}, line {line}). {cause}"
        ) from error


def owner_of(instance: object, method: str) -> type:
    """Return the class that defines the instance's method."""
    return next(cls for cls in type(instance).__mro__ if method in vars(cls))


def is_written_for(instance: object, method: str) -> bool:
    """Whether the instance's class defines this method, or inherits it and overrides nothing beside it.

    A kernel repeats what its class's other methods do, so it is wrong for a subclass that changes one.
    """
    classes, owner = type(instance).__mro__, owner_of(instance, method)
    return not any(
        (callable(value) or hasattr(value, "__get__")) and hasattr(owner, name) and not name.startswith("__")
        for cls in classes[: classes.index(owner)]
        for name, value in vars(cls).items()
    )


def lazy_exports(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a package's `__getattr__`, which imports each name from its home module on first use.

    NumPy, pandas and Numba take a second to import, and `mtm --help` should not wait for them.
    """

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes[name]), name)

    return find
