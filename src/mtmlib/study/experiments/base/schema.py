"""Blocks of config that refuse a key they do not know, and the types that they share."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from mtmlib.errors import did_you_mean

Proportion = Annotated[float, Field(gt=0, lt=1)]


def distinct(values: list[Any]) -> list[Any]:
    if repeated := [value for place, value in enumerate(values) if value in values[:place]]:
        raise ValueError(f"{repeated[0]} is listed twice. List each once.")
    return values


def overlay(defaults: Any, overrides: Any) -> Any:
    """Merge mappings key by key. Anything else is replaced, and so is a table of `iterations`."""
    if not isinstance(overrides, Mapping):
        return overrides
    merged = dict(defaults) if isinstance(defaults, Mapping) else {}
    for key, value in overrides.items():
        merged[key] = overlay(None if key == "iterations" else merged.get(key), value)
    return merged


def explain(error: Any) -> tuple[list[str], str]:
    """Return the keys that lead to one of pydantic's errors, and its cause in plain words."""
    place, context, given = (
        [str(key) for key in error["loc"] if key != "[key]"],
        error.get("ctx", {}),
        error["input"],
    )
    match error["type"]:
        case "unknown_key":
            return [*place, context["key"]], error["msg"]
        case "value_error":
            return place, str(context["error"])
        case "missing":
            return place, "This key is needed. Add it."
        case "string_pattern_mismatch":
            return place, "A name may hold only letters, digits and _ . -, as it names a folder too."
        case "model_type":
            return place, f"This should be a block of keys and values, not {given!r}."
        case "string_type" | "path_type" if not isinstance(given, list | dict):
            return place, f"This should be text, but YAML read it as the value {given}. Put it in quotes."
    return place, f"{error['msg']}, not {given!r}.".replace("Input should", "This should")


class ConfigBlock(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        serialize_by_alias=True,
        ser_json_inf_nan="constants",
    )

    @classmethod
    def config_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = cls.config_keys()
        for key in map(str, given if isinstance(given, dict) else ()):
            if key not in known:
                advice = f"{did_you_mean(key, known)} Allowed here: {', '.join(known)}."
                raise PydanticCustomError(
                    "unknown_key", "There is no such key.{advice}", {"key": key, "advice": advice}
                )
        return given


class Style(ConfigBlock):
    """How tables and figures look. A change here runs no chain again."""

    width: Annotated[float, Field(ge=3, le=20)] = 5.5
    """The width of the page's text, in inches."""
    font_size: Annotated[float, Field(ge=6, le=14)] = 9.0
    """The size of text, in points."""
    intervals: bool = True
    """Whether tables show each estimate's 95% interval."""
