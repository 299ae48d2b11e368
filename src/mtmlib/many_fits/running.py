"""Run a batch of fits, so that whatever becomes of one, the others still run."""

import io
import logging
import multiprocessing
import signal
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from ctypes import c_long
from time import process_time

from mtmlib.errors import InputError
from mtmlib.fit.registry import MODELS, function_of, outputs_of
from mtmlib.fit.threads import limit_threads
from mtmlib.io.summaries.excerpts import expect_regions
from mtmlib.many_fits.outcomes import RECORD, RESULT_FILES, State, read_outcome, write_outcome
from mtmlib.many_fits.requests import FitRequest

log = logging.getLogger(__name__)

_REGIONS_AHEAD = 50
"""One pass over a genome's statistics serves so many fits. More would save passes, and take more memory."""
_MORE_MEMORY = "On a cluster, ask for more memory, as with --set-resources fit_batch:mem_mb=16000."


def run_batch(requests: Sequence[FitRequest], threads: int = 1) -> None:
    """Run the fits in one child process. If the system kills it, a new one goes on with the next fit."""
    # This process has loaded no numerical library and runs no thread, so it is safe to fork.
    processes = multiprocessing.get_context("fork")
    place = processes.RawValue(c_long, 0)
    while place.value < len(requests):
        child = processes.Process(target=_run_from, args=(place, requests, threads), daemon=True)
        child.start()
        child.join()
        if place.value < len(requests):
            _record(requests[place.value], "stopped", _cause_of_death(child.exitcode or 0))
            place.value += 1


def _cause_of_death(status: int) -> str:
    if status == -signal.SIGKILL:
        return f"The system killed the fit, most likely for lack of memory. {_MORE_MEMORY}"
    return f"The fit's process ended with {signal.strsignal(-status) if status < 0 else f'status {status}'}."


def _run_from(place: c_long, requests: Sequence[FitRequest], threads: int) -> None:
    limit_threads(threads)
    # A fit's notes and warnings go in its own report. Hundreds of them would drown the terminal.
    for name in ("mtmlib.io", "mtmlib.fit"):
        logging.getLogger(name).propagate = False
    try:
        for request in requests[place.value :]:
            began, upcoming = process_time(), requests[place.value : place.value + _REGIONS_AHEAD]
            expect_regions(filter(None, (one.region for one in upcoming)))
            state, message = _attempt(request)
            _record(request, state, message, process_time() - began)
            place.value += 1
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError:  # The record cannot be written. The parent finds the same, and explains.
        sys.exit(1)


def _record(request: FitRequest, state: State, message: str, seconds: float = 0.0) -> None:
    write_outcome(request, state, message, seconds)
    log.info(f"{request.folder.name}: {state} after {seconds:.1f} s of processor time. {message}".strip())


def _attempt(request: FitRequest) -> tuple[State, str]:
    try:
        with redirect_stderr(io.StringIO()):
            _fit(request)
    except InputError as error:
        return "refused", str(error)
    except MemoryError:
        return "stopped", f"The fit ran out of memory. {_MORE_MEMORY}"
    except OSError as error:
        return "stopped", f"{error}."
    except Exception as error:
        log.info(f"{request.folder.name} met an unexpected error.", exc_info=True)
        return "stopped", f"An unexpected error, whose details are in results/logs/fits/: {error!r}."
    return "finished", ""


def _fit(request: FitRequest) -> None:
    function = function_of(request.model)
    arguments = request.arguments | {"out": request.folder, "quiet": True}
    interrupted = "The fit was interrupted."
    if read_outcome(request) and _has_its_files(request):
        # Resuming goes on with an interrupted run, and keeps a finished one whose own phenotypes are as they
        # were. If they have changed it refuses.
        write_outcome(request, "stopped", interrupted)
        with suppress(InputError):
            function(**arguments, resume=True)
            return
    _remove_result(request)
    write_outcome(request, "stopped", interrupted)
    function(**arguments)


def _has_its_files(request: FitRequest) -> bool:
    """Whether the folder holds a checkpoint or a whole result."""
    found = {path.name for path in request.folder.iterdir()}
    return "checkpoint.npz" in found or found.issuperset(RESULT_FILES)


def _remove_result(request: FitRequest) -> None:
    """Should the new fit fail, an old result must not pass for it. Files of the user's own stay."""
    tables = {f"{table}.csv" for model in MODELS for table in outputs_of(model).tables}
    for name in (RECORD, *RESULT_FILES, "checkpoint.npz", *tables):
        (request.folder / name).unlink(missing_ok=True)
