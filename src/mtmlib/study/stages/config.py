"""Read and check the config: a user's keys laid over those of config/config.yaml."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import Field, PositiveInt, ValidationError

from mtmlib.errors import InputError, did_you_mean
from mtmlib.io import spelling
from mtmlib.project import ROOT
from mtmlib.study import experiments
from mtmlib.study.experiments.base import Study
from mtmlib.study.experiments.base.schema import ConfigBlock, Style, explain, overlay
from mtmlib.study.experiments.base.sweep import Variant

DEFAULTS = ROOT / "config" / "config.yaml"
RESERVED = {
    *("all", "simulate", "trials", "compile", "pilot", "chains", "aggregate", "export", "figures", "report"),
    *("paper", "fits", "fit_batch", "check_fits", "renew_index", "logs"),
}
"""The names of the workflow's own rules, and of its own folders in results/."""
_PATH_KEYS = {"table", "bed", "phenotypes", "layout", "files"}
_TEXT_KEYS = {"label", "both_backends", "response", "exclude", *_PATH_KEYS}


class Config(ConfigBlock):
    seed: int = Field(0, strict=True)
    """Every random stream comes from it, and from the names of the study, setting, sampler and weight."""
    backend: Literal["auto", "numba", "numpy", "cupy"] = "auto"
    """What runs the chains. `auto` chooses for each sampler and model."""
    replicates: PositiveInt | None = None
    """When set, it overrides every study's count."""
    style: Style = Field({}, validate_default=True)
    """How tables and figures look. A study may have a style of its own."""
    studies: dict[str, Any] = Field({})
    """The studies by name. One that is not named after its experiment needs the key `experiment`."""
    fits: Any = None
    """Named blocks of fits to your own data: see config/fits.yaml."""


@cache
def defaults() -> dict[str, Any]:
    try:
        return yaml.safe_load(DEFAULTS.read_text(encoding="utf-8"))
    except yaml.YAMLError as error:
        raise InputError(f"{DEFAULTS} is not valid YAML. Mend it here:\n{error}") from error


def load(overrides: Mapping[str, Any], files: Iterable[str | Path] = ()) -> Config:
    """Return the config with its studies checked, and without those that are left out.

    `files` are those from which the config was read.
    """
    keys = overlay(defaults(), overrides)
    studies = spelling.as_meant(keys.get("studies", {}), "studies", files, _as_meant)
    config = _checked(Config, keys | {"studies": studies}, ())
    _check_names(config.studies)
    found = {name: _study(name, block, config) for name, block in config.studies.items() if block is not None}
    if not any(found.values()) and not config.fits:
        raise InputError("The config leaves out every study. Give at least one a setting.")
    return config.model_copy(update={"studies": {name: study for name, study in found.items() if study}})


def alone(config: Config, name: str) -> str:
    """Write a config that runs one study alone. It spells out every default, since those may change."""
    study = config.studies[name]
    block = {"experiment": study.experiment, **study.model_dump(mode="json", exclude={"samplers"})}
    block["iterations"] = study.iterations
    block["samplers"] = [entry.model_dump(exclude_defaults=True) for entry in study.samplers]
    shipped = (defaults()["studies"].get(name) or {}).get("settings") or {}
    block["settings"] |= {setting: None for setting in shipped if setting not in study.settings}
    others = {other: None for other in defaults()["studies"] if other != name}
    keys = {
        "seed": config.seed,
        "backend": config.backend,
        "replicates": None,
        "studies": {name: block} | others,
    }
    heading = f"# To run this study again:  mtm study {name} --cores all --configfile THIS_FILE\n"
    heading += "# If it used code or data of your own, provenance.json lists those files.\n"
    return heading + spelling.to_yaml(keys)


def _as_meant(keys: list[str], value: Any, text: str) -> Any:
    """Keep a name as written, and read 1e3 as a number. An option may be either, so doubt is refused."""
    is_option = not {"options", "each"}.isdisjoint(keys[2:-1])
    if keys[-1] in _TEXT_KEYS and not is_option:
        return text
    if is_option and isinstance(value, int | float) and re.match(r"[-+]?0\d|.*:", text):
        raise InputError(
            f"In the config, {'.'.join(keys)}: YAML reads {text} as {value}. Put a name in quotes, and write "
            "a number plainly."
        )
    return float(text) if isinstance(value, str) else value


def _check_names(studies: Mapping[str, Any]) -> None:
    """A study's name is also a target and a folder, and some file systems ignore case."""
    taken = {*RESERVED, *experiments.NAMES}
    for name in (name for name in studies if name not in experiments.NAMES):
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", name):
            cause = (
                "A study's name may hold only letters, digits, _ and -, as it names a folder and a target."
            )
        elif name.lower() in taken or name.startswith("index_"):
            cause = "The workflow has a rule or a folder of this name already. Choose another."
        else:
            taken.add(name.lower())
            continue
        raise InputError(f"In the config, studies.{name}: {cause}")


def _study(name: str, block: Any, config: Config) -> Study | None:
    if not isinstance(block, dict):
        raise InputError(f"In the config, studies.{name}: This should be a block of keys, not {block!r}.")
    experiment = _experiment(name, block)
    inherited = {"style": config.style.model_dump()}
    if name != experiment:
        grid = defaults()["studies"].get(experiment) or {}
        inherited |= {
            key: grid[key] for key in grid if key not in ("settings", "both_backends", "each", "label")
        }
        if "settings" not in block and experiments.find(experiment).metrics:
            inherited["settings"] = {"default": {}}
    block = overlay(inherited, {key: block[key] for key in block if key != "experiment"})
    if config.replicates:
        block["replicates"] = config.replicates
    study = _checked(experiments.find(experiment), block, ("studies", name))
    if absent := {variant.base: None for variant in study.variants.values() if _lacks_files(name, variant)}:
        study = _checked(type(study), overlay(block, {"settings": absent}), ("studies", name))
    if study.each and not study.metrics:
        raise InputError(f"In the config, studies.{name}.each: This study has no settings to vary.")
    return study if study.settings or not study.metrics else None


def _experiment(name: str, block: dict[str, Any]) -> str:
    experiment, allowed = block.get("experiment", name), ", ".join(experiments.NAMES)
    if "experiment" not in block and name not in experiments.NAMES:
        raise InputError(
            f"In the config, studies.{name}: There is no such study.{did_you_mean(name, experiments.NAMES)} "
            f"A study with a name of your own needs the key `experiment`, which is one of: {allowed}."
        )
    if experiment not in experiments.NAMES:
        raise InputError(
            f"In the config, studies.{name}.experiment: There is no experiment {experiment!r}."
            f"{did_you_mean(str(experiment), experiments.NAMES)} Allowed here: {allowed}."
        )
    if name in experiments.NAMES and name != experiment:
        raise InputError(
            f"In the config, studies.{name}: This name belongs to the experiment {name}. "
            f"Give your study of {experiment} another."
        )
    return experiment


def _lacks_files(study: str, variant: Variant) -> bool:
    missing = [str(path) for path in variant.setting.files() if not path.is_file()]
    if missing and not variant.setting.is_optional:
        raise InputError(
            f"In the config, studies.{study}.settings.{variant.base}: Cannot find {', '.join(missing)}. Put "
            "the data there (a config file's comments say where public data comes from), correct the path, "
            "or set the setting to null. Paths are relative to the working folder."
        )
    return bool(missing)


def _checked[B: ConfigBlock](schema: type[B], block: Any, path: tuple[str, ...]) -> B:
    try:
        return schema.model_validate(block)
    except ValidationError as failure:
        explained = map(explain, failure.errors())
        lines = (f"In the config, {'.'.join([*path, *place])}: {cause}" for place, cause in explained)
        raise InputError("\n".join(lines)) from None
