"""Blocks of config that refuse a key they do not know."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from mtmlib.errors import did_you_mean

Proportion = Annotated[float, Field(gt=0, lt=1)]


class ConfigBlock(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in map(str, given if isinstance(given, dict) else ()):
            if key not in known:
                advice = f"{did_you_mean(key, known)} Allowed here: {', '.join(known)}."
                raise PydanticCustomError(
                    "unknown_key", "There is no such key.{advice}", {"key": key, "advice": advice}
                )
        return given
