"""What all fits share: seeds, options, checks of convergence, resuming, and the folder."""

import json

import numpy as np
import pytest
from filelock import FileLock

from mtmlib import InputError, fit_regression, load_fit
from mtmlib.fit import threads
from mtmlib.fit.run import runner, schedule, stopping
from mtmlib.fit.run.diagnostics import Check, check
from mtmlib.fit.run.draws import Draws

SHORT = {"iterations": 400, "chains": 2}


@pytest.fixture(autouse=True)
def _blank_reports(monkeypatch):
    monkeypatch.setattr("mtmlib.fit.pipeline.render", lambda *parts: "")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def interrupt(monkeypatch, fit, segments):
    """Call `fit` with a Ctrl-C after some segments."""
    run_segment, done = runner.Runner._run_segment, iter(range(segments))

    def until_stopped(self):
        if next(done, None) is None:
            raise KeyboardInterrupt
        run_segment(self)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner.Runner, "_run_segment", until_stopped)
        fit()


def test_the_seed_alone_fixes_the_result(table, monkeypatch):
    def draws(**options):
        return fit_regression(table, "y", **SHORT, **options).to_arviz().posterior["included"]

    first = draws()
    assert not draws(seed=1).equals(first)
    assert draws(backend="numpy").equals(first)
    monkeypatch.setattr(threads, "_cores", lambda: 1)
    assert draws().equals(first)


def test_exact_odds_cut_the_error_and_add_no_bias():
    # Three draws a chain: normalising over all the states seen would be far off.
    chances, random = np.array([0.4, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05, 0.05]), np.random.default_rng(0)
    ours, plain = np.zeros((2, 4000, 8))
    for at, states in enumerate(random.choice(8, (4000, 2, 3), p=chances)):
        draws = Draws(
            states[..., None].astype(np.uint8), 0, np.log(chances[states]), 0.0 * states, np.arange(3)
        )
        ours[at, draws.distinct[0].ravel()] = draws.shares
        plain[at] = np.bincount(states.ravel(), minlength=8) / 6
    assert (np.abs(ours.mean(axis=0) - chances) < 4 * ours.std(axis=0) / np.sqrt(4000)).all()
    assert ours.var(axis=0).sum() < plain.var(axis=0).sum()


def test_chains_start_apart(table, tmp_path, monkeypatch):
    interrupt(monkeypatch, lambda: fit_regression(table, "y", out=tmp_path), segments=0)
    with np.load(tmp_path / "checkpoint.npz") as checkpoint:
        assert len(np.unique(checkpoint["current"], axis=0)) == 4


def test_trials_and_weights_are_used_or_said_not_to_be(table):
    run = fit_regression(table, "y", trials=3, weight="min", **SHORT).summary["run"]
    assert (run["trials"], run["weight"]) == (3, "min")
    ignored = fit_regression(table, "y", sampler="mh", trials=3, **SHORT)
    assert "Ignored --trials, which the sampler mh does not take." in ignored.summary["warnings"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chain": 2}, "no option 'chain'. Did you mean 'chains'"),
        ({"chains": 0}, "chains must be"),
        ({"trials": 0}, "trials must be"),
        ({"iterations": 2.5}, "iterations must be"),
        ({"seed": -1}, "seed must be"),
        ({"sampler": "mtn"}, "Did you mean 'mtm'"),
        ({"weight": "root"}, "sqrt"),
        ({"backend": "gpu"}, "Choose from"),
        ({"resume": True}, "resume needs out"),
    ],
)
def test_bad_options_are_refused_before_any_file_is_read(options, message):
    with pytest.raises(InputError, match=message):
        fit_regression("absent.csv", "y", **options)


def test_checks_tell_good_chains_from_bad():
    noise, equal = np.random.default_rng(0).normal(size=(4, 1000)), np.zeros((4, 1000))
    assert check("", noise, equal).passes()
    assert check("", noise[:1], equal[:1]).passes()
    assert not check("", noise + np.c_[[0, 0, 0, 1]], equal).passes()
    assert not check("", np.cumsum(noise, axis=1), equal).passes()
    assert not check("", equal + np.c_[[0, 0, 1, 1]], equal).passes()
    assert not check("", noise, 3 * noise).passes()


def test_stuck_chains_say_so_loudly_even_when_quiet(table, capsys):
    table["twin"] = table["a"] + 1e-6 * table["y"].to_numpy()[::-1]
    table["y"] += 3 * table["a"]
    fit = fit_regression(table, "y", sampler="mh", chains=8, iterations=2000, quiet=True)
    assert not fit.converged
    assert "stuck on different values of the inclusion of" in fit.summary["warnings"][0]
    assert "--iterations 20000" in fit.summary["warnings"][0]
    assert "NOT CONVERGED" in capsys.readouterr().err
    assert "NOT CONVERGED" in repr(fit)


@pytest.mark.parametrize("sampler", [None, "mtit", "tempered", "adaptive+swaps"])
def test_a_resumed_run_equals_an_unbroken_one(table, tmp_path, monkeypatch, sampler):
    monkeypatch.setattr(schedule, "_SEGMENT_WORK", 1e4)

    def fit(out="broken", **more):
        return fit_regression(table, "y", sampler=sampler, out=tmp_path / out, **SHORT, **more)

    interrupt(monkeypatch, fit, segments=1)
    interrupt(monkeypatch, lambda: fit(resume=True), segments=2)
    assert list(contents(tmp_path / "broken")) == ["checkpoint.npz"]
    fit(resume=True)
    fit("whole")
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")


def test_a_run_of_no_set_length_doubles_and_resumes(table, tmp_path, monkeypatch):
    monkeypatch.setattr("mtmlib.fit.selection.problem.affordable_draws", lambda *limits: 100)
    monkeypatch.setattr(Check, "passes", lambda *limits: False)
    monkeypatch.setattr(schedule, "_FIRST_WARMUP", 5e6 / 32)
    monkeypatch.setattr(stopping, "BUDGET", 5e6)
    whole = fit_regression(table, "y")
    assert whole.summary["run"]["iterations"] >= 1600
    interrupt(monkeypatch, lambda: fit_regression(table, "y", out=tmp_path), segments=2)
    assert fit_regression(table, "y", out=tmp_path, resume=True).summary == whole.summary


def test_only_the_same_request_resumes(table, tmp_path, monkeypatch):
    interrupt(monkeypatch, lambda: fit_regression(table, "y", out=tmp_path, **SHORT), segments=0)
    before = contents(tmp_path)
    for data, options, message in [
        (table, {}, "holds an interrupted run"),
        (table, {"resume": True, "seed": 3}, "seed was 0 and is now 3"),
        (table[1:].reindex(table.index, fill_value=0), {"resume": True}, "the data have changed"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_regression(data, "y", out=tmp_path, **SHORT, **options)
    assert contents(tmp_path) == before
    (tmp_path / "checkpoint.npz").write_bytes(before["checkpoint.npz"][:500])
    with pytest.raises(InputError, match=r"is damaged.*--overwrite"):
        fit_regression(table, "y", out=tmp_path, resume=True, **SHORT)


def test_a_result_is_replaced_only_when_asked_and_only_by_a_whole_one(table, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("mine")
    fit_regression(table, "y", out=tmp_path, **SHORT)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        fit_regression(table, "y", out=tmp_path, **SHORT)
    fit_regression(table, "y", out=tmp_path, resume=True, **SHORT)
    interrupt(monkeypatch, lambda: fit_regression(table, "a", out=tmp_path, overwrite=True), segments=0)
    assert before.items() <= contents(tmp_path).items()
    (tmp_path / ".partial-0123abcd-draws.npz").write_text("left by a killed run")
    fit_regression(table, "a", out=tmp_path, overwrite=True, **SHORT)
    assert json.loads((tmp_path / "summary.json").read_text())["settings"]["response"] == "a"
    assert contents(tmp_path).keys() == before.keys()


def test_inputs_and_busy_folders_are_safe(table, tmp_path):
    table.to_csv(tmp_path / "models.csv", index=False)
    with pytest.raises(InputError, match="over its input"):
        fit_regression(tmp_path / "models.csv", "y", out=tmp_path, overwrite=True)
    with pytest.raises(InputError, match="is a file"):
        fit_regression(table, "y", out=tmp_path / "models.csv")
    with FileLock(tmp_path / ".mtm-lock"), pytest.raises(InputError, match="Another fit"):
        fit_regression(table, "y", out=tmp_path)
    with pytest.raises(InputError, match="holds no finished fit"):
        load_fit(tmp_path)
