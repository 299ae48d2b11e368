"""Threads for work that releases the interpreter's lock. No result may depend on how many there are."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import lru_cache
from threading import Event, Lock

from threadpoolctl import ThreadpoolController

_limit: int | None = None


def limit_threads(count: int) -> None:
    """Keep every later fit in this process to so many threads, as when a workflow shares out the cores."""
    global _limit
    _limit = count


@contextmanager
def threads(most: int, stop: Event | None = None) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool that, after an error or Ctrl-C, starts no more work, and sets `stop` for the running."""
    pool = ThreadPoolExecutor(min(most, _limit or _cores()))
    try:
        yield pool
    except BaseException:
        if stop:
            stop.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


class SharedSetting:
    """A change to the whole process, which the first thread to enter makes and the last to leave undoes."""

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change, self._undo, self._inside, self._lock = change, ExitStack(), 0, Lock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._undo.enter_context(self._change())
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._undo.close()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding those that have threads is slow, so it is done again only if more modules have been loaded."""
    return ThreadpoolController()


@contextmanager
def _limited_for_all() -> Iterator[None]:
    """threadpoolctl lets only the thread that set a limit lift it, so a thread of its own does both."""
    # Libraries change the warning filters for a moment, and in threads that can leave a change behind.
    with ThreadPoolExecutor(1) as keeper, warnings.catch_warnings():
        limits = keeper.submit(_libraries(len(sys.modules)).limit, limits=1).result()
        try:
            yield
        finally:
            keeper.submit(limits.restore_original_limits).result()


_LIMITED = SharedSetting(_limited_for_all)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The order of a threaded sum depends on the cores. Some libraries limit a process, and some a thread."""
    with _LIMITED, _libraries(len(sys.modules)).limit(limits=1):
        yield


def _cores() -> int:
    # On a cluster, a job may use only some of a node's cores.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
