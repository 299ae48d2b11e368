"""Which of the package's source files some code depends on, and a digest of them."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from mtmlib.project import PACKAGE


def _file_of(module: str) -> Path | None:
    top, *parts = module.split(".")
    if top != PACKAGE.name or not parts:  # the package's own __init__ only names what it exports
        return None
    stem = PACKAGE.joinpath(*parts)
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


def _statements(parent: ast.AST) -> Iterator[ast.AST]:
    """Yield the statements at every depth, except those for the type checker. Expressions hold no imports."""
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for node in getattr(parent, field, ()):
            if not (isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING"):
                yield node
                yield from _statements(node)


@cache
def _imports(path: Path) -> frozenset[str]:
    names: set[str] = set()
    for node in _statements(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            names.update([node.module, *(f"{node.module}.{alias.name}" for alias in node.names)])
    return frozenset(names)


def source_files(modules: Iterable[str], without: Iterable[str] = ()) -> list[Path]:
    """List the files of `modules` and of all that they import, never entering the packages `without`."""
    barred = tuple(f"{name}." for name in without)
    found: set[Path] = set()
    pending = list(modules)
    while pending:
        module = pending.pop()
        path = None if f"{module}.".startswith(barred) else _file_of(module)
        if path and path not in found:
            found.add(path)
            pending.extend(_imports(path))
    return sorted(found)


def digest(files: Iterable[Path]) -> str:
    """Hash the files' contents; neither their folder nor their dates count."""
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in files)).hexdigest()[:16]
