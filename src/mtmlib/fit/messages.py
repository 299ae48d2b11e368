"""What a fit tells its user while it runs: notes, warnings and a progress bar, all on standard error."""

import logging
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.panel import Panel
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from mtmlib.fit.threads import SharedSetting

_listener: ContextVar[Messages | None] = ContextVar("listener", default=None)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Replace the characters that a terminal would obey."""
    return _CONTROL.sub("?", text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class _Relay(logging.Handler):
    """Pass each record to the fit of the thread that logs it."""

    def emit(self, record: logging.LogRecord) -> None:
        if messages := _listener.get():
            messages.take(record)


@contextmanager
def _relaying() -> Iterator[None]:
    with ExitStack() as undo:
        for logger in map(logging.getLogger, ("mtmlib.io", "mtmlib.fit")):
            undo.callback(logger.setLevel, logger.level)
            undo.callback(logger.removeHandler, relay := _Relay())
            logger.setLevel(logging.INFO)
            logger.addHandler(relay)
        yield


_RELAYING = SharedSetting(_relaying)


class Messages:
    """Show and keep what the readers and the fit log in this thread."""

    def __init__(self, quiet: bool) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._quiet, self._console = quiet, Console(stderr=True)
        self._unwrapped = not self._console.is_jupyter  # A terminal wraps a long line itself.

    def take(self, record: logging.LogRecord) -> None:
        message, is_warning = record.getMessage(), record.levelno >= logging.WARNING
        if record.name != "mtmlib.fit.output.folder":  # a resumed run's summary is that of an unbroken one
            (self.warnings if is_warning else self.notes).append(message)
        if is_warning:
            self._console.print(Text(f"Warning: {printable(message)}", "yellow"), soft_wrap=self._unwrapped)
        elif not self._quiet:
            self._console.print(Text(printable(message), "dim"), soft_wrap=self._unwrapped)

    def alarm(self, message: str) -> None:
        self._console.print(Panel(Text(printable(message)), style="bold red"))

    @contextmanager
    def listening(self) -> Iterator[Messages]:
        token = _listener.set(self)
        try:
            with _RELAYING:
                yield self
        finally:
            _listener.reset(token)

    @contextmanager
    def progress(self) -> Iterator[Callable[..., None]]:
        """Yield a function of the stage, and of the iterations done and due if they are known."""
        columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        # A bar takes over the process's standard output, so only one thread may show one.
        is_main = threading.current_thread() is threading.main_thread()
        hidden = self._quiet or not self._console.is_terminal or not is_main
        with Progress(*columns, console=self._console, transient=True, disable=hidden) as bar:
            task = bar.add_task("", total=None)

            def show(stage: str, done: int | None = None, due: int | None = None) -> None:
                # One more than is due: a finished task would stop its clock.
                bar.update(task, description=stage, completed=done, total=due and due + 1)

            yield show
