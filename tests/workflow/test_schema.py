"""The files that describe the workflow agree with it."""

import json
import re
import runpy
from importlib.metadata import version

import pytest
import yaml
from jsonschema import Draft202012Validator

from mtmlib.project import ROOT
from mtmlib.study.stages.config import RESERVED, alone, load

SCHEMA = json.loads((ROOT / "workflow/schemas/config.schema.json").read_text(encoding="utf-8"))
RULES = {
    name
    for path in (ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk"))
    for name in re.findall(r"^rule (\w+):", path.read_text(encoding="utf-8"), re.MULTILINE)
}


def faults(config):
    return [
        error.message for error in Draft202012Validator(SCHEMA).iter_errors(json.loads(json.dumps(config)))
    ]


def test_the_schema_is_current():
    made = runpy.run_path(str(ROOT / "workflow/schemas/generate.py"))["config_schema"]()
    assert json.loads(json.dumps(made)) == SCHEMA, "Run: ./run python workflow/schemas/generate.py"
    Draft202012Validator.check_schema(SCHEMA)


def test_the_schema_accepts_every_shipped_config_and_each_studys_own():
    files = [
        *ROOT.glob("config/*.yaml"),
        *ROOT.glob("examples/**/*.yaml"),
        *ROOT.glob("tests/workflow/**/*.yaml"),
    ]
    config = load({})
    for text in [*(path.read_text() for path in files), *(alone(config, name) for name in config.studies)]:
        assert faults(yaml.safe_load(text)) == []


@pytest.mark.parametrize(
    "study",
    [
        {"trials": [5]},
        {"experiment": "bsv"},
        {"experiment": "bvs", "trails": [5]},
        {"experiment": "bvs", "samplers": [{"label": "No name"}]},
        {"experiment": "sbm", "settings": {"own": {"snr": 2}}},
        {"experiment": "bvs", "settings": {"own": {"design": "dependant"}}},
        {"experiment": "bvs", "each": {"p": 500}},
    ],
)
def test_the_schema_refuses_a_wrong_study(study):
    assert faults({"studies": {"mine": study}})


def test_the_configs_readme_has_every_key_of_a_study():
    text = (ROOT / "config/README.md").read_text(encoding="utf-8")
    blocks = [
        SCHEMA,
        *(SCHEMA["$defs"][name] for name in ("VariableSelectionStudy", "SamplerEntry", "Style")),
    ]
    assert [key for block in blocks for key in block["properties"] if f"`{key}`" not in text] == []


def test_no_study_can_take_a_rules_name_and_the_picture_has_the_rules():
    assert RULES <= RESERVED
    drawn = set(re.findall(r">(\w+)</text>", (ROOT / "docs/rule-graph.svg").read_text()))
    assert drawn == {name for name in RULES if not re.search("fit|index", name)}


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version("mtm-study")
