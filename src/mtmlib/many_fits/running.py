"""Run a batch of fits, so that whatever becomes of one, the others still run."""

import io
import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from ctypes import c_long
from pathlib import Path
from time import process_time
from typing import Any

from mtmlib.errors import InputError
from mtmlib.fit.registry import MODELS, function_of, outputs_of
from mtmlib.fit.threads import limit_threads
from mtmlib.io.inputs import has_file, recording_inputs, stamp
from mtmlib.io.kinship.sharing import shared_folder
from mtmlib.io.summaries.excerpts import expect_regions
from mtmlib.jobs import end_with
from mtmlib.locks import locked
from mtmlib.many_fits.contents import checksums, content_digest
from mtmlib.many_fits.outcomes import RECORD, RESULT_FILES, State, is_due, read_outcome, write_outcome
from mtmlib.many_fits.plan import ATTEMPTS
from mtmlib.many_fits.requests import FitRequest

log = logging.getLogger(__name__)

_REGIONS_AHEAD = 50
"""One pass over a genome's statistics serves so many fits. More would save passes, and take more memory."""
_KINSHIP = Path(".snakemake", "mtmlib-kinship")
_NO_MEMORY = (
    "The fit was ended, most likely for lack of memory. Each attempt asks for twice as much. To choose the "
    "amount, add --set-resources fit_batch:mem_mb=16000."
)


def run_batch(requests: Sequence[FitRequest], threads: int = 1, memory_mb: int = 0) -> None:
    """Run the fits in one child process. If the system kills it, a new one goes on with the next fit."""
    # This process has loaded no numerical library and holds no lock, so it is safe to fork.
    processes = multiprocessing.get_context("fork")
    place = processes.RawValue(c_long, 0)
    while place.value < len(requests):
        arguments = (place, requests, threads, memory_mb, os.getpid())
        child = processes.Process(target=_run_from, args=arguments, daemon=True)
        child.start()
        child.join()
        if place.value < len(requests):
            _record_death(requests[place.value], child.exitcode or 0, memory_mb)
            place.value += 1


def require_memory(requests: Sequence[FitRequest]) -> None:
    """Fail the job if a fit lacked memory, since Snakemake gives more only to a job that has failed."""
    outcomes = filter(None, map(read_outcome, requests))
    if count := sum(outcome.too_little_mb is not None for outcome in outcomes):
        raise InputError(
            f"{count:,} of this job's fits ran out of memory, and will be tried again with more."
        )


def _record_death(request: FitRequest, status: int, memory_mb: int) -> None:
    with _claimed(request):
        if status == -signal.SIGKILL:
            _record(request, "stopped", _NO_MEMORY, too_little_mb=memory_mb)
        else:
            cause = signal.strsignal(-status) if status < 0 else f"status {status}"
            _record(request, "stopped", f"The fit's process ended with {cause}.")


def _run_from(place: c_long, requests: Sequence[FitRequest], threads: int, memory_mb: int, job: int) -> None:
    end_with(job)
    limit_threads(threads)
    shared_folder.set(_KINSHIP)
    # A fit's notes and warnings go in its own report. Hundreds of them would drown the terminal.
    for name in ("mtmlib.io", "mtmlib.fit"):
        logging.getLogger(name).propagate = False
    try:
        for request in requests[place.value :]:
            upcoming = requests[place.value : place.value + _REGIONS_AHEAD]
            expect_regions(filter(None, (one.region for one in upcoming)))
            with _claimed(request):
                if is_due(request):
                    _run(request, memory_mb)
            place.value += 1
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError:  # The record cannot be written. The parent finds the same, and explains.
        sys.exit(1)


@contextmanager
def _claimed(request: FitRequest) -> Iterator[None]:
    """Keep other jobs from the fit and its record. A cluster's jobs outlive the run that started them."""
    with ExitStack() as stack:
        lock = request.folder / ".outcome-lock"
        try:
            stack.enter_context(locked(lock, wait=False))
        except BlockingIOError:
            log.warning(f"Waiting for a job of an earlier run, which is working in {request.folder}.")
            stack.enter_context(locked(lock, wait=True))
        yield


def _run(request: FitRequest, memory_mb: int) -> None:
    """Run the fit, and record it only if its files were as planned from before it began until it ended."""
    for _ in range(ATTEMPTS):
        began = process_time()
        with recording_inputs() as stamps:
            for path, planned in request.files.items():
                has_file(path)
                if content_digest(path) != planned:
                    return
            state, message = _attempt(request)
        beside = {str(path): content_digest(path) for path in stamps if path not in request.files}
        if all(seen == {stamp(path)} for path, seen in stamps.items()):
            written = filter(Path.exists, _result_files(request, [request.model]))
            more = {"beside": beside, "results": checksums(written) if state == "finished" else {}}
            lacked = memory_mb if message == _NO_MEMORY else None
            return _record(request, state, message, process_time() - began, too_little_mb=lacked, **more)
        _remove_result(request)


def _record(request: FitRequest, state: State, message: str, seconds: float = 0.0, **more: Any) -> None:
    write_outcome(request, state, message, seconds=seconds, **more)
    log.info(f"{request.folder.name}: {state} after {seconds:.1f} s of processor time. {message}".strip())


def _attempt(request: FitRequest) -> tuple[State, str]:
    try:
        with redirect_stderr(io.StringIO()):
            _fit(request)
    except InputError as error:
        # A cause in the system, such as a locked folder or a failed read, may pass.
        return "stopped" if getattr(error.__context__, "errno", None) else "refused", str(error)
    except MemoryError:
        return "stopped", _NO_MEMORY
    except OSError as error:
        return "stopped", f"{error}."
    except Exception as error:
        log.info(f"{request.folder.name} met an unexpected error.", exc_info=True)
        return "stopped", f"An unexpected error, whose details are in results/logs/fits/: {error!r}."
    return "finished", ""


def _fit(request: FitRequest) -> None:
    function = function_of(request.model)
    arguments = request.arguments | {"out": request.folder, "quiet": True}
    outcome = read_outcome(request)
    if outcome and (outcome.state == "finished" or (request.folder / "checkpoint.npz").exists()):
        # Resuming goes on with an interrupted run, and keeps a finished one whose own phenotypes are as they
        # were. If they have changed it refuses.
        with suppress(InputError):
            function(**arguments, resume=True)
            return
    _remove_result(request)
    write_outcome(request, "stopped", "The fit was interrupted.")
    function(**arguments)


def _result_files(request: FitRequest, models: Sequence[str]) -> list[Path]:
    tables = (f"{table}.csv" for model in models for table in outputs_of(model).tables)
    return [request.folder / name for name in (*RESULT_FILES, *tables)]


def _remove_result(request: FitRequest) -> None:
    """Should the new fit fail, an old result must not pass for it. Files of the user's own stay."""
    folder = request.folder
    with locked(folder / ".mtm-lock", wait=True):
        for path in (folder / RECORD, folder / "checkpoint.npz", *_result_files(request, MODELS)):
            path.unlink(missing_ok=True)
