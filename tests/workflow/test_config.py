"""A wrong config stops the run with its path, its cause and the allowed values."""

import numpy as np
import pytest
import yaml
from bed_reader import to_bed
from projects import TINY, Project, only

from mtmlib.errors import InputError
from mtmlib.project import ROOT
from mtmlib.study.stages.config import alone, load


def bvs(**block):
    return {"studies": {"bvs": block}}


def mine(**block):
    return {"studies": {"mine": {"experiment": "bvs"} | block}}


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"sed": 1}, ["sed", "Did you mean 'seed'", "backend, replicates, style, studies"]),
        ({"backend": "gpu"}, ["backend", "'numba'", "not 'gpu'"]),
        ({"replicates": 0}, ["replicates", "greater than 0"]),
        ({"studies": {"bsv": {}}}, ["studies.bsv", "Did you mean 'bvs'"]),
        ({"studies": {"bvs": 3}}, ["studies.bvs", "block of keys"]),
        (bvs(trails=[5]), ["studies.bvs.trails", "Did you mean 'trials'"]),
        (bvs(trials=[5, 0]), ["studies.bvs.trials.1", "greater than or equal to 1, not 0"]),
        (bvs(trials=[5, 5]), ["listed twice"]),
        (bvs(weights=["sqr"]), ["studies.bvs.weights.0", "Did you mean 'sqrt'", "barker"]),
        (bvs(samplers=["gibbs"]), ["studies.bvs.samplers.0", "mh, mtm, lbmh"]),
        (bvs(samplers=[{"name": "lbmh", "weights": ["ord"]}]), ["balancing function"]),
        (bvs(samplers=["lbmh"], weights=["ord"]), ["no chain"]),
        (bvs(both_backends=["independent"]), ["both_backends", "not one of the settings"]),
        (
            bvs(settings={"independent_snr4": {"SNR": 3}}),
            ["settings.independent_snr4.SNR", "Did you mean 'snr'"],
        ),
        (bvs(settings={"../up": {}}), ["../up", "letters"]),
        ({"studies": {"gaussian": {"samplers": ["lbmh"]}}}, ["discrete model"]),
        (
            {"studies": {"dag": {"settings": {"own": {"table": "absent.csv"}}}}},
            ["settings.own", "Cannot find absent.csv"],
        ),
        ({"studies": {"gwas": {"settings": {"own": {"response": "cd8"}}}}}, ["bed, phenotypes and response"]),
        ({"studies": {"custom": {"settings": {"own": {"problem": "absent:f"}}}}}, ["no module 'absent'"]),
        (mine(experiment="bsv"), ["studies.mine.experiment", "Did you mean 'bvs'"]),
        ({"studies": {"mine": {"trials": [5]}}}, ["studies.mine", "needs the key `experiment`"]),
        (bvs(experiment="sbm"), ["belongs to the experiment bvs"]),
        ({"studies": {"Report": {"experiment": "bvs"}}}, ["studies.Report", "a rule or a folder"]),
        ({"studies": {"a/b": {"experiment": "bvs"}}}, ["studies.a/b", "letters"]),
        (mine(each={"P": [100]}), ["`each` names 'P'", "Did you mean 'p'"]),
        (mine(each={"p": 100}), ["studies.mine.each.p", "list"]),
        (mine(each={"p": []}), ["studies.mine.each.p", "at least 1"]),
        (mine(each={"p": [100, 100]}), ["listed twice"]),
        (mine(each={"p": [100, 5]}), ["at p = 5", "greater than or equal to 20"]),
        (mine(each={"psi": [0.5, 2]}), ["For psi", "less than 1"]),
        (mine(each={"trials": [5, 10]}), ["cannot vary 'trials'"]),
        (mine(experiment="theory", each={"psi": [0.5]}), ["no settings to vary"]),
        (mine(samplers=["absent:Mine"]), ["studies.mine.samplers.0", "no module 'absent'"]),
        (mine(samplers=["json:JSONDecoder"]), ["is not a sampler"]),
        (mine(samplers=[{"name": "mh", "options": {"rate": 1}}]), ["mh has no option 'rate'"]),
        (only(), ["leaves out every study"]),
    ],
)
def test_mistakes_are_named(config, words):
    with pytest.raises(InputError) as caught:
        load(config)
    assert all(word in str(caught.value) for word in words), caught.value


def test_a_named_study_has_its_experiments_grid_but_not_its_settings():
    studies = load(mine(trials=[7], each={"p": [50, 60], "snr": [1, 2.5]})).studies
    own, papers = studies["mine"], studies["bvs"]
    assert (own.trials, own.iterations, own.samplers) == ([7], papers.iterations, papers.samplers)
    values = [(one.base, one.setting.p, one.setting.snr) for one in own.variants.values()]
    assert values == [("default", 50, 1), ("default", 50, 2.5), ("default", 60, 1), ("default", 60, 2.5)]


def read(tmp_path, block):
    (tmp_path / "own.yaml").write_text(f"studies:\n  1_0: {{{block}}}")
    return load(yaml.safe_load((tmp_path / "own.yaml").read_text()), [tmp_path / "own.yaml"]).studies["1_0"]


@pytest.mark.parametrize("name", ["010", "250.10", "21001_0", "500", "NO", "null", "1e3", "2020-01-01"])
def test_a_name_stays_as_it_was_written(tmp_path, name):
    settings = f"settings: {{{name}: {{exclude: [010, 17:25, NO], label: 0.10}}}}"
    study = read(tmp_path, f"experiment: dag, iterations: {{1: 1e3, 1_000: 10}}, {settings}")
    assert (study.settings[name].exclude, study.settings[name].label) == (["010", "17:25", "NO"], "0.10")
    assert study.iterations == {1: 1000, 1000: 10}


def test_an_option_is_text_only_in_quotes(tmp_path):
    options = "options: {a: 1e-3, b: '1e-3', c: '010', label: 0.50}"
    study = read(tmp_path, f"experiment: custom, settings: {{own: {{problem: 'json:dumps', {options}}}}}")
    assert study.settings["own"].options == {"a": 0.001, "b": "1e-3", "c": "010", "label": 0.5}
    with pytest.raises(InputError, match=r"each\.p: YAML reads 0100 as 64"):
        read(tmp_path, "experiment: bvs, each: {p: [0100]}")
    with pytest.raises(InputError, match=r"takes 1\.1 and 1\.10 for the same key"):
        read(tmp_path, "experiment: bvs, settings: {1.1: {}, 1.10: {}}")


def test_null_leaves_out_and_replicates_override():
    config = load(
        {"replicates": 3, "studies": {"sbm": None, "bvs": {"settings": {"independent_snr4": None}}}}
    )
    assert "sbm" not in config.studies and len(config.studies["bvs"].settings) == 5
    assert {study.replicates for study in config.studies.values()} == {3}


@pytest.mark.parametrize("name", ["config", "quick"])
def test_shipped_configs_keep_the_papers_settings(name):
    studies = load(yaml.safe_load((ROOT / f"config/{name}.yaml").read_text())).studies
    for study in (studies[name] for name in ("bvs", "sbm", "multimodal", "gaussian")):
        assert study.settings == study.published
        assert all(study.is_as_published(setting, run) for setting in study.settings for run in study.runs())
    assert not studies["scm"].is_as_published("snr10", studies["scm"].runs()[0])  # not the authors' layout


def test_a_studys_own_config_gives_that_study_alone():
    config = load(TINY)
    for name, study in config.studies.items():
        again = load(yaml.safe_load(alone(config, name)))
        assert again.seed == config.seed and list(again.studies) == [name]
        assert again.studies[name].model_dump() == study.model_dump()


def test_snakemake_shows_a_config_error_without_a_traceback(tmp_path):
    output = Project(tmp_path, bvs(trials=[0])).run(succeeds=False)
    assert "studies.bvs.trials.0" in output and "Traceback" not in output and "File " not in output
    output = Project(tmp_path, only("bvs")).run("sbm", succeeds=False)
    assert "leaves out the study sbm" in output and "Traceback" not in output


def test_phenotypes_with_no_matching_ids(tmp_path):
    to_bed(tmp_path / "own.bed", np.random.default_rng(0).integers(0, 3, (6, 4)).astype(float))
    (tmp_path / "traits.csv").write_text("iid,y\nx,1\nz,2\n")
    setting = {"bed": "own.bed", "phenotypes": "traits.csv", "response": "y"}
    project = Project(
        tmp_path, only("gwas", studies={"gwas": {"settings": {"stand_in": None, "own": setting}}})
    )
    output = project.run("data/simulated/gwas/own/0.npz", succeeds=False)
    assert "traits.csv" in output and "ID" in output and "Traceback" not in output
