"""What surrounds every job: its log, and plain words for a failure that is the user's to mend."""

import gc
import logging
import os
import resource
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter, sleep

import psutil

from mtmlib.errors import InputError

logger = logging.getLogger("mtmlib")

_RUNNER = "MTMLIB_RUNNER"


def tie_jobs_to_this_process() -> None:
    """Have the jobs that this process starts end when it does. Each reader of the Snakefile calls it."""
    os.environ[_RUNNER] = str(os.getpid())


def end_with(ancestor: int) -> None:
    """End this process within a second of that one, so that after a kill -9 it cannot meet the next run."""

    def watch(process: psutil.Process) -> None:
        with suppress(psutil.NoSuchProcess):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                sleep(0.5)
        os._exit(1)

    with suppress(psutil.Error):
        for parent in psutil.Process().parents():  # In a container, the ancestor may be out of sight.
            if parent.pid == ancestor:
                threading.Thread(target=watch, args=[parent], daemon=True).start()


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Log everything to the file, and warnings and errors to the terminal too.

    A script imports its stage inside this block, where importing is quicker.
    """
    gc.set_threshold(100_000)  # Importing, compiling and drawing make many objects, and little garbage.
    if _RUNNER in os.environ:
        end_with(int(os.environ[_RUNNER]))
    began, terminal = perf_counter(), logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    logging.raiseExceptions = False  # On a full disk, report the job's error and not the logger's.
    logger.setLevel(logging.INFO)
    logger.addHandler(terminal)
    try:
        logger.addHandler(logging.FileHandler(path, "w", encoding="utf-8"))
        yield
    except InputError as error:
        _stop(str(error))
    except OSError as error:
        _stop(f"{error}. Mend that and run the same command again: finished jobs are kept.")
    except MemoryError:
        _stop("Out of memory. Use fewer cores, or a smaller setting.")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        logger.exception("The job failed.")
        sys.exit(1)
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    seconds = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    megabytes = max(usage.ru_maxrss for usage in usages) / (2**20 if sys.platform == "darwin" else 2**10)
    message = "Done in %.1f s, with %.1f s of processor time and at most %.0f MB of memory."
    logger.info(message, perf_counter() - began, seconds, megabytes)
    gc.freeze()  # The process ends here, and would spend a tenth of a second on a last collection.


def _stop(message: str) -> None:
    logger.error("Error: %s", message)
    sys.exit(1)
