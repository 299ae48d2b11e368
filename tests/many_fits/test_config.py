"""What a block of `fits` asks for, and how it is shared among jobs. No fit runs here."""

import gzip
import inspect
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from mtmlib import InputError
from mtmlib.fit.registry import MODELS, function_of
from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.outcomes import write_outcome
from mtmlib.many_fits.spelling import restore_names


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


def as_snakemake_reads(*texts):
    files = [Path(f"{place}.yaml") for place in range(len(texts))]
    for path, text in zip(files, texts, strict=True):
        path.write_text(f"fits: {{mine: {{model: regression, data: set.bed, {text}}}}}")
    return restore_names(yaml.safe_load(files[-1].read_text())["fits"], files)["mine"]


def test_names_that_look_like_numbers_keep_their_spelling(genome, plan_of):
    names = ["250.1", "250.10", "010", "21001_0", "17:25", "0x1F", "1.0e+3", "+1", "8", "2020-01-01T10:00:00"]
    listed = ", ".join(names)
    shared = f"covariates: [{listed}], missing: {{age: -9.90}}, kappa: 0.50, g: 1.0e+3, seed: 1_000"
    requests = plan_of(as_snakemake_reads(f"{shared}, each: [{{response: [{listed}]}}]")).requests
    assert [one.arguments.pop("response") for one in requests] == names
    assert requests[0].arguments == {
        **{"data": "set.bed", "covariates": names, "missing": ["age=-9.90"]},
        **{"kappa": 0.5, "g": "1000.0", "seed": 1000},
    }
    assert as_snakemake_reads("response: 250.10", "response: 250.1")["response"] == 250.1
    assert as_snakemake_reads("missing: {010: 99}")["missing"] == {"010": 99}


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


@pytest.mark.parametrize(("batch", "jobs"), [(None, 4), (30, 7), (1, 190)])
def test_batches_hold_each_due_fit_once(genome, plan_of, batch, jobs):
    plan = plan_of(genome | {"batch": batch, "each": {"seed": list(range(200))}})
    for request in plan.requests[::20]:
        write_outcome(request, "refused")
    batches = [plan.due_in(Path(path).name) for path in plan.batches]
    assert [one.labels["seed"] for part in batches for one in part] == [n for n in range(200) if n % 20]
    assert len(batches) == jobs
    assert max(map(len, batches)) - min(map(len, batches)) <= 1


def test_memory_follows_the_variants_in_the_region_however_narrow_it_is(genome, plan_of):
    """Such a region peaks at 3,700 MB, in benchmarks/memory.py. Planning reads no genotypes."""
    Path("set.fam").write_text("f i 0 0 0 1\n" * 100_000)
    Path("set.bim").write_text("".join(f"{1 + at // 2000} v 0 {1 + at % 2000} A G\n" for at in range(40_000)))
    asked = [plan_of(genome | {"region": one}).memory_mb("1-0-0") for one in ("chr3:1-2000", "3:1-2", "x:y")]
    assert 3700 < asked[0] < 3 * 3700 and asked[1] < 1000 < asked[2]


def test_memory_follows_a_fit_that_reads_its_genotypes_in_blocks(genome, plan_of):
    """Such a fit peaks at 2,300 MB, in benchmarks/large_fits.py."""
    Path("set.fam").write_text("f i 0 0 0 1\n" * 400_000)
    Path("set.bim").write_text("1 v 0 1 A G\n" * 5000)
    assert 1.3 * 2300 < plan_of(genome | {"region": "1"}).memory_mb("1-0-0") < 2.5 * 2300


def test_memory_follows_a_locus_and_a_table_however_they_are_stored(genome, plan_of):
    def asked(**block):
        return plan_of(block).memory_mb("1-0-0")

    Path("stats.tsv").write_text("rs 1\n" * 8000)
    np.lib.format.open_memmap("ld.npy", "w+", np.float32, (3000, 3000))
    Path("ld.txt").write_text("1\n" * 3000)
    Path("damaged.npz").write_bytes(b"PK")
    npy, text, damaged = (
        asked(model="locus", stats="stats.tsv", ld=ld) for ld in ("ld.npy", "ld.txt", "damaged.npz")
    )
    assert npy == text > damaged
    table = pd.DataFrame(np.ones((100_000, 50), int)).add_prefix("x")
    table.to_parquet("table.parquet")
    Path("table.csv.gz").write_bytes(gzip.compress((b"1," * 49 + b"1\n") * 100_000))
    assert asked(model="dag", data="table.parquet") == asked(model="dag", data="table.csv.gz") > damaged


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
