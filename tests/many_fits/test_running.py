"""Batches and their index, run as the workflow's jobs run them."""

import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import mtmlib
from mtmlib.io.summaries import excerpts
from mtmlib.many_fits import running
from mtmlib.many_fits.index import write_index
from mtmlib.many_fits.merging import MergedTable, labelled
from mtmlib.many_fits.outcomes import is_due
from mtmlib.project import ROOT

RESULTS = Path("results/fits/mine")

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


@pytest.fixture
def run(plan_of, monkeypatch):
    """Run what is due, write the index, and return its listing. The fits' reports are left empty."""
    monkeypatch.setattr("mtmlib.fit.pipeline.render", lambda *_: "")

    def run_block(block):
        running.run_batch(list(filter(is_due, plan_of(block).requests)))
        write_index(plan_of(block))
        return pd.read_parquet(RESULTS / "fits.parquet")

    return run_block


def merged(table):
    return pd.read_parquet(RESULTS / f"{table}.parquet")


def assert_holds(rows, table):
    pd.testing.assert_frame_equal(rows[table.columns].reset_index(drop=True), table, check_dtype=False)


def written(listing):
    return [(RESULTS / folder / "draws.npz").stat().st_mtime_ns for folder in listing["folder"]]


def test_merged_tables_hold_what_single_fits_give(genome, run):
    single = mtmlib.fit_regression("set.bed", "b", phenotypes="traits.csv", region="2", kappa=2, quiet=True)
    listing = run(genome | {"kappa": 2, "each": {"response": ["a", "b"], "region": ["1:100-300", "2"]}})
    assert listing["status"].tolist() == ["converged"] * 4
    for name, table in single.tables.items():
        assert list(merged(name))[:3] == ["response", "region", "converged"]
        assert_holds(merged(name).query("response == 'b' and region == '2'"), table)
    found = merged("inclusion").query("pip > 0.9")[["response", "region", "variable"]]
    assert found.to_numpy().tolist() == [["a", "1:100-300", "v1"], ["b", "2", "v6"]]
    assert mtmlib.load_fit(RESULTS / listing["folder"][3]).summary == single.summary


def test_only_fits_whose_data_or_options_changed_run_again(genome, run, plan_of):
    block = genome | {"each": {"response": ["a", "b"]}}
    first = written(run(block))
    assert not any(map(is_due, plan_of(block).requests))

    traits = pd.read_csv("traits.csv", dtype=str)
    traits.assign(b=traits["a"], c=traits["b"]).to_csv("traits.csv", index=False)
    block["each"]["response"].insert(0, "c")
    second = written(listing := run(block))
    assert second[1] == first[0] and second[2] != first[1]
    assert merged("inclusion").query("pip > 0.9")["variable"].tolist() == ["v6", "v1", "v1"]

    (RESULTS / listing["folder"][0] / "report.html").unlink()
    assert [is_due(one) for one in plan_of(block).requests] == [True, False, False]
    assert all(map(is_due, plan_of(block | {"max_size": 2}).requests))


def test_bad_and_unconverged_fits_are_listed_and_lose_no_other(genome, run, plan_of):
    each = [{"region": ["3", "1:500-600", "<b>:x"]}, {"region": "2", "iterations": 16}, {"region": "1"}]
    listing = run(block := genome | {"response": "a", "each": each})
    assert listing["status"].tolist() == ["failed"] * 3 + ["not converged", "converged"]
    assert "has no variant in the region" in listing["message"][1]
    assert merged("inclusion").groupby("region")["converged"].all().to_dict() == {"1": True, "2": False}
    page = (RESULTS / "report.html").read_text()
    assert "3 failed" in page and "1 did not converge" in page and "has no chromosome" in page
    assert "&lt;b&gt;:x" in page and "<b>" not in page
    assert f'href="{listing["folder"][4]}/report.html"' in page
    assert not any(map(is_due, plan_of(block).requests))


def test_a_fit_that_now_fails_leaves_no_old_result(genome, run):
    run(genome | {"response": "a"})
    (RESULTS / "fit" / "notes.txt").write_text("mine")
    assert run(genome | {"response": "absent"})["status"].tolist() == ["failed"]
    assert {path.name for path in (RESULTS / "fit").glob("[!.]*")} == {"notes.txt", "outcome.json"}
    assert merged("inclusion").empty


@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda: os.kill(os.getpid(), signal.SIGKILL), "lack of memory"), (lambda: 1 / 0, "unexpected error")],
    ids=["killed", "raised"],
)
def test_a_fit_that_dies_loses_no_other_and_is_tried_again(genome, run, monkeypatch, fault, message):
    def fit(**arguments):
        return fault() if arguments["seed"] == 2 else mtmlib.fit_regression(**arguments)

    block = genome | {"response": "a", "each": {"seed": [1, 2, 3]}}
    with monkeypatch.context() as patch:
        patch.setattr(running, "function_of", lambda model: fit)
        listing = run(block)
    assert listing["status"].tolist() == ["converged", "failed", "converged"]
    assert message in listing["message"][1]
    before, after = written(listing.iloc[::2]), run(block)
    assert after["status"].tolist() == ["converged"] * 3
    assert written(after.iloc[::2]) == before


def test_a_fit_that_was_cut_off_goes_on_from_its_checkpoint(genome, run, monkeypatch):
    block = genome | {"response": "a"}
    with monkeypatch.context() as patch:
        patch.setattr("mtmlib.fit.pipeline.render", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
        assert run(block)["status"].tolist() == ["failed"]
    with monkeypatch.context() as patch:
        patch.setattr(running, "_remove_result", lambda request: pytest.fail("The fit began again."))
        assert run(block)["status"].tolist() == ["converged"]
    single = mtmlib.fit_regression("set.bed", "a", phenotypes="traits.csv", quiet=True)
    assert_holds(merged("inclusion"), single.table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("network", {"blocks": 2, "degree_corrected": True}),
        ("spatial", {"x": "age", "y": "bmi", "response": "target"}),
        ("dag", {"exclude": ["s1", "s2", "s3", "s4", "s5", "s6"]}),
    ],
)
def test_other_models(model, options, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = str(ROOT / "data/examples" / ("karate.csv" if model == "network" else "diabetes.csv"))
    options = options | {"iterations": 32, "chains": 2}
    single = getattr(mtmlib, f"fit_{model}")(data, **options, seed=5, quiet=True)
    run({"model": model, "data": data, **options, "each": {"seed": [4, 5]}})
    for name, table in single.tables.items():
        assert_holds(merged(name).query("seed == 5"), table)


def test_loci_take_one_pass_over_each_file(genome, run, monkeypatch):
    def counted(*arguments):
        with Path("passes").open("a") as file:  # The batch runs in another process.
            file.write("x")
        return take(*arguments)

    stats = pd.read_csv("set.bim", sep=r"\s+", names=["CHR", "SNP", "cM", "BP", "A1", "A2"])
    stats.assign(z=[0, 7, 1, 0, 1, 0, -6, 0]).drop(columns="cM").to_csv("stats.tsv", sep="\t", index=False)
    regions, take = ["1:100-300", "2:150-400", "2:900-999", "1:200-400"], excerpts._take
    options = {"ld": "set.bed", "n": 5000}
    singles = {one: mtmlib.fit_locus("stats.tsv", **options, region=one, quiet=True) for one in regions[1::2]}

    monkeypatch.setattr(excerpts, "LARGE_BYTES", 0)
    monkeypatch.setattr(excerpts, "_take", counted)
    listing = run({"model": "locus", "data": "stats.tsv", **options, "each": {"region": regions}})
    assert listing["status"].tolist() == ["converged", "converged", "failed", "converged"]
    assert Path("passes").read_text() == "xx"
    for region, single in singles.items():
        assert_holds(merged("inclusion").query(f"region == {region!r}"), single.table)
    assert merged("inclusion").query("pip > 0.9")["variable"].tolist() == ["v1", "v6", "v1"]


@pytest.mark.slow
def test_a_binary_response_and_options_of_mixed_types(genome, run):
    traits = pd.read_csv("traits.csv")
    traits.assign(case=(traits["a"] > 2).astype(int)).to_csv("traits.csv", index=False)
    Path("weights.csv").write_text("variable,weight\nv1,5\n")
    options = {"response": "case", "family": "binomial", "prior_weights": "weights.csv", "region": "1"}
    single = mtmlib.fit_regression("set.bed", phenotypes="traits.csv", **options, g=50, quiet=True)
    listing = run(genome | options | {"each": {"g": ["auto", 50, None]}})
    assert listing["status"].tolist() == ["converged"] * 3
    assert listing["g"].fillna("default").tolist() == ["auto", "50", "default"]
    assert_holds(merged("inclusion").query("g == '50'"), single.table)


def test_tables_merge_though_their_columns_and_types_differ(tmp_path):
    frames = [
        pd.DataFrame({"size": [1], "node": [7], "note": [np.nan]}),
        pd.DataFrame({"size": [2.5], "node": ["x"], "note": ["late"], "extra": [True]}),
    ]
    parts = [labelled("table", frame, {"size": pa.scalar(place)}) for place, frame in enumerate(frames)]
    table = MergedTable(pa.schema([("size", pa.int64())]))
    for part in parts:
        table.add_columns(part)
    with table.writing(tmp_path / "table.parquet"):
        for part in parts:
            table.write(part)
    assert pa.parquet.read_table(tmp_path / "table.parquet").to_pylist() == [
        {"size": 0, "table_size": 1.0, "node": "7", "note": None, "extra": None},
        {"size": 1, "table_size": 2.5, "node": "x", "note": "late", "extra": True},
    ]
