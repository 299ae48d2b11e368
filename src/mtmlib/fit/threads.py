"""Threads for work that releases the interpreter's lock. No result may depend on how many there are."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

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


def _cores() -> int:
    # On a cluster, a job may use only some of a node's cores.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
