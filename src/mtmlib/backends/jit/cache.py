"""Compiled kernels on disk, safe for many processes and kinds of processor on one file system.

Numba's own cache misses edits to a callee in another file, and two writers can mix up its index. So
each kernel has a folder named after all of its source and the processor, and a lock: one process
compiles, and the others wait and load. Without locks, each compiles and writes the same files atomically.
"""

import atexit
import gc
import hashlib
import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import UserProvidedCacheLocator
from numba.core.registry import cpu_target

from mtmlib.backends.jit import OPTIONS, njit
from mtmlib.backends.jit.linking import OuterCompiler, stored_entry_point
from mtmlib.backends.jit.packing import Packed, PackedType, type_of
from mtmlib.backends.sources import digest, source_files
from mtmlib.locks import locked

logger = logging.getLogger(__name__)
_loaded: dict[tuple[Any, ...], "Compiled"] = {}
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


def compiled(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Compiled:
    """Return `function` compiled for arguments like these. The classes of the named tuples name it."""
    classes = tuple(type(argument) for argument in arguments if isinstance(argument, tuple))
    with _loading:
        if (function, classes) not in _loaded:
            folder, signature = _folder(function, classes), tuple(map(type_of, arguments))
            with locked(folder / "lock", wait=True):
                _loaded[function, classes] = Compiled(signature, _load(function, signature, folder))
        return _loaded[function, classes]


@cache
def cache_root() -> Path:
    """$MTMLIB_CACHE, or the user's cache folder, or a temporary one if that cannot be written."""
    root = Path(os.environ.get("MTMLIB_CACHE") or platformdirs.user_cache_path("mtmlib"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        logger.warning(
            "Cannot keep compiled kernels in %s (%s). Set MTMLIB_CACHE to a folder that you can write to.",
            root,
            error.strerror,
        )
        root = Path(tempfile.mkdtemp(prefix="mtmlib-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


def _folder(function: Callable[..., Any], classes: tuple[type, ...]) -> Path:
    # A class from outside the package, such as a user's sampler, counts with its own file.
    own = (Path(getattr(sys.modules.get(cls.__module__), "__file__", None) or "") for cls in classes)
    files = source_files(part.__module__ for part in (function, *classes))
    source = digest(files + [path for path in own if path.is_file() and path not in files])
    processor = cpu_target.target_context.codegen().magic_tuple()
    platform = hashlib.sha256(repr((processor, numba.__version__, sys.version)).encode()).hexdigest()[:8]
    folder = cache_root() / "-".join([*(cls.__name__ for cls in classes), source, platform])
    folder.mkdir(exist_ok=True)
    return folder


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects that stay alive, and would spend a tenth of its time on them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _InFolder(UserProvidedCacheLocator):
    """Numba would add a subfolder for the source's path, so that each copy of the package compiled anew."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return ""


def _load(function: Callable[..., Any], signature: tuple[Any, ...], folder: Path) -> Callable[..., Any]:
    # Numba reads its cache folder from these globals, once, when it wraps a function.
    config: Any = numba.config
    usual = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), f"{__name__}.{_InFolder.__name__}"
    try:
        options = {"nogil": True, "cache": True, "no_cfunc_wrapper": True, "pipeline_class": OuterCompiler}
        dispatcher = njit(**OPTIONS, **options)(function)
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = usual
    with _without_garbage_collection():
        stored = stored_entry_point(dispatcher, signature)
        entry_point = stored or dispatcher.compile(signature)
    logger.info("%s kernel %s.", "Loaded" if stored else "Compiled", folder.name)
    # The entry point skips the dispatcher's check of types, which takes longer than a short chain.
    # That is safe because a class's fields always have the same types; a test holds them to it.
    return entry_point
