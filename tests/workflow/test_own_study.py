"""A user's sweep, sampler and model. The jobs run in this process; test_module.py runs them in Snakemake."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from projects import TIMINGS, only
from stages import jobs, run

import mtmlib
from mtmlib.io.parquet import read_frame, write_frame
from mtmlib.project import ROOT
from mtmlib.study import provenance
from mtmlib.study.stages.pilot import run_pilot
from mtmlib.study.stages.plan import DATA, PILOT, Job, JobPlan
from mtmlib.study.stages.simulate import simulate
from mtmlib.study.stages.task import Task

SAMPLER = """
from dataclasses import dataclass

import numpy as np
from laziness import rests

import mtmlib


@dataclass(frozen=True)
class Lazy(mtmlib.SimpleSampler):
    rest: float = 0.5

    def step(self, position, rng):
        if rests(rng, self.rest):
            return None
        moves = position.propose(1, rng)
        return moves[0] if np.log(rng.random()) < position.log_ratios(moves)[0] else None
"""
MODEL = """
import logging

import mtmlib


def problem(rng, size=3, scale=1.0):
    logging.getLogger("mtmlib").warning("A note on the model.")
    centre = rng.integers(-5, 5, size)

    def neighbours(x):
        return [x[:j] + (x[j] + step,) + x[j + 1 :] for j in range(size) for step in (-1, 1)]

    return mtmlib.SimpleModel(lambda x: -abs(x - centre).sum() / scale, neighbours), (0,) * size
"""
WALK = {
    "experiment": "custom",
    "replicates": 3,
    "batch": 2,
    "iterations": 40,
    "samplers": ["mh", *({"name": "lazy:Lazy", "options": {"rest": rest}} for rest in (0.0, 1.0))],
    "settings": {"grid": {"problem": "walks:problem"}},
    "each": {"size": [2, 3]},
}


def plan_of(**changes):
    return JobPlan(only(replicates=None, studies={"walk": WALK | changes}))


def new_jobs(plan, before):
    return {
        Path(path).parent.name + "/" + Path(path).stem
        for path, job in jobs(plan).items()
        if job != before.get(path)
    }


def forget_modules():
    for name in ("lazy", "laziness", "walks"):
        sys.modules.pop(name, None)


def edit(file, old, new):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    shutil.rmtree("__pycache__", ignore_errors=True)
    forget_modules()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("lazy.py").write_text(SAMPLER)
    Path("laziness.py").write_text("def rests(rng, rest):\n    return rng.random() < rest\n")
    Path("walks.py").write_text(MODEL)
    yield Path.cwd()
    forget_modules()


def test_each_value_and_each_set_of_options_has_its_own_rows():
    study = run(plan_of())
    rates = study.chains.groupby(["sampler", "size"]).acceptance_rate
    assert rates.size().tolist() == [3] * 6 and set(study.chains.setting) == {"grid"}
    assert (rates.min()["lazy:Lazy(rest=0.0)"] > 0).all() and (rates.max()["lazy:Lazy(rest=1.0)"] == 0).all()
    cells = study.summary[study.summary.metric == "acceptance_rate"].set_index(["sampler", "size"]).ours
    pd.testing.assert_series_equal(cells.sort_index(), rates.mean(), check_names=False, check_index=False)


def test_only_what_changed_runs_again():
    before = jobs(plan_of())
    assert new_jobs(plan_of(label="A walk", style={"width": 7}), before) == set()
    more = new_jobs(plan_of(each={"size": [4, 3, 2]}), before)
    assert len(more) == 8 and all(name.startswith("grid+size~4/") for name in more)
    own = {f"grid+size~{size}/chains-{first}+lazy~Lazy" for size in (2, 3) for first in (0, 2)}
    assert new_jobs(plan_of(samplers=["mh", "lazy:Lazy"]), before) == own
    for file in ("lazy.py", "laziness.py"):
        edit(file, "def ", "def  ")
        assert new_jobs(plan_of(), before) == own
        before = jobs(plan_of())
    edit("walks.py", "def ", "def  ")
    assert {name.split("/")[1][:6] for name in new_jobs(plan_of(), before)} == {"trials", "chains"}


def test_values_of_psi_share_their_data_and_give_their_own_n_hat():
    grid = {"samplers": ["mtm"], "weights": ["sqrt"], "trials": [], "n_hat": True, "iterations": 5}
    settings = {"small": {"p": 200, "n": 100}}
    plan = plan_of(experiment="bvs", replicates=1, settings=settings, each={"psi": [0.1, 0.9]}, **grid)
    assert plan.batches(DATA, "walk") == ["data/simulated/walk/small/0.npz"]
    study = run(plan)
    for _, row in study.chains.iterrows():
        chain = study.replay(row)
        assert (
            row.trials
            == chain.sampler.trials
            == mtmlib.estimate_trials(chain.model, chain.start, psi=row.psi).n_hat
        )
    assert study.chains.trials.nunique() == 2


def test_replicates_that_run_on_both_backends_are_shared_among_more_jobs():
    grid = {"samplers": ["mtm"], "weights": ["sqrt"], "trials": [5], "n_hat": True, "iterations": 3}
    timed = {"settings": {"small": {"p": 200, "n": 100}}, "both_backends": ["small"], "each": {}}
    plan = plan_of(experiment="bvs", replicates=14, batch=12, **timed, **grid)
    assert [Path(path).stem for path in jobs(plan)] == [
        *("0", "12", "trials-0", "trials-12"),
        *("chains-0", "chains-5", "chains-10", "chains-12"),
    ]
    study = run(plan)
    assert study.chains.replicate.tolist() == sorted([*range(14)] * 2)
    assert set(read_frame(study.folder / "backends.parquet").replicate) == set(range(10))
    assert plan.job_of("walk", "small", 7, "mtm").batch == "5"
    assert study.replay(study.chains.query("replicate == 7").iloc[0]).iteration == 3


def test_its_own_config_gives_the_same_jobs_and_chains(tmp_path, monkeypatch):
    plan = plan_of(label="1e3", settings={"010": {"problem": "walks:problem", "options": {"scale": np.inf}}})
    first, config = run(plan), Path("results/walk/config.yaml").absolute()
    assert first.chains[first.chains.sampler == "mh"].acceptance_rate.min() == 1  # The posterior is flat.
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    again = JobPlan(yaml.safe_load(config.read_text()), [config])
    assert list(again.studies) == ["walk"] and again.study_task("walk") == plan.study_task("walk")
    assert jobs(again) == jobs(plan)
    pd.testing.assert_frame_equal(run(again).chains.drop(columns=TIMINGS), first.chains.drop(columns=TIMINGS))


def test_provenance_names_each_run_that_made_chains(monkeypatch, caplog):
    monkeypatch.setenv("MTMLIB_RUN", "")
    provenance.announce_run(["walk", "--configfile", "my config.yaml"])
    run(plan_of(each={"size": [2]}))
    oldest = "results/walk/batches/grid+size~2/chains-2.parquet"
    write_frame(read_frame(oldest), oldest)  # Release 0.2 stored no provenance.
    provenance.announce_run(["walk"])
    monkeypatch.setattr("platform.node", lambda: "elsewhere")
    caplog.clear()
    old, first, second = run(plan_of()).provenance["runs"]
    assert [run["chains"] for run in (old, first, second)] == [1, 8, 9]
    assert old["command"] is None and first["command"] == "snakemake walk --configfile 'my config.yaml'"
    assert (
        [machine["host"] for machine in second["machines"]] == ["elsewhere"] != [first["machines"][0]["host"]]
    )
    assert set(first["files"]) == {"lazy.py", "laziness.py", "walks.py"}
    assert first["packages"]["numpy"] == np.__version__ and first["notes"] == ["A note on the model."]
    assert caplog.messages.count("In the study walk: A note on the model.") == 1


def test_replay_works_from_another_folder_beside_a_module_of_the_same_name(folder, tmp_path, monkeypatch):
    run(plan_of())
    forget_modules()
    sys.path.remove(str(folder))
    monkeypatch.chdir(tmp_path)
    Path("walks.py").write_text("def problem(rng, size):\n    raise ValueError('another model')\n")
    mtmlib.plugins.load("walks:problem")
    study = mtmlib.load_study("work/results/walk")
    for row in study.chains.itertuples():
        chain = study.replay(row)
        assert len(chain.state) == row.size and len(chain.accepted) == round(40 * row.acceptance_rate)
    assert Path.cwd() == tmp_path


def test_replay_says_why_it_cannot(caplog):
    study = run(plan_of(each={}))
    row = study.chains[study.chains.sampler == "lazy:Lazy(rest=0.0)"].iloc[0]
    wrong = [
        (7, "one whole row"),
        (study.summary.iloc[0], "one whole row"),
        (dict(row, study="bvs"), "of the study bvs"),
        (dict(row, replicate=3), "no chain of lazy:Lazy(rest=0.0) on replicate 3"),
        (dict(row, trials=9), "no chain with this row's weight and N"),
    ]
    for given, words in wrong:
        with pytest.raises(mtmlib.InputError, match=re.escape(words)):
            study.replay(given)
    edit("laziness.py", "def ", "def  ")
    study.replay(row)
    assert "The chain agrees with the stored one. Since it was made, laziness.py changed." in caplog.messages
    edit("laziness.py", "rng.random() < rest", "False")
    with pytest.raises(mtmlib.InputError, match=r"not the stored chain.* laziness\.py changed"):
        study.replay(row)


def test_replay_tells_apart_two_chains_with_the_same_row():
    """On so flat a posterior every move is accepted, and in so many dimensions no state comes twice."""
    settings = {"flat": {"problem": "walks:problem", "options": {"scale": 1000, "size": 60}}}
    study = run(plan_of(samplers=["mh"], settings=settings, each={}, iterations=5))
    edit("results/walk/config.yaml", "seed: 2022", "seed: 2023")
    with pytest.raises(
        mtmlib.InputError, match=r"its mean_log_posterior is .* config\.yaml has been changed"
    ):
        study.replay(study.chains.iloc[0])


def test_a_folder_that_cannot_be_read_is_named():
    run(plan_of(samplers=["mh"], each={}))
    with pytest.raises(mtmlib.InputError, match="Name one of: results/walk"):
        mtmlib.load_study("results")
    for text, words in {"{": "is damaged", json.dumps({"format_version": 2}): "Upgrade"}.items():
        Path("results/walk/provenance.json").write_text(text)
        with pytest.raises(mtmlib.InputError, match=words):
            mtmlib.load_study("results/walk")


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (
            "laziness.py",
            "< rest",
            "< 1 / 0",
            ["laziness.py, line 2", "ZeroDivision", "was lazy:Lazy, on"],
        ),
        ("walks.py", "(-5, 5,", "(5, -5,", ["walks.py, line 9", "low >= high"]),
        (
            "walks.py",
            "/ scale",
            "/ (scale if not any(x) else {}[0])",
            ["walks.py, line 14", "KeyError"],
        ),
    ],
)
def test_a_fault_in_a_users_code_is_located(file, old, new, words):
    edit(file, old, new)
    with pytest.raises(mtmlib.InputError) as caught:
        run(plan_of(samplers=WALK["samplers"][:2]))
    assert all(word in str(caught.value) for word in words), caught.value


def test_a_slow_sampler_gets_the_time_that_its_pilot_found():
    edit("laziness.py", "    return", "    __import__('time').sleep(0.02)\n    return")
    plan, job = plan_of(iterations=10**6), Job("walk", "grid+size~2", "0+lazy~Lazy")
    pilot = plan.preparation(job)
    assert pilot == PILOT.format(**job._asdict())
    simulate(Task.read(plan.batch_task("simulate", job)), plan.data_set(job))
    run_pilot(Task.read(plan.batch_task("pilot", job)), plan.data_set(job), [], pilot)
    needed = 2 * 2 * 10**6 * 0.02 / 60
    assert plan.chain_minutes(job) < needed < plan.chain_minutes(job, pilot)


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/*.yaml")), ids=lambda file: file.stem)
def test_an_examples_config_runs_and_replays(file):
    ((name, block),) = yaml.safe_load(file.read_text())["studies"].items()
    study = run(JobPlan(only(replicates=1, studies={name: block | {"iterations": 50}})))
    for _, row in study.chains.groupby("sampler").tail(1).iterrows():
        assert row.backend == ("numpy" if "RandomTrials" in row.sampler else "numba")
        assert study.replay(row).iteration == row.iterations
    assert set(study.chains.sampler) == set(block["samplers"])
