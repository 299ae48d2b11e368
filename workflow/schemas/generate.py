"""Make the config's JSON schema from the classes that check it. Run this file after changing one of them."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from mtmlib.fit.registry import MODELS
from mtmlib.study import experiments
from mtmlib.study.experiments.base import Setting, Study
from mtmlib.study.experiments.base.schema import ConfigBlock
from mtmlib.study.stages.config import Config

FILE = Path(__file__).with_name("config.schema.json")


def descriptions(block):
    """Read the docstrings of a class's fields. Pydantic could, but would then do so in every job."""
    found = {}
    for ancestor in (one for one in reversed(block.__mro__) if issubclass(one, ConfigBlock)):
        for field, below in pairwise(ast.parse(inspect.getsource(ancestor)).body[0].body):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[field.target.id] = below.value.value
    return {field.alias or name: found[name] for name, field in block.model_fields.items() if name in found}


def or_null(schema):
    return {"anyOf": [schema, {"type": "null"}]}


class OverlaySchema(GenerateJsonSchema):
    """A user's file is laid over config/config.yaml, so any key may be absent, and a setting null."""

    def field_title_should_be_set(self, schema):
        return False

    def model_schema(self, schema):
        block, made = schema["cls"], super().model_schema(schema)
        keys = made["properties"]
        for key, text in descriptions(block).items():
            keys[key]["description"] = text
        if issubclass(block, Study | Config):  # Their defaults are those of config/config.yaml.
            for key in keys.values():
                key.pop("default", None)
        if issubclass(block, Study):
            keys["experiment"] = {"const": block.__module__.rpartition(".")[2]}
            ((name, setting),) = keys["settings"].pop("patternProperties").items()
            keys["settings"] |= {"propertyNames": {"pattern": name}, "additionalProperties": or_null(setting)}
        if issubclass(block, Setting):
            made.pop("required", None)
        return made | {"additionalProperties": False}


def config_schema():
    classes = {name: experiments.find(name) for name in experiments.NAMES}
    blocks = [(block, "validation") for block in (Config, *classes.values())]
    definitions = models_json_schema(blocks, schema_generator=OverlaySchema)[1]["$defs"]
    whole = definitions.pop("Config")
    studies = {name: {"$ref": f"#/$defs/{block.__name__}"} for name, block in classes.items()}
    named = {
        "type": "object",
        "required": ["experiment"],
        "properties": {"experiment": {"enum": list(studies)}},
        "allOf": [
            {"if": {"properties": {"experiment": {"const": name}}}, "then": studies[name]} for name in studies
        ],
    }
    whole["properties"]["studies"] |= {
        "properties": {name: or_null(study) for name, study in studies.items()},
        "additionalProperties": or_null(named),
    }
    fit = {"type": "object", "properties": {"model": {"enum": list(MODELS)}}}
    whole["properties"]["fits"] |= {"type": ["object", "null"], "additionalProperties": or_null(fit)}
    return {
        "$schema": OverlaySchema.schema_dialect,
        **whole,
        "title": "mtmlib's config",
        "$defs": definitions,
    }


if __name__ == "__main__":
    FILE.write_text(json.dumps(config_schema(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
