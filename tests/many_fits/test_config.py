"""What a block of `fits` asks for, and how it is shared among jobs. No fit runs here."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from mtmlib import InputError
from mtmlib.fit.registry import MODELS, function_of
from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.outcomes import write_outcome


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[a]", r"fits\.mine: This should be a block"),
        ("{data: x}", "Add the key `model`"),
        ("{model: regresion}", "Did you mean 'regression'"),
        ("{model: [dag]}", "There is no model"),
        ("{model: dag}", "needs the key `data`"),
        ("{model: dag, data: x, max-size: 3}", r"mine\.max-size: There is no such key"),
        ("{model: dag, data: x, out: here}", "The workflow itself sets"),
        ("{model: dag, data: x, seed: one}", r"mine\.seed: This should be a valid integer, not 'one'"),
        ("{model: dag, data: x, seed: yes}", "cannot be true"),
        ("{model: dag, data: x, batch: 0}", "batch must be a whole number"),
        ("{model: dag, data: [x, y]}", "list them under `each`"),
        ("{model: dag, data: x, exclude: [no]}", "Put it in quotes"),
        ("{model: dag, data: x, each: seed}", r"mine\.each: This should be a block"),
        ("{model: dag, data: x, each: []}", "Give at least one block"),
        ("{model: dag, data: x, each: {seed: []}}", r"each\.seed: The list is empty"),
        ("{model: dag, data: x, seed: 1, each: {seed: [2]}}", "`seed` is given twice"),
        ("{model: dag, each: {data: [x, null]}}", "cannot be null"),
        ("{model: dag, each: [{data: x}, {seed: 1}]}", r"each\[1\]: A dag fit needs the key `data`"),
        ("{model: regression, data: x, region: loci.bed}", "goes under `each`"),
        ("{model: regression, data: x, each: {region: absent.bed}}", r"each\.region: .*absent\.bed"),
    ],
)
def test_a_wrong_block_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        read_fit_sets({"mine": yaml.safe_load(text)})


@pytest.mark.parametrize("name", ["../up", "a b", "{x}", ".hidden", ""])
def test_a_name_must_suit_a_folder(name):
    with pytest.raises(InputError, match="names a folder"):
        read_fit_sets({name: {"model": "dag", "data": "x"}})


def test_too_many_combinations_are_refused(plan_of):
    with pytest.raises(InputError, match="160,000 combinations"):
        plan_of({"model": "dag", "data": "x", "each": {"seed": [*range(400)], "trials": [*range(1, 401)]}})


@pytest.mark.parametrize("model", MODELS)
def test_every_option_of_every_model_is_a_key(model, plan_of):
    parameters = inspect.signature(function_of(model)).parameters
    given = {name: one.default for name, one in parameters.items() if one.kind != one.VAR_KEYWORD}
    block = {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}
    block |= {name: "2" for name, value in given.items() if value in (None, inspect.Parameter.empty)}
    block |= {name: True for name in block if "bool" in str(parameters[name].annotation)}
    assert plan_of({"model": model, **block}).fit_set.shared.keys() == given.keys()


def test_values_become_the_arguments_that_were_meant(genome, plan_of):
    options = yaml.safe_load("{response: 2020, kappa: 2e0, covariates: age, missing: {age: [98, 99]}}")
    (request,) = plan_of(genome | options | {"seed": None}).requests
    assert request.arguments == {
        **{"data": "set.bed", "phenotypes": "traits.csv", "response": "2020", "kappa": 2.0},
        **{"covariates": ["age"], "missing": ["age=98", "age=99"]},
    }


def test_each_gives_every_combination_once(genome, plan_of):
    Path("loci.bed").write_text("track name=loci\n1\t99\t200\tfirst\n2\t0\t400\n")
    each = {"response": ["a", "b", "a"], "region": ["loci.bed", "2:1-400", 1]}
    labels = [tuple(one.labels.values()) for one in plan_of(genome | {"each": each}).requests]
    assert labels == [(trait, region) for trait in "ab" for region in ("1:100-200", "2:1-400", 1)]


def test_a_list_of_blocks_keeps_values_together(genome, plan_of):
    each = [{"response": "a", "region": ["1", "2"]}, {"response": "b"}, {"region": "2", "response": "a"}]
    assert [one.labels for one in plan_of(genome | {"each": each}).requests] == [
        {"response": "a", "region": "1"},
        {"response": "a", "region": "2"},
        {"response": "b"},
    ]


def test_any_value_gets_a_plain_folder_of_its_own(genome, plan_of):
    names = ["../../up", "a b", "a_b", "A_b", "$(x); {y}", "身長", "体重", "x" * 500, "y" + "x" * 500, ".."]
    folders = [one.folder for one in plan_of(genome | {"each": {"response": names}}).requests]
    assert {folder.parent for folder in folders} == {Path("results/fits/mine")}
    assert len({folder.name.lower() for folder in folders}) == len(names)
    assert all(one.name.isascii() and one.name.replace("-", "_").isidentifier() for one in folders)


def test_a_file_that_all_fits_need_must_exist(genome, plan_of):
    Path("set.fam").unlink()
    with pytest.raises(InputError, match=r"mine\.data: .*set\.fam"):
        _ = plan_of(genome).requests


def test_the_digest_follows_contents_and_options_but_not_dates_or_defaults(genome, plan_of):
    def digest(**more):
        return plan_of(genome | more).requests[0].digest

    first, bim = digest(), Path("set.bim")
    os.utime(bim, (0, 0))
    assert digest() == digest(kappa=1, seed=0, covariates=[], batch=3) == first
    assert len({first, digest(kappa=2), digest(seed=1), digest(region="1")}) == 4
    bim.write_text(bim.read_text().replace("v1", "w1"))
    os.utime(bim, (0, 0))
    assert digest() != first


@pytest.mark.parametrize(("batch", "jobs"), [(None, 5), (30, 7), (1, 190)])
def test_batches_hold_each_due_fit_once(genome, plan_of, batch, jobs):
    plan = plan_of(genome | {"batch": batch, "each": {"seed": list(range(200))}})
    for request in plan.requests[::20]:
        write_outcome(request, "refused")
    batches = [plan.due_in(Path(path).name) for path in plan.batches]
    assert [one.labels["seed"] for part in batches for one in part] == [n for n in range(200) if n % 20]
    assert len(batches) == jobs
    assert max(map(len, batches)) - min(map(len, batches)) <= 1


def test_planning_loads_no_numerical_library(genome):
    """Snakemake plans again in every job, and a batch forks after planning."""
    Path("loci.bed").write_text("1 0 400\n")
    code = f"""
import sys
from mtmlib.fit.registry import MODELS
from mtmlib.many_fits import arguments, config, plan, running
for model in MODELS:
    arguments.options_of(model)
plan.FitPlan(config.read_fit_sets({{"mine": {genome | {"each": {"region": "loci.bed"}}}}})["mine"]).batches
print(*sorted({{"numba", "pandas", "pyarrow", "scipy", "matplotlib"}} & sys.modules.keys()))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []
