"""Make the command `mtm fit NAME` from the signature and the docstring of the function `fit_NAME`."""

import csv
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from typer import Argument, Option, Typer, echo

from mtmlib.fit.options import Flag, Options
from mtmlib.fit.registry import function_of

# A parameter's name on a line of its own, and the indented lines that describe it.
_DESCRIPTION = re.compile(r"^(\w+)\n((?: .*\n)+)", re.MULTILINE)


def add_fit_command(app: Typer, model: str) -> None:
    function = function_of(model)

    def run(**given: Any) -> None:
        given = {
            name: split_names(value) if isinstance(value, list) else value for name, value in given.items()
        }
        out = given.pop("out") or Path(f"mtm-{model}")
        echo(f"{function(**given, out=out)}\nReport: {out / 'report.html'}")

    run.__dict__["__signature__"] = inspect.Signature([*_parameters(function, 1), *_parameters(Options, 0)])
    app.command(model, help=(function.__doc__ or "").partition("\n")[0])(run)


def _parameters(source: Any, positional: int) -> Iterator[inspect.Parameter]:
    """Describe a function's parameters to Typer. The first few are arguments, and the rest are flags."""
    hints = get_type_hints(source, localns={"Fit": Any}, include_extras=True)
    descriptions = dict(_DESCRIPTION.findall(f"{inspect.getdoc(source)}\n"))
    for place, (name, parameter) in enumerate(inspect.signature(source).parameters.items()):
        if parameter.kind != parameter.VAR_KEYWORD:
            (kind, metavar), *_ = getattr(hints[name], "__metadata__", [Flag(hints[name], "")])
            text = " ".join(descriptions.get(name, "").partition("In Python")[0].split())
            dashed = name.replace("_", "-")
            spelling = f"--{dashed}/--no-{dashed}" if kind == bool | None else f"--{dashed}"
            flag = Option(spelling, metavar=metavar or None, help=text)
            role = Argument(metavar=name.upper(), help=text) if place < positional else flag
            yield parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=Annotated[kind, role])


def split_names(lists: list[str]) -> list[str]:
    """Split at commas. A name that holds one goes in double quotes, as in a CSV file."""
    return [name.strip() for text in lists for name in next(csv.reader([text]), []) if name.strip()]
