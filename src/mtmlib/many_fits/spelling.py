"""Give the names in the `fits` block the spelling that they have in the config file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mtmlib.fit.registry import MODELS
from mtmlib.io.spelling import as_meant
from mtmlib.many_fits.arguments import options_of


def restore_names(fits: Any, config_files: Iterable[str | Path]) -> Any:
    """Return `fits` with the written text in place of each name that YAML has changed."""

    def choose(keys: list[str], value: Any, text: str) -> Any:
        return text if str(value) != text and any(map(_takes_names, keys[2:])) else value

    return as_meant(fits, "fits", config_files, choose)


def _takes_names(key: str) -> bool:
    return any(options[key].is_name for options in map(options_of, MODELS) if key in options)
