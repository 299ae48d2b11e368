"""The `mtm` command. Nothing heavy is imported until a command runs, so that help comes at once."""

import atexit
import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from mtmlib.errors import InputError

__all__ = ["main"]


@contextmanager
def _seldom_collecting_garbage() -> Iterator[None]:
    """Imports make many objects that stay alive. Inspecting them would take a sixth of a small fit's time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, *usual[1:])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 1 for a failure, 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        if arguments[:1] == ["study"]:  # before any parser sees them: these arguments are Snakemake's
            return import_module("mtmlib.cli.study").study(arguments[1:])
        with _seldom_collecting_garbage():
            from mtmlib.cli.commands import app

            app(arguments, prog_name="mtm")
    except SystemExit as finish:
        if not isinstance(finish.code, int):
            raise
        return finish.code
    except InputError as error:
        return _fail(str(error), 2)
    except OSError as error:
        return _fail(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.", 1)
    except MemoryError:
        return _fail("Out of memory. Use fewer rows or columns, or a machine with more memory.", 1)
    except KeyboardInterrupt:
        return 130
    return 0


def _fail(message: str, status: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status
