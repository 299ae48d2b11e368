"""Read and check the config: a user's keys laid over those of config/config.yaml."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import yaml
from pydantic import Field, PositiveInt, ValidationError

from mtmlib.errors import InputError, did_you_mean
from mtmlib.project import ROOT
from mtmlib.study import experiments
from mtmlib.study.experiments.base import Study
from mtmlib.study.experiments.base.schema import ConfigBlock

B = TypeVar("B", bound=ConfigBlock)
DEFAULTS = ROOT / "config" / "config.yaml"


class Config(ConfigBlock):
    seed: int = Field(0, strict=True)
    backend: Literal["auto", "numba", "numpy", "cupy"] = "auto"
    replicates: PositiveInt | None = None
    """When set, it overrides every study's count."""
    studies: dict[str, Any] = Field({})
    fits: Any = None
    """The fits to a user's data, which mtmlib.many_fits checks."""


def load(overrides: Mapping[str, Any]) -> Config:
    """Return the config with its studies checked, and without those that are left out."""
    try:
        defaults = yaml.safe_load(DEFAULTS.read_text(encoding="utf-8"))
    except yaml.YAMLError as error:
        raise InputError(f"{DEFAULTS} is not valid YAML. Mend it here:\n{error}") from error
    config = _checked(Config, overlay(defaults, overrides), ())
    found = {name: _study(name, block, config.replicates) for name, block in config.studies.items()}
    if not any(found.values()) and not config.fits:
        raise InputError("The config leaves out every study. Give at least one a setting.")
    return config.model_copy(update={"studies": {name: study for name, study in found.items() if study}})


def overlay(defaults: Any, overrides: Any) -> Any:
    """Merge mappings key by key. Anything else is replaced, and so is a table of `iterations`."""
    if not isinstance(overrides, Mapping):
        return overrides
    merged = dict(defaults) if isinstance(defaults, Mapping) else {}
    for key, value in overrides.items():
        merged[key] = overlay(None if key == "iterations" else merged.get(key), value)
    return merged


def _study(name: str, block: Any, replicates: int | None) -> Study | None:
    if name not in experiments.NAMES:
        raise InputError(
            f"In the config, studies.{name}: There is no such study.{did_you_mean(name, experiments.NAMES)} "
            f"Allowed here: {', '.join(experiments.NAMES)}."
        )
    if block is None:
        return None
    study = _checked(experiments.find(name), block, ("studies", name))
    settings = {key: setting for key, setting in study.settings.items() if _has_its_files(name, key, setting)}
    if study.metrics and not settings:
        return None
    return study.model_copy(update={"settings": settings, "replicates": replicates or study.replicates})


def _has_its_files(study: str, name: str, setting: Any) -> bool:
    missing = [str(path) for path in setting.files() if not path.is_file()]
    if missing and not setting.is_optional:
        raise InputError(
            f"In the config, studies.{study}.settings.{name}: Cannot find {', '.join(missing)}. Put the data "
            "there (a config file's comments say where public data comes from), correct the path, or set "
            "the setting to null. Paths are relative to the working folder."
        )
    return not missing


def _checked(schema: type[B], block: Any, path: tuple[str, ...]) -> B:
    try:
        return schema.model_validate(block)
    except ValidationError as failure:
        raise InputError("\n".join(_describe(error, path) for error in failure.errors())) from None


def _describe(error: Any, path: tuple[str, ...]) -> str:
    place, context = [*path, *error["loc"]], error.get("ctx", {})
    if error["type"] == "unknown_key":
        place, cause = [*place, context["key"]], error["msg"]
    elif error["type"] == "value_error":
        cause = str(context["error"])
    elif error["type"] == "missing":
        cause = "This key is needed. Add it."
    elif error["type"] == "string_pattern_mismatch":
        place, cause = place[:-1], "A name may hold only letters, digits and _ . -, as it names a folder too."
    elif error["type"] == "model_type":
        cause = f"This should be a block of keys and values, not {error['input']!r}."
    else:
        cause = f"{error['msg']}, not {error['input']!r}.".replace("Input should", "This should")
    return f"In the config, {'.'.join(map(str, place))}: {cause}"
