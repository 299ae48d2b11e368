"""Learn a model's options from its function's signature, and turn a config's values into its arguments."""

import inspect
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from mtmlib.errors import InputError
from mtmlib.fit.options import OUTPUT_ONLY, Flag, Options
from mtmlib.fit.registry import function_of


class FitOption(NamedTuple):
    kind: Any
    """The type that the command line takes, which is therefore one that a config can hold."""
    default: Any
    is_name: bool
    """Whether a value is text, even if it looks like a number."""

    @property
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def is_file(self) -> bool:
        return Path in (self.kind, *get_args(self.kind))

    def convert(self, value: Any) -> Any:
        """Return the argument for a value of YAML, which reads 1e3 as text and a column 2020 as a number."""
        if self.kind == list[str]:
            return [_as_text(one) for one in _listed(value)]
        if self.is_file or self.kind in (str, str | None):
            return _as_text(value)
        if isinstance(value, bool) and bool not in (self.kind, *get_args(self.kind)):
            raise InputError(f"This cannot be {str(value).lower()}.")
        try:
            return _adapter(self.kind).validate_python(value)
        except ValidationError as failure:
            cause = failure.errors()[0]["msg"].partition(",")[0].replace("Input should", "This should")
            raise InputError(f"{cause}, not {value!r}.") from None


@cache
def options_of(model: str) -> dict[str, FitOption]:
    """List the function's own arguments, the first of which is its data, and then those of every fit."""
    options = {}
    for source in (function_of(model), Options):
        hints = get_type_hints(source, localns={"Fit": Any}, include_extras=True)
        for name, parameter in inspect.signature(source).parameters.items():
            if parameter.kind != parameter.VAR_KEYWORD and name not in OUTPUT_ONLY:
                flag, *_ = getattr(hints[name], "__metadata__", [Flag(hints[name], "")])
                is_text = flag.kind in (str, str | None, list[str], Path)
                options[name] = FitOption(
                    flag.kind, parameter.default, is_text and "NUMBER" not in flag.metavar
                )
    return options


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))


def _listed(value: Any) -> list[Any]:
    """A block such as `{age: 99}` is written "age=99", as on the command line."""
    if isinstance(value, Mapping):
        return [f"{key}={_as_text(one)}" for key, some in value.items() for one in _listed(some)]
    return value if isinstance(value, list) else [value]


def _as_text(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        raise InputError(
            "YAML does not read yes, no, on, off, true, false or null as text. Put it in quotes."
        )
    if isinstance(value, list | Mapping):
        raise InputError("This should be one value. For a fit of each of several, list them under `each`.")
    return str(value)
