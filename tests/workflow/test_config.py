"""A wrong config stops the run with its path, its cause and the allowed values."""

import numpy as np
import pytest
import yaml
from bed_reader import to_bed
from projects import Project, only

from mtmlib.errors import InputError
from mtmlib.project import ROOT
from mtmlib.study.stages.config import load


def bvs(**block):
    return {"studies": {"bvs": block}}


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"sed": 1}, ["sed", "Did you mean 'seed'", "backend, replicates, studies"]),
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
        (only(), ["leaves out every study"]),
    ],
)
def test_mistakes_are_named(config, words):
    with pytest.raises(InputError) as caught:
        load(config)
    assert all(word in str(caught.value) for word in words), caught.value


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
