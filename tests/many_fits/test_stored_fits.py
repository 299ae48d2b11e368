"""A stored fit is of the inputs that it is recorded under, and whole, whatever happens in between."""

import json
import os
import random
import shutil
import signal
import threading
from contextlib import suppress
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import yaml

import mtmlib
from mtmlib.locks import locked
from mtmlib.many_fits import running
from mtmlib.many_fits.config import read_fit_sets
from mtmlib.many_fits.index import write_index
from mtmlib.many_fits.outcomes import is_due, write_outcome
from mtmlib.many_fits.plan import FitPlan

RELEASED = Path(__file__).with_name("release_0.2")
"""Release 0.2.0 wrote these results, whose reports are left out for their size. Never write them again."""
RESULTS = Path("results/fits/mine")
LOCUS = {"model": "locus", "stats": "stats.tsv", "ld": "ld.vcor1", "n": 5000, "iterations": 16, "chains": 1}
VERSIONS = {
    "stats.tsv": [f"SNP\tz\nrs1\t{one}\nrs2\t{two}\nrs3\t0\nrs4\t1\n" for one, two in ((8, 6), (6, 8))],
    "ld.vcor1": [f"1 {r} 0 0\n{r} 1 0 0\n0 0 1 0.7\n0 0 0.7 1\n" for r in (0.8, 0.6)],
    "ld.vcor1.vars": ["rs1\nrs2\nrs3\nrs4\n", "rs1\nrs3\nrs2\nrs4\n", None],
}

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def put(name, text):
    Path(name).unlink(missing_ok=True)
    if text is not None:
        Path(name).write_text(text)


@pytest.fixture(autouse=True)
def locus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mtmlib.fit.pipeline.render", lambda *_: "<html></html>")
    for name, versions in VERSIONS.items():
        put(name, versions[0])
    alone()  # Each batch then finds the kernels loaded.


def alone(**options):
    return mtmlib.fit_locus(**{key: LOCUS[key] for key in LOCUS if key != "model"}, quiet=True, **options)


def planned(block):
    return FitPlan(read_fit_sets({"mine": block})["mine"])


def run(block, before_index=lambda: None):
    """Do as Snakemake does: start a job for each file that is absent. Return whether there was any."""
    absent = [path for path in map(Path, planned(block).batches) if not path.exists()]
    for path in absent:
        if "-" in path.name:
            running.run_batch(planned(block).due_in(path.name))
        path.parent.mkdir(exist_ok=True)
        path.touch()
    if absent:
        before_index()
        write_index(planned(block))
    return bool(absent)


def during_the_first_fit(patch, before, after):
    def fit(**arguments):
        if not is_first.exists():
            return mtmlib.fit_locus(**arguments)
        is_first.unlink()  # The batch runs in other processes.
        before()
        try:
            return mtmlib.fit_locus(**arguments)
        finally:
            after()

    (is_first := Path("first")).touch()
    patch.setattr(running, "function_of", lambda model: fit)


def assert_is_fresh(block):
    """Hold every stored file to a fit that is made now, without the workflow."""
    listing, merged = (pd.read_parquet(RESULTS / f"{name}.parquet") for name in ("fits", "inclusion"))
    assert listing["seed"].tolist() == block["each"]["seed"]
    assert (RESULTS / "report.html").read_text().endswith("</html>")
    for seed, folder in zip(listing["seed"], listing["folder"], strict=True):
        fresh = alone(seed=seed, kappa=block.get("kappa", 1.0), out="fresh", overwrite=True)
        for path in Path("fresh").glob("[!.]*"):
            assert path.suffix == ".npz" or (RESULTS / folder / path.name).read_bytes() == path.read_bytes()
        assert mtmlib.load_fit(RESULTS / folder).summary == fresh.summary
        assert merged.query(f"seed == {seed}")["pip"].tolist() == fresh.table["pip"].tolist()
    assert not run(block)


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def interrupt():
    raise KeyboardInterrupt


def disturb(block, chance, patch):
    """Make one random edit, deletion or interrupted run."""
    name = chance.choice(list(VERSIONS))
    usual, other = Path(name).read_text() if Path(name).exists() else None, chance.choice(VERSIONS[name])
    stored = sorted(path for path in RESULTS.rglob("*") if path.is_file())
    match chance.choice(["input", "option", "delete", "damage", "swap", "swap for index", "kill", "stop"]):
        case "input":
            put(name, other)
        case "option":
            block.update(kappa=chance.choice([1.0, 2.0]), each={"seed": chance.sample([1, 2, 3], 2)})
        case "delete":
            chance.choice(stored).unlink()
        case "damage":
            held = (path := chance.choice(stored)).read_bytes()
            path.write_bytes(chance.choice([held[: len(held) // 2], bytes(len(held))]))
        case "swap":
            block["kappa"] = 3.0 - block["kappa"]
            during_the_first_fit(
                patch, lambda: put(name, chance.choice([other, None])), lambda: put(name, usual)
            )
            run(block)
        case "swap for index":
            (RESULTS / "report.html").unlink(missing_ok=True)
            run(block, lambda: put(name, other))
            put(name, usual)
        case "kill":
            put(name, other)
            patch.setattr("mtmlib.fit.pipeline.render", lambda *_: kill())
            run(block)
        case "stop":
            put(name, other)
            with suppress(KeyboardInterrupt):
                run(block, interrupt)


@pytest.mark.parametrize("seed", range(int(os.environ.get("MTMLIB_TEST_SEQUENCES", 3))))
@pytest.mark.slow
def test_after_any_edits_deletions_and_interruptions_one_more_run_gives_fresh_results(seed, monkeypatch):
    chance, block = random.Random(seed), LOCUS | {"kappa": 1.0, "each": {"seed": [1, 2]}}
    run(block)
    for _ in range(chance.randint(1, 4)):
        with monkeypatch.context() as patch:
            disturb(block, chance, patch)
    run(block)
    assert_is_fresh(block)


@pytest.mark.parametrize("other", [VERSIONS["stats.tsv"][1], None], ids=["replaced", "absent"])
@pytest.mark.parametrize("is_back_at_once", [True, False])
def test_an_input_that_changes_during_a_batch_leaves_no_trace(other, is_back_at_once, monkeypatch):
    def restore():
        put("stats.tsv", VERSIONS["stats.tsv"][0])

    block = LOCUS | {"each": {"seed": [1, 2]}}
    during_the_first_fit(monkeypatch, lambda: put("stats.tsv", other), restore if is_back_at_once else tuple)
    run(block, restore)
    assert run(block) != is_back_at_once
    assert_is_fresh(block)


def test_a_file_beside_another_counts_and_so_does_its_absence():
    run(LOCUS)
    for names in (*VERSIONS["ld.vcor1.vars"][1:], VERSIONS["ld.vcor1.vars"][0]):
        put("ld.vcor1.vars", names)
        assert run(LOCUS) and not run(LOCUS)
    shutil.copy("ld.vcor1", "copy.vcor1")
    assert run(LOCUS | {"ld": "copy.vcor1"})


def test_any_damaged_result_is_noticed_and_a_copy_is_not_damage():
    run(LOCUS)
    for path in [*RESULTS.glob("[!.]*.*"), *RESULTS.glob("fit/[!.]*")]:
        held = path.read_bytes()
        for damaged in (held[:-2], bytes(len(held))):
            path.write_bytes(damaged)
            assert not all(map(os.path.exists, planned(LOCUS).batches)), path
        path.write_bytes(held)
    assert not run(LOCUS)


def test_a_job_waits_for_another_that_has_the_fit_and_then_leaves_it(monkeypatch):
    (request,) = planned(LOCUS).requests
    is_held, is_awaited = threading.Event(), threading.Event()

    def other_job():
        with locked(request.folder / ".outcome-lock", wait=False):
            (request.folder / "checkpoint.npz").touch()
            is_held.set()
            assert is_awaited.wait(60)
            write_outcome(request, "refused", "by the other job")

    (thread := threading.Thread(target=other_job)).start()
    assert is_held.wait(60)
    monkeypatch.setattr(running.log, "warning", lambda message: is_awaited.set())
    for name in ("end_with", "limit_threads", "logging"):
        monkeypatch.setattr(running, name, Mock())
    running._run_from(Mock(value=0), [request], 1, 0, 0)
    thread.join()
    assert (request.folder / "checkpoint.npz").exists()
    assert json.loads((request.folder / "outcome.json").read_text())["message"] == "by the other job"


def test_a_fit_that_lacked_memory_asks_for_twice_as_much_in_the_next_run(monkeypatch):
    usual = planned(LOCUS).memory_mb("1-0-0")
    during_the_first_fit(monkeypatch, kill, tuple)
    running.run_batch(planned(LOCUS).requests, memory_mb=4 * usual)
    assert planned(LOCUS).memory_mb("1-0-0") == 8 * usual


@pytest.fixture
def released():
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    for record in Path("results").rglob("outcome.json"):
        record.with_name("report.html").write_text("<html></html>")
        record.touch()
    sets = read_fit_sets(yaml.safe_load(Path("fits.yaml").read_text())["fits"])
    return {name: FitPlan(fit_set) for name, fit_set in sets.items()}


def test_fits_of_the_last_release_open_whole_and_do_not_run_again(released):
    for plan in released.values():
        (request,) = plan.requests
        assert not is_due(request)
        write_index(plan)
        fit = mtmlib.load_fit(request.folder)
        assert fit.summary == json.loads((request.folder / "summary.json").read_text())
        assert set(fit.tables) == {path.stem for path in request.folder.glob("*.csv")}
        for name, table in fit.tables.items():
            assert (
                table.to_csv(index=False, lineterminator="\n") == (request.folder / f"{name}.csv").read_text()
            )
        merged = pd.read_parquet(plan.fit_set.folder / "inclusion.parquet")
        assert merged["pip"].tolist() == fit.table["pip"].tolist()
    predicted = mtmlib.load_fit(released["table"].requests[0].folder).predict("table.csv", interval=True)
    np.testing.assert_allclose(predicted, pd.read_csv("predictions.csv")[predicted.columns])


@pytest.mark.parametrize("name", ["draws.npz", "inclusion.csv", "report.html", "../../../../ld.vcor1.vars"])
def test_a_fit_of_the_last_release_runs_again_if_it_is_cut_short_or_its_names_changed(name, released):
    (request,) = released["locus"].requests
    path = request.folder / name
    path.write_bytes(path.read_bytes()[:-4])
    os.utime(path, (2**32, 2**32))
    assert is_due(request)
