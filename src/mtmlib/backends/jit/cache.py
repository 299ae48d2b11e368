"""Compiled kernels on disk, safe for many processes and kinds of processor on one file system.

Numba's own cache misses edits to a callee in another file, and runs whatever machine code it finds. So each
kernel's file is named after all of its source and the processor, and begins with a checksum. One that is
damaged or half written counts as absent. Under a lock, one process compiles, and the others wait and load.
"""

import gc
import hashlib
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from mtmlib.backends.jit import OPTIONS, njit
from mtmlib.backends.jit.compilers import OUTER_COMPILER
from mtmlib.backends.jit.packing import Packed, PackedType, type_of
from mtmlib.backends.sources import digest, source_files
from mtmlib.locks import locked

logger = logging.getLogger(__name__)
_loaded: dict[tuple[Any, ...], Compiled] = {}
_loading = threading.Lock()


class Compiled:
    """A compiled function. A caller that passes the same named tuples again and again should `pack` them."""

    def __init__(self, signature: tuple[Any, ...], entry_point: Callable[..., Any]) -> None:
        self._signature, self.on_packed = signature, entry_point

    def pack(self, *arguments: Any) -> tuple[Any, ...]:
        """Return the leading arguments as `on_packed` takes them."""
        pairs = zip(self._signature, arguments, strict=False)
        return tuple(Packed(kind, value) if isinstance(kind, PackedType) else value for kind, value in pairs)

    def __call__(self, *arguments: Any) -> Any:
        return self.on_packed(*self.pack(*arguments))


def compiled(function: Callable[..., Any], arguments: tuple[Any, ...], key: str = "") -> Compiled:
    """Return `function` compiled for arguments like these. The classes of the named tuples name it.

    `key` stands for any code that the files of the function and of those classes do not hold or import.
    """
    classes = tuple(type(argument) for argument in arguments if isinstance(argument, tuple))
    with _loading:
        if (function, classes, key) not in _loaded:
            signature = tuple(map(type_of, arguments))
            path = cache_root() / _name(function, classes, (key, signature))
            _loaded[function, classes, key] = Compiled(signature, _entry_point(function, signature, path))
        return _loaded[function, classes, key]


def cache_root() -> Path:
    return Path(os.environ.get("MTMLIB_CACHE") or platformdirs.user_cache_path("mtmlib"))


def _name(function: Callable[..., Any], classes: tuple[type, ...], particulars: Any) -> str:
    modules = [part.__module__ for part in (function, *classes)]
    # What comes from outside the package, such as a user's sampler, counts with its own file.
    own = (Path(getattr(sys.modules.get(module), "__file__", None) or "") for module in modules)
    files = source_files(modules)
    source = digest(files + [path for path in own if path.is_file() and path not in files])
    platform = cpu_target.target_context.codegen().magic_tuple(), numba.__version__, sys.version
    rest = _checksum(repr((function.__qualname__, particulars, platform)).encode())[:12].decode()
    return "-".join([*(cls.__name__ for cls in classes), source, rest])


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def _entry_point(function: Callable[..., Any], signature: tuple[Any, ...], path: Path) -> Callable[..., Any]:
    """Return the machine code without the dispatcher, whose check of types takes longer than a short chain.

    That is safe because a class's fields always have the same types; a test holds them to it.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # A cache that cannot be written may still be read.
            stack.enter_context(locked(path.with_suffix(".lock"), wait=True))
        stack.enter_context(_without_garbage_collection())
        if result := _load(path):
            logger.info("Loaded kernel %s.", path.name)
        else:
            dispatcher = njit(**OPTIONS, **OUTER_COMPILER, nogil=True, no_cfunc_wrapper=True)(function)
            dispatcher.compile(signature)
            _store(result := dispatcher.overloads[signature], path)
            logger.info("Compiled kernel %s.", path.name)
    return result.entry_point


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects that stay alive, and would spend a tenth of its time on them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # This makes them old, so that the next collection passes them by.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


def _load(path: Path) -> Any:
    """Load without a dispatcher, which would spend half a second on importing all that compiling needs."""
    try:
        checksum, _, stored = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if checksum != _checksum(stored):
        logger.info("The stored kernel %s is damaged.", path)
        return None
    with global_compiler_lock:
        rtsys.initialize(cpu_target.target_context)  # The stored code may call Numba's runtime.
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(stored))


def _store(result: Any, path: Path) -> None:
    if result.library.has_dynamic_globals:  # The code holds addresses that only this process has.
        return
    if not (hasattr(result, "_reduce") and hasattr(result, "_rebuild")):  # These are private to Numba.
        return
    with global_compiler_lock:
        stored = dumps(result._reduce())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_checksum(stored) + b"\n" + stored)
    except OSError as error:
        _warn_once(path.parent, error.strerror)
        with suppress(OSError):
            path.unlink()


@cache
def _warn_once(root: Path, cause: str) -> None:
    logger.warning(
        f"Cannot keep compiled kernels in {root} ({cause}), so each run compiles them again. Set "
        "MTMLIB_CACHE to a folder that you can write to."
    )
