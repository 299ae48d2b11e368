"""A fit from end to end: read, sample, check, estimate and write."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any

from mtmlib.errors import InputError
from mtmlib.fit.messages import Messages
from mtmlib.fit.options import Options
from mtmlib.fit.output.archives import FORMAT_VERSION
from mtmlib.fit.output.folder import Folder
from mtmlib.fit.output.result import Fit
from mtmlib.fit.run.diagnostics import not_converged_warning
from mtmlib.fit.run.problem import Estimates, FitProblem
from mtmlib.fit.run.runner import Runner
from mtmlib.fit.threads import one_blas_thread
from mtmlib.samplers.registry import SamplerName
lazy from mtmlib.fit.output.report import render

log = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 5  # A killed run loses this much. Saving more often would slow a large fit.


def run_fit(model: str, pose: Callable[[], FitProblem], inputs: Sequence[Any], given: dict[str, Any]) -> Fit:
    """Fit the problem that `pose` reads from `inputs`, once the options and the folder have been checked."""
    options = Options.checked(given)
    folder = None if options.out is None else Folder(Path(options.out), model, options)
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        messages = stack.enter_context(Messages(options.quiet).listening())
        if folder:
            stack.enter_context(folder.claimed(inputs))
        show = stack.enter_context(messages.progress())
        show("Reading")
        problem = pose()
        request = {"version": version("mtm-study"), "model": model, "data": problem.digest}
        request |= problem.settings | options.that_affect_the_result()
        fit = folder.earlier(request) if folder else None
        if not isinstance(fit, Fit):
            show("Finding starts")
            runner = Runner(problem, _sampler(problem, options), options, fit)
            with _checkpoints(runner, request, folder, messages) as save:
                show("Sampling (a first run compiles)")
                for now in runner.segments():
                    show(f"Sampling to {now.end:,} iterations", now.iteration, now.end)
                    save(_CHECKPOINT_SECONDS)
                save(0)
                show("Summarising")
                found = problem.with_other_priors(problem.estimates(runner.checkpoint.draws), runner.side_run)
                checked = problem.check_model(found)
                verdicts = checked.verdicts if checked else []
                for failure in (one for one in verdicts if one.passed is False):
                    log.warning(f"{failure.seen} {failure.advice}")
                summary = _summary(runner, found, request, inputs, messages)
                summary["model_checks"] = [verdict._asdict() for verdict in verdicts]
                draws = runner.adaptation.stored(found.draws)
                arrays = {**found.arrays, **problem.figure_arrays(found)}
                fit = Fit(found.tables, summary, draws, found.labels, arrays)
                if folder:
                    folder.write_result(fit, render(fit, runner.traces, checked))
    if not fit.converged:
        messages.alarm(fit.summary["warnings"][0])
    return fit


def _sampler(problem: FitProblem, options: Options) -> SamplerName:
    sampler = options.sampler_or(problem.default_sampler)
    if sampler.proposal == "jumps" and not problem.has_jumps:
        raise InputError("Only a regression has jumps. Leave +jumps out of the sampler's name.")
    return sampler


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
    advice = problem.advice_for(runner.sampler_name)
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
