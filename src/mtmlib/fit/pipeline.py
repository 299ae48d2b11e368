"""A fit from end to end: read, sample, check, estimate and write."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any

from threadpoolctl import threadpool_limits

from mtmlib.fit.archives import FORMAT_VERSION
from mtmlib.fit.diagnostics import not_converged_warning
from mtmlib.fit.folder import Folder
from mtmlib.fit.messages import Messages
from mtmlib.fit.options import Options
from mtmlib.fit.problem import Estimates, FitProblem
from mtmlib.fit.result import Fit
from mtmlib.fit.runner import Runner

_CHECKPOINT_SECONDS = 5


def run_fit(model: str, pose: Callable[[], FitProblem], inputs: Sequence[Any], given: dict[str, Any]) -> Fit:
    """Fit the problem that `pose` reads from `inputs`, once the options and the folder have been checked."""
    options = Options.checked(given)
    folder = None if options.out is None else Folder(Path(options.out), model, options)
    with ExitStack() as stack:
        messages = stack.enter_context(Messages(options.quiet).listening())
        if folder:
            stack.enter_context(folder.claimed(inputs))
        stack.enter_context(threadpool_limits(1))  # the order of a threaded sum depends on the cores
        show = stack.enter_context(messages.progress())
        show("Reading")
        problem = pose()
        request = {"version": version("mtm-study"), "model": model, "data": problem.digest}
        request |= problem.settings | options.that_affect_the_result()
        fit = folder.earlier(request) if folder else None
        if not isinstance(fit, Fit):
            show("Finding starts")
            runner = Runner(problem, options, fit)
            with _checkpoints(runner, request, folder, messages) as save:
                show("Sampling (a first run compiles)")
                for now in runner.segments():
                    show(f"Sampling to {now.end:,} iterations", now.iteration, now.end)
                    save(_CHECKPOINT_SECONDS)
                save(0)
                show("Summarising")
                found = problem.estimates(runner.checkpoint.draws)
                summary = _summary(runner, found, request, inputs, messages)
                fit = Fit(found.tables, summary, found.draws, found.labels, dict(found.arrays))
                if folder:
                    from mtmlib.fit.report import render  # Matplotlib is slow to import.

                    folder.write_result(fit, render(fit.summary, problem, found, runner.traces))
    if not fit.converged:
        messages.alarm(fit.summary["warnings"][0])
    return fit


@contextmanager
def _checkpoints(
    runner: Runner, request: dict[str, Any], folder: Folder | None, messages: Messages
) -> Iterator[Callable[[float], None]]:
    """Save the run at the start and on Ctrl-C. Yield a function that saves it if the last save is so old."""
    saved = monotonic()

    def save(seconds: float) -> None:
        nonlocal saved
        if folder and monotonic() - saved >= seconds:
            folder.write_checkpoint(request, runner.checkpoint)
            saved = monotonic()

    try:
        save(0)
        yield save
    except KeyboardInterrupt:
        if folder:
            save(0)
            messages.alarm(
                f"Interrupted after iteration {runner.checkpoint.iteration:,}. To go on, repeat the command "
                f"with --resume. The run is saved in {folder.path}."
            )
        raise


def _summary(
    runner: Runner, estimates: Estimates, request: dict[str, Any], inputs: Sequence[Any], messages: Messages
) -> dict[str, Any]:
    problem, run, checks = runner.problem, runner.description(), runner.checks
    converged = all(check.passes() for check in checks)
    advice = problem.advice_for(run["sampler"])
    warnings = [] if converged else [not_converged_warning(checks, run["iterations"], advice)]
    return {
        "format_version": FORMAT_VERSION,
        "model": request["model"],
        "files": [Path(one).name for one in inputs if isinstance(one, str | Path)],
        "findings": estimates.findings,
        "converged": converged,
        "max_rhat": max(check.rhat for check in checks),
        "min_ess": min(check.ess for check in checks),
        "warnings": warnings + messages.warnings,
        "notes": messages.notes,
        "sizes": problem.sizes,
        "settings": problem.settings,
        "run": run,
        "checks": [check._asdict() for check in checks],
        "tables": list(estimates.tables),
        "request": request,
    }
