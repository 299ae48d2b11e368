import numpy as np
import pandas as pd
import pytest

from mtmlib import InputError, fit_regression
from mtmlib.fit.regression import data
from mtmlib.samplers.registry import JUMPS, SAMPLERS, SWAPS

SHORT = {"iterations": 400, "chains": 2}


def column(fit, name):
    return fit.table.set_index("variable")[name]


def error(fit, truth):
    return (column(fit, "pip") - truth.pip).abs().max(skipna=False)


def notes(fit):
    return " ".join(fit.summary["notes"] + fit.summary["warnings"])


def test_diabetes_agrees_with_enumeration(examples, exact):
    diabetes = pd.read_csv(examples / "diabetes.csv")
    fit, truth = fit_regression(examples / "diabetes.csv", "target"), exact(diabetes, "target")
    assert list(fit.table) == ["variable", "pip", "pip_se", "coefficient", "coefficient_sd", "lower", "upper"]
    assert fit.converged
    assert error(fit, truth) < 0.01
    assert (column(fit, "pip") - truth.pip).abs().lt(5 * column(fit, "pip_se") + 1e-5).all()
    effects = (column(fit, "coefficient") - truth.coefficient) * diabetes.std() / diabetes["target"].std()
    assert effects.abs().max() < 0.01
    np.testing.assert_allclose(fit.predict(diabetes), truth.fitted, atol=1)
    for model in fit.tables["models"].head(3).itertuples():
        assert model.probability == pytest.approx(truth.models[(*model.variables.split(" + "),)], abs=0.015)


@pytest.mark.parametrize("noise", [0, 0.045], ids=["copies", "correlated at 0.999"])
def test_a_pair_of_like_columns_shares_a_strong_signal(table, exact, noise):
    table["twin"] = table["a"] + noise * np.random.default_rng(1).normal(size=80)
    table["y"] += table["a"]
    fit, truth = fit_regression(table, "y"), exact(table, "y")
    assert 0.1 < truth.pip["twin"] < 0.9
    assert error(fit, truth) < 0.02
    first = fit.tables["credible_sets"].query("set == 1")
    assert set(first["variable"]) == {"a", "twin"}
    np.testing.assert_allclose(fit.predict(table), truth.fitted, atol=0.05)


def test_the_coverage_of_a_set_is_the_probability_that_a_member_is_in(table, exact):
    table["twin"] = table["a"] + 0.1 * np.random.default_rng(1).normal(size=80)
    table["y"] -= 0.6 * table["a"]  # This leaves a signal that is credible, but not certain.
    sets, truth = fit_regression(table, "y").tables["credible_sets"], exact(table, "y")
    holding_either = sum(chance for model, chance in truth.models.items() if {"a", "twin"} & {*model})
    assert 0.955 < holding_either < 0.985
    assert set(sets["variable"]) == {"a", "twin"}
    np.testing.assert_allclose(sets["coverage"], holding_either, atol=0.005)


@pytest.mark.parametrize(
    "sampler",
    [*SAMPLERS, *(name + ending for name in SAMPLERS if name != "lbmh" for ending in (SWAPS, JUMPS))],
)
def test_every_sampler_reaches_the_posterior(table, exact, sampler):
    # One chain: with more, the estimates lean on exact odds and would hide a wrong sampler.
    fit = fit_regression(table, "y", sampler=sampler, iterations=16_000, chains=1, kappa=0.2)
    assert fit.summary["run"]["sampler"] == sampler
    assert error(fit, exact(table, "y", kappa=0.2)) < 0.01
    sizes = fit.to_arviz().posterior["included"].sum("candidate")
    assert float(sizes.mean()) == pytest.approx(exact(table, "y", kappa=0.2).pip.sum(), abs=0.08)


def test_covariates_and_the_prior_are_as_stated(table, exact):
    table["c"] += table["b"]
    prior = {"g": 7.0, "kappa": 0.3, "max_size": 2}
    fit = fit_regression(table.assign(junk=table["y"]), "y", covariates="c", exclude="junk", **prior)
    truth = exact(table, "y", ["c"], **prior)
    assert error(fit, truth) < 0.015
    np.testing.assert_allclose(fit.predict(table), truth.fitted, atol=0.02)
    assert "as large as --max-size 2" in notes(fit)


def test_units_and_offsets_change_nothing(table):
    scales = pd.Series({"a": 1e-150, "b": -1e150, "c": 1e3, "d": 1, "y": 1e-6})
    moved = table.add([3, -50, 1e4, 1e6, 1e3]) * scales
    first, second = (fit_regression(one, "y", covariates="c", **SHORT) for one in (table, moved))
    np.testing.assert_allclose(column(second, "pip"), column(first, "pip"), atol=1e-8)
    slopes = column(first, "coefficient") * scales["y"] / scales[column(first, "pip").index]
    np.testing.assert_allclose(column(second, "coefficient"), slopes, rtol=1e-6)
    np.testing.assert_allclose(second.predict(moved), (first.predict(table) + 1e3) * 1e-6, rtol=1e-9)


@pytest.mark.parametrize("dtype", [np.int8, bool, np.float32])
def test_narrow_matrices_give_what_floats_do(table, dtype):
    design = (table[[*"abcd"]] > 0).to_numpy()
    narrow, wide = (fit_regression(design.astype(one), table["y"], **SHORT) for one in (dtype, float))
    pd.testing.assert_frame_equal(narrow.table, wide.table)
    np.testing.assert_allclose(narrow.predict(design), wide.predict(design))


def test_more_columns_than_rows():
    random = np.random.default_rng(2)
    design = random.normal(size=(40, 200))
    fit = fit_regression(design, 3 * design[:, 7] - 3 * design[:, 99] + random.normal(size=40), **SHORT)
    assert set(fit.table.query("pip > 0.5")["variable"]) == {"x7", "x99"}


def test_a_prior_that_allows_saturated_models(exact):
    tiny = pd.DataFrame(np.random.default_rng(3).normal(size=(5, 8)), columns=[*"abcdefgy"])
    assert error(fit_regression(tiny, "y", kappa=0, iterations=20_000), exact(tiny, "y", kappa=0)) < 0.03


def test_one_column_is_exact(table, exact):
    one = table[["b", "y"]]
    assert error(fit_regression(one, "y", **SHORT), exact(one, "y")) < 1e-9


def test_constant_empty_and_naming_columns_are_left_out_with_a_note(table):
    padded = table.assign(flat=[0.3, 0.1 + 0.2] * 40, empty=np.nan, name=[f"s{at}" for at in range(80)])
    fit = fit_regression(padded, "y", **SHORT)
    pd.testing.assert_frame_equal(fit.table, fit_regression(table, "y", **SHORT).table)
    for note in ["as constant: 'flat'", "with no values: 'empty'", "differs in every row: 'name'"]:
        assert note in notes(fit)


def test_rows_with_a_gap_are_left_out_with_a_note(table):
    table.loc[3, "c"] = table.loc[5, "y"] = np.nan
    fit = fit_regression(table, "y", **SHORT)
    pd.testing.assert_frame_equal(fit.table, fit_regression(table.dropna(), "y", **SHORT).table)
    assert "Left out 2 of 80 rows" in notes(fit)


def test_text_is_a_full_set_of_dummies(table, exact):
    table = table[["a", "y"]].assign(site=np.resize(["north", "south", "west"], 80))
    table["y"] += table["site"].map({"north": -2, "south": 0, "west": 2})
    dummies = pd.get_dummies(table, prefix_sep="=", dtype=float)
    truth = exact(dummies, "y")
    for given in (table, dummies):
        fit = fit_regression(given, "y", iterations=20_000)
        assert error(fit, truth) < 0.03
        np.testing.assert_allclose(fit.predict(given), truth.fitted, atol=0.05)


def test_a_text_covariate_and_a_value_never_seen(table, exact):
    table["site"] = np.resize(["north", "south", "North"], 80)
    fit = fit_regression(table, "y", covariates="site", iterations=4000)
    dummies = pd.get_dummies(table, drop_first=True, dtype=float)
    truth = exact(dummies, "y", ["site_north", "site_south"])
    np.testing.assert_allclose(fit.predict(table), truth.fitted, atol=0.05)
    assert "'North' and 'north'" in notes(fit)
    with pytest.raises(InputError, match="never saw 'east'"):
        fit.predict(table.assign(site="east"))


@pytest.mark.parametrize(("noise", "g"), [(0, None), (1e-9, None), (1e-7, 1e12)])
def test_a_residual_of_nearly_zero(table, exact, noise, g):
    table["y"] = 2 * table["a"] - table["b"] + noise * table["y"].to_numpy()[::-1]
    fit = fit_regression(table, "y", g=g, iterations=2000)
    assert error(fit, exact(table, "y", g=g)) < 0.01
    assert column(fit, "coefficient")["a"] == pytest.approx(2, rel=0.02)


def test_pure_noise(table, exact):
    table["y"] = np.random.default_rng(4).normal(size=80)
    fit = fit_regression(table, "y", iterations=2000)
    assert error(fit, exact(table, "y")) < 0.01
    assert fit.tables["credible_sets"].empty
    assert fit.tables["models"]["variables"][0] == "(none)"


def test_a_prior_that_admits_nothing_predicts_the_mean(table):
    np.testing.assert_allclose(
        fit_regression(table, "y", kappa=200, **SHORT).predict(table), table["y"].mean()
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"y": 5.0}, {}, "'y' is constant"),
        ({"y": np.nan}, {}, "3 complete rows, and there are 0.*'y'"),
        ({"y": "high"}, {}, "must have two values, but 'y' has 1: 'high'"),
        ({"a": np.inf}, {}, "column 'a', data row 1: 'inf'"),
        ({"y": lambda table: table["a"]}, {"covariates": "a"}, "covariates explain all of it"),
        ({}, {"covariates": [*"abcd"]}, "no column left"),
        ({}, {"covariates": "y"}, "cannot also be a covariate"),
        ({}, {"exclude": "A"}, "no column 'A'. Did you mean 'a'"),
        ({"a": 1j}, {}, "column 'a', data row 1"),
        ({}, {"covariates": np.ones((80, 1))}, "by name"),
        ({}, {"g": 0}, "g must be a number from"),
        ({}, {"kappa": np.nan}, "kappa must be"),
        ({}, {"max_size": 0}, "max_size must be"),
        ({}, {"phenotypes": "p.csv"}, "goes with genotypes"),
    ],
)
def test_bad_requests_are_explained(table, change, options, message):
    with pytest.raises(InputError, match=message):
        fit_regression(table.assign(**change), "y", **options)


def test_the_response_never_explains_itself(table):
    for response in (table["y"], table[["y"]]):
        assert set(fit_regression(table, response, **SHORT).table["variable"]) == {*"abcd"}


def test_a_response_in_another_order_is_refused(table):
    with pytest.raises(InputError, match="another order"):
        fit_regression(table[[*"abcd"]], table["y"][::-1])


def test_a_matrix_past_the_limit_is_refused_before_it_is_copied():
    with pytest.raises(InputError, match=f"{data.MOST_CANDIDATES:,} candidates"):
        fit_regression(np.broadcast_to(0.0, (10**5, 10**6)), np.zeros(10**5))
