"""A binary response, from the user's table to probabilities for new rows."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from laplace import Enumeration
from scipy.special import expit, logsumexp

from mtmlib import InputError, fit_regression, load_fit
from mtmlib.fit.regression.logistic import estimates
from mtmlib.fit.regression.response import coded_response
from mtmlib.fit.run.runner import Runner


def binomial(data, response="y", **options):
    return fit_regression(data, response, family="binomial", quiet=True, **options)


def column(fit, name, variables):
    return fit.table.set_index("variable").loc[variables, name].to_numpy()


def public(name):
    if not (path := Path(os.environ.get("MTMLIB_TEST_DATA", "absent")) / name).is_file():
        pytest.skip("Set MTMLIB_TEST_DATA to the folder of public data sets.")
    return path


@pytest.fixture(scope="module")
def patients():
    """The odds depend on a and age, and weakly on b. c is a proxy for a, and no column is standardised."""
    random = np.random.default_rng(0)
    a, b, c, d, age = random.normal(size=(5, 200))
    y = 0.9 * a - 0.5 * b + 0.6 * age - 0.7 > random.logistic(size=200)
    return pd.DataFrame(
        {"a": 5 + a / 10, "b": 40 * b + 20 * age, "c": a + c / 3, "d": d, "age": 50 + 9 * age, "y": y * 1}
    )


@pytest.fixture(scope="module")
def truth(patients):
    return Enumeration(patients, "y", ["age"])


@pytest.fixture(scope="module")
def fit(patients, tmp_path_factory):
    binomial(patients, covariates="age", out=(folder := tmp_path_factory.mktemp("binomial") / "fit"))
    return load_fit(folder)


def test_probabilities_and_coefficients_agree_with_enumeration(fit, truth):
    assert fit.converged
    assert column(fit, "pip", truth.names) == pytest.approx(truth.pip, abs=0.002)
    terms = fit.tables["terms"].set_index("term")["coefficient"]
    errors = terms[["(intercept)", "age", *truth.names]] - truth.mean
    assert (errors.abs() < 0.01 * truth.draw(10_000).std(axis=0)).all()
    assert truth.pip[0] > 0.95
    assert fit.tables["credible_sets"].query("set == 1")["variable"].tolist() == ["a"]


def test_intervals_agree_with_the_enumeration(fit, truth):
    draws = truth.draw(200_000)[:, 2:]
    assert column(fit, "coefficient_sd", truth.names) == pytest.approx(draws.std(axis=0), rel=0.03)
    for end, tail in {"lower": 0.025, "upper": 0.975}.items():
        errors = column(fit, end, truth.names) - [truth.quantile(at, tail) for at in range(2, 6)]
        assert (np.abs(errors) < 0.1 * draws.std(axis=0)).all()


def test_predictions_are_posterior_means_of_the_probability(fit, truth, patients):
    new = patients.head(30).assign(b=3 * patients["b"].head(30))
    chances = expit(truth.draw(50_000) @ new.assign(one=1)[["one", "age", *truth.names]].to_numpy().T)
    found = fit.predict(new, interval=0.9)
    assert found["prediction"].to_numpy() == pytest.approx(chances.mean(axis=0), abs=0.01)
    assert (
        pytest.approx(np.quantile(chances, [0.05, 0.95], axis=0), abs=0.04)
        == found[["lower", "upper"]].to_numpy().T
    )
    assert fit.predict(new).equals(found["prediction"])
    lacking = fit.predict(new.assign(a=new["a"].mask(new.index == 3)), interval=True).isna()
    assert lacking.sum(axis=1).tolist() == [3 * (row == 3) for row in range(30)]


@pytest.mark.parametrize("sampler", ["mtm+jumps", "mtm+swaps", "mh"])
def test_the_prior_is_followed_by_every_proposal(patients, sampler):
    prior, weights = {"g": 20, "kappa": 0.3, "max_size": 3}, np.array([1, 5, 0.2, 3, 1])
    truth = Enumeration(patients, "y", weights=weights, **prior)
    fit = binomial(patients, prior_weights=weights, sampler=sampler, iterations=6000, **prior)
    assert column(fit, "pip", truth.names) == pytest.approx(truth.pip, abs=0.005)


def test_variables_beyond_the_budget_are_counted(patients, truth, monkeypatch):
    monkeypatch.setattr(estimates, "_CONDITIONAL_WORK", 0)
    fit = binomial(patients, covariates="age")
    assert column(fit, "pip", truth.names) == pytest.approx(truth.pip, abs=0.005)
    assert (
        np.abs(column(fit, "pip", truth.names) - truth.pip) < 5 * column(fit, "pip_se", truth.names)
    ).all()


def test_an_estimated_g_maximises_the_evidence(patients):
    patients = patients[["a", "b", "d", "y"]]
    g = binomial(patients, g="auto", iterations=200).summary["settings"]["g"]
    below, at, above = (logsumexp(Enumeration(patients, "y", g=g * step).scores) for step in (0.8, 1, 1.25))
    assert below < at > above


def test_copies_are_exchangeable_and_may_be_in_one_model(patients):
    patients = patients[["a", "b", "y"]].assign(twin=-2 * patients["a"])
    fit, truth = binomial(patients), Enumeration(patients, "y")
    assert column(fit, "pip", truth.names) == pytest.approx(truth.pip, abs=0.002)
    assert np.ptp(column(fit, "pip", ["a", "twin"])) == 0
    assert column(fit, "coefficient", truth.names) == pytest.approx(truth.mean[1:], rel=0.01)


def test_a_candidate_that_separates_the_classes_does_no_harm(patients):
    patients = patients[["a", "b", "d"]].assign(y=1 * (patients["a"] > 5))
    fit, truth = binomial(patients), Enumeration(patients, "y")
    assert fit.converged
    assert column(fit, "pip", truth.names) == pytest.approx(truth.pip, abs=0.002)
    assert column(fit, "coefficient", ["a"]) == pytest.approx(truth.mean[1], rel=0.001)


@pytest.mark.parametrize("level", ["a", "z"], ids=["baseline", "indicator"])
def test_a_covariate_that_separates_the_classes_is_named(patients, level):
    site = np.where(patients.index % 2, "north", "south").astype(object)
    site[np.flatnonzero(patients["y"] == 0)[:4]] = level
    with pytest.raises(InputError, match=r"covariate\(s\) 'site' predict 'y' perfectly in 4 row"):
        binomial(patients.assign(site=site), covariates=["age", "site"])
    assert binomial(patients.assign(site=site), covariates="age").converged


@pytest.mark.parametrize(
    ("zero", "one"),
    [
        ("no", "yes"),
        ("control", "case"),
        ("Control", "AD"),
        ("unaffected", "Affected"),
        ("no disease", "disease"),
        ("healthy", "CASE"),
        ("benign", "Malignant"),
        ("F", "M"),
    ],
)
def test_the_word_for_yes_is_one_or_else_the_later(zero, one):
    coded = coded_response("y", np.array([one, zero, zero], object), None)
    assert (coded.family, coded.event, coded.values.tolist()) == ("binomial", one, [1, 0, 0])


def test_a_file_with_a_text_response_is_binomial(patients, fit, tmp_path):
    patients.assign(y=np.where(patients["y"], "yes", "no")).to_csv(tmp_path / "text.csv", index=False)
    text = fit_regression(tmp_path / "text.csv", "y", covariates="age", quiet=True)
    pd.testing.assert_frame_equal(text.table, fit.table, atol=1e-4)
    assert "'yes' counts as 1" in " ".join(text.summary["notes"])
    assert "log odds of 'yes'" in text.summary["findings"]


def test_the_case_of_yes_and_no():
    path = Path(__file__).parent / "cases" / "yes_no.csv"
    fit, table = fit_regression(path, "y", quiet=True), pd.read_csv(path)
    truth = Enumeration(table.assign(y=table["y"] == "yes"), "y")
    assert column(fit, "pip", truth.names) == pytest.approx(truth.pip, abs=0.002)
    assert column(fit, "coefficient", ["a"]) == pytest.approx(truth.mean[1], rel=0.01)


def test_numbers_stay_linear_unless_asked(patients, exact):
    text = patients.assign(y=np.where(patients["y"], "yes", "no"))
    numbers = fit_regression(patients, "y", quiet=True)
    assert "--family binomial" in " ".join(numbers.summary["notes"])
    truth = exact(patients, "y").coefficient
    assert column(numbers, "coefficient", ["a"]) == pytest.approx(truth["a"], rel=0.01)
    assert fit_regression(text, "y", family="gaussian", quiet=True).table.equals(numbers.table)


def test_bad_families_and_responses_are_refused(patients):
    with pytest.raises(InputError, match="Choose from: gaussian, binomial"):
        fit_regression(patients, "y", family="logistic")
    with pytest.raises(InputError, match="two values, but 'age' has 200"):
        binomial(patients, "age")
    coded = patients.assign(y=np.where(patients.index < 5, 0, patients["y"] + 1))
    with pytest.raises(InputError, match="--missing y=0"):
        binomial(coded)
    assert binomial(coded, missing="y=0", iterations=200).summary["sizes"]["rows"] == 195


def test_cases_and_controls_of_a_plink_set(tmp_path):
    random = np.random.default_rng(0)
    dosages = random.binomial(2, 0.3, (600, 200)).astype(np.int8)
    chances = expit(1.2 * dosages[:, 7] - 1.2 * dosages[:, 150])
    status = 1 + (random.random(600) < chances)
    to_bed(tmp_path / "study.bed", dosages, {"pheno": status, "sid": [f"rs{at}" for at in range(200)]})
    fit = binomial(tmp_path / "study.bed", None)
    assert fit.converged
    assert fit.summary["settings"]["event"] == "2"
    assert sorted(fit.tables["credible_sets"]["variable"]) == ["rs150", "rs7"]
    assert column(fit, "coefficient", ["rs7", "rs150"]) == pytest.approx([1.2, -1.2], abs=0.45)
    assert (fit.table["pip"] > 0).all()
    assert np.abs(fit.predict(tmp_path / "study.bed").to_numpy() - chances).mean() < 0.06


def test_an_interrupted_run_resumes_to_the_same_result(patients, tmp_path, monkeypatch):
    options = {"sampler": "mtm+jumps", "iterations": 8000}
    unbroken, next_round = binomial(patients, **options), Runner._next_round

    def interrupt(runner, now):
        if now.end >= now.warmup:
            raise KeyboardInterrupt
        return next_round(runner, now)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "_next_round", interrupt)
        binomial(patients, out=tmp_path / "fit", **options)
    assert binomial(patients, out=tmp_path / "fit", resume=True, **options).table.equals(unbroken.table)


def test_pima_agrees_with_enumeration():
    fit, table = fit_regression(path := public("pima/pima_tr.csv"), "type", quiet=True), pd.read_csv(path)
    truth = Enumeration(table.assign(type=table["type"] == "Yes"), "type")
    assert fit.converged
    assert column(fit, "pip", truth.names) == pytest.approx(truth.pip, abs=0.01)
