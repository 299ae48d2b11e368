"""Regressions that greedy starts, single flips or plain arithmetic get wrong."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.hidden_modes import SHAPES, long_total, planted, total_and_parts
from mtmlib import fit_regression


def log_posterior(x, y, members):
    rows, p = x.shape
    design = np.column_stack([np.ones(rows), x[:, members]])
    rss = ((y - design @ np.linalg.lstsq(design, y)[0]) ** 2).sum()
    return -len(members) * np.log(p * (1 + rows) ** 0.5) - (rows - 1) / 2 * np.log1p(rss / y.var())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_a_mode_that_forward_selection_misses_is_found(shape, seed):
    x, y, members = planted(shape, seed)
    assert log_posterior(x, y, members) > log_posterior(x, y, []) + 5
    fit = fit_regression(x, y, seed=seed, quiet=True)
    best = [int(name[1:]) for name in fit.tables["models"]["variables"][0].split(" + ")]
    assert log_posterior(x, y, best) >= log_posterior(x, y, members) - 1e-6
    assert fit.converged


def test_a_total_of_more_parts_than_a_column_has_partners_is_found():
    x, y = long_total(1)
    assert log_posterior(x, y, range(31)) > log_posterior(x, y, []) + 5
    assert set(fit_regression(x, y, quiet=True).table.query("pip > 0.9")["variable"]) == {
        f"x{j}" for j in range(31)
    }


def test_many_signals_that_hide_each_other_are_found():
    random = np.random.default_rng(0)
    x = random.normal(size=(150, 400))
    y = x[:, :30] @ random.choice([-1, 1], 30) + 0.3 * random.normal(size=150)
    assert log_posterior(x, y, range(30)) > log_posterior(x, y, []) + 30
    found = fit_regression(x, y, iterations=500, quiet=True).table.query("pip > 0.9")["variable"]
    assert set(found) == {f"x{j}" for j in range(30)}


def test_a_short_run_on_riboflavin_sees_the_mode_that_replaces_two_genes(public_data):
    folder = public_data / "riboflavin"
    fit = fit_regression(folder / "riboflavin.csv.gz", "y", iterations=100_000, quiet=True)
    found, reference = fit.table.set_index("variable"), pd.read_csv(folder / "reference_pip.csv", index_col=0)
    assert found.loc["DNAJ_at", "pip"] == pytest.approx(reference.loc["DNAJ_at", "pip"], abs=0.05)


def test_a_posterior_with_unrelated_modes_is_explored_for_longer():
    random = np.random.default_rng(0)
    x, signal = random.normal(size=(200, 60)), random.normal(size=200)
    lengths = []
    for pair in range(3):  # Each pair of columns adds up to the same signal.
        x[:, 2 * pair : 2 * pair + 2] = signal[:, None] + 2 * np.outer(random.normal(size=200), [1, -1])
        y = signal + np.random.default_rng(1).normal(size=200)
        lengths.append(fit_regression(x, y, quiet=True).summary["run"]["iterations"])
    assert lengths[0] < 2000 * 60 <= lengths[2]


def test_a_sampler_that_cannot_reach_a_hidden_mode_does_not_pass_and_its_advice_helps():
    x, y, _ = planted(total_and_parts, 0)
    stuck = fit_regression(x, y, sampler="mh", iterations=20_000, quiet=True)
    assert not stuck.converged
    assert "The default sampler" in stuck.summary["warnings"][0]
    assert fit_regression(x, y, iterations=20_000, quiet=True).converged


def test_two_signals_in_one_correlated_block_give_two_sets():
    random = np.random.default_rng(0)
    block = random.normal(size=(1000, 1))
    first, second = (block + 0.6 * random.normal(size=(1000, 1)) for _ in range(2))
    x = np.hstack([np.repeat(first, 3, axis=1), np.repeat(second, 3, axis=1), random.normal(size=(1000, 20))])
    x[:, :6] += 0.05 * random.normal(size=(1000, 6))
    fit = fit_regression(x, 0.5 * (x[:, 0] + x[:, 3]) + random.normal(size=1000), quiet=True)
    assert np.corrcoef(x[:, :6].T).min() > 0.6
    sets = [set(rows) for _, rows in fit.tables["credible_sets"].groupby("set")["variable"]]
    assert sorted(map(sorted, sets)) == [["x0", "x1", "x2"], ["x3", "x4", "x5"]]


def nearly_equal_pair(gap):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(100, 5)), columns=[*"abcde"])
    return table.assign(b=table["a"] + gap * table["b"], y=table["b"] + 0.5 * random.normal(size=100))


@pytest.mark.parametrize("gap", [1e-3, 1e-5])
def test_a_nearly_singular_model_is_scored_and_not_forbidden(exact, gap):
    table = nearly_equal_pair(gap)
    fit, truth = fit_regression(table, "y", quiet=True), exact(table, "y")
    assert truth.pip[["a", "b"]].min() > 0.999
    np.testing.assert_allclose(fit.table.set_index("variable")["pip"][truth.pip.index], truth.pip, atol=0.005)
    assert not fit.summary["warnings"]


def test_a_model_beyond_the_arithmetic_gets_a_warning_whose_advice_helps():
    table = nearly_equal_pair(1e-7)
    assert "'a', 'b' fits well" in " ".join(fit_regression(table, "y", quiet=True).summary["warnings"])
    table["b"] -= np.polyval(np.polyfit(table["a"], table["b"], 1), table["a"])
    mended = fit_regression(table, "y", quiet=True)
    assert not mended.summary["warnings"]
    assert mended.table.set_index("variable")["pip"]["b"] > 0.999


def test_the_stored_draws_visit_each_copy_of_a_column(table):
    fit = fit_regression(table.assign(twin=-2 * table["a"]), "y", quiet=True)
    included = fit.to_arviz().posterior["included"].sel(candidate=["a", "twin"])
    assert (included.sum("candidate") == 1).all()
    np.testing.assert_allclose(included.mean(["chain", "draw"]), 0.5, atol=0.03)


@pytest.mark.parametrize("iterations", [200, 4000])
def test_errors_are_of_the_size_that_pip_se_says(exact, iterations):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(40, 11)) + random.normal(size=(40, 1))).add_prefix("x")
    table["y"] = 0.15 * table.sum(axis=1) + random.normal(size=40)
    truth, scores = exact(table, "y", kappa=0.0).pip, []
    for seed in range(8):
        found = fit_regression(table, "y", kappa=0.0, iterations=iterations, seed=seed, quiet=True).table
        scores += [*(found["pip"] - truth[found["variable"]].to_numpy()) / found["pip_se"]]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5
