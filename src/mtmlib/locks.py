"""A lock between processes that ends with its process, on file systems that have one."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def locked(path: Path, *, wait: bool) -> Iterator[bool]:
    """Hold the lock, and yield whether the file system has locks at all. Some on clusters have none.

    Without `wait`, a lock that another process holds raises `BlockingIOError`.
    """
    # A soft lock is a file that outlives a killed job, and other nodes would wait on it for ever.
    lock = FileLock(path, timeout=-1 if wait else 0, fallback_to_soft=False)
    with ExitStack() as stack:
        try:
            stack.enter_context(lock)
        except Timeout:
            raise BlockingIOError(errno.EAGAIN, "Another process holds the lock", str(path)) from None
        except OSError:
            path.touch()  # This raises if the fault is not the lock's, but a full or read-only disk.
        yield lock.is_locked
