"""A fit from end to end: read, sample, check, estimate and write."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any

from threadpoolctl import threadpool_limits

from mtmlib.fit.archives import FORMAT_VERSION
from mtmlib.fit.diagnostics import Check, not_converged_warning
from mtmlib.fit.folder import Folder
from mtmlib.fit.messages import Messages
from mtmlib.fit.options import Options
from mtmlib.fit.problem import Estimates, FitProblem
from mtmlib.fit.result import Fit
from mtmlib.fit.runner import Checkpoint, Runner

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
        earlier = folder.earlier(request) if folder else None
        if isinstance(earlier, Fit):
            fit = earlier
        else:
            show("Finding starts")
            files = [Path(one).name for one in inputs if isinstance(one, str | Path)]
            fit = _Fitting(Runner(problem, options, earlier), request, files, folder, messages, show).finish()
    if not fit.converged:
        messages.alarm(fit.summary["warnings"][0])
    return fit


class _Fitting:
    """The part of a fit that can be interrupted and resumed."""

    def __init__(
        self,
        runner: Runner,
        request: dict[str, Any],
        files: list[str],
        folder: Folder | None,
        messages: Messages,
        show: Callable[..., None],
    ) -> None:
        self._runner, self._request, self._folder = runner, request, folder
        self._files, self._messages, self._show = files, messages, show

    def finish(self) -> Fit:
        problem = self._runner.problem
        try:
            self._save()
            self._show("Sampling (a first run compiles)")
            checks = self._runner.finish(self._after_segment)
            self._save()
            self._show("Summarising")
            estimates = problem.estimates(self._runner.checkpoint.draws)
            fit = Fit(estimates.tables, self._summary(estimates, checks), estimates.draws, estimates.labels)
            if self._folder:
                from mtmlib.fit.report import render  # Matplotlib is slow to import

                self._folder.write_result(fit, render(fit.summary, problem, estimates, self._runner.traces))
            return fit
        except KeyboardInterrupt:
            if self._folder:
                self._save()
                self._messages.alarm(
                    f"Interrupted after iteration {self._runner.checkpoint.iteration:,}. To go on, repeat "
                    f"the command with --resume. The run is saved in {self._folder.path}."
                )
            raise

    def _after_segment(self, now: Checkpoint) -> None:
        self._show(f"Sampling to {now.end:,} iterations", now.iteration, now.end)
        if monotonic() - self._saved > _CHECKPOINT_SECONDS:
            self._save()

    def _save(self) -> None:
        if self._folder:
            self._folder.write_checkpoint(self._request, self._runner.checkpoint)
        self._saved = monotonic()

    def _summary(self, estimates: Estimates, checks: list[Check]) -> dict[str, Any]:
        problem, run = self._runner.problem, self._runner.description()
        converged = all(check.passes() for check in checks)
        warnings = [] if converged else [not_converged_warning(checks, run["iterations"], problem.advice)]
        return {
            "format_version": FORMAT_VERSION,
            "model": self._request["model"],
            "files": self._files,
            "findings": estimates.findings,
            "converged": converged,
            "max_rhat": max(check.rhat for check in checks),
            "min_ess": min(check.ess for check in checks),
            "warnings": warnings + self._messages.warnings,
            "notes": self._messages.notes,
            "sizes": problem.sizes,
            "settings": problem.settings,
            "run": run,
            "checks": [check._asdict() for check in checks],
            "tables": list(estimates.tables),
            "request": self._request,
        }
