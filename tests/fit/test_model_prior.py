"""The prior on models: the beta-binomial, the expected size, the other priors in a report, and factors."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from laplace import Enumeration
from scipy.special import softmax

from mtmlib import InputError, fit_locus, fit_regression
from mtmlib.fit.selection.model_prior import ModelPriors
from mtmlib.models.bvs import VariableSelection

BETA_BINOMIAL = {"model_prior": "beta-binomial", "quiet": True}
WEIGHTS = np.array([1.0, 5.0, 0.2, 1.0, 0.0, 2.0, 3.0])


@pytest.fixture(scope="module")
def weak():
    """Several weak effects, so that the prior matters. g is a copy of b."""
    random = np.random.default_rng(0)
    x = pd.DataFrame(random.normal(size=(90, 6)) + 0.5 * random.normal(size=(90, 1)), columns=[*"abcdef"])
    return x.assign(g=-2 * x["b"], y=x @ [0.4, 0.25, 0.2, 0.2, 0, 0] + random.normal(size=90))


def uniform_on_size(states, weights):
    """Return the prior of each model: its share, by weight, of all the models of its size."""
    totals = [sum(map(math.prod, itertools.combinations(weights, size))) for size in states.sum(axis=1)]
    return np.array([math.prod(weights[state]) for state in states]) / totals


def linear_pip(exact, table, weights, **options):
    """With kappa = 0 the enumeration has each model's likelihood."""
    likelihoods, names = exact(table, "y", kappa=0, **options).models, table.columns[:-1]
    states = np.array([names.isin(model) for model in likelihoods])
    chances = np.array([*likelihoods.values()]) * uniform_on_size(states, weights)
    return pd.Series(chances @ states / chances.sum(), names)


def pip_of(fit):
    return fit.table.set_index("variable")["pip"].sort_index()


@pytest.mark.parametrize(
    ("weights", "max_size", "sampler"),
    [(None, 7, None), (WEIGHTS, 3, None), (None, 4, "mtm"), (None, 7, "mh+swaps")],
)
def test_the_beta_binomial_agrees_with_enumeration(weak, exact, weights, max_size, sampler):
    truth = linear_pip(exact, weak, np.ones(7) if weights is None else weights, max_size=max_size)
    options = {"prior_weights": weights, "max_size": max_size, "sampler": sampler}
    fit = fit_regression(weak, "y", iterations=20_000, **options, **BETA_BINOMIAL)
    np.testing.assert_allclose(pip_of(fit), truth, atol=0.01)
    assert (truth - exact(weak, "y", max_size=max_size).pip).abs().max() > 0.1
    assert fit.summary["settings"]["prior_size"] == max_size / 2
    assert fit.converged


def test_a_logistic_beta_binomial_agrees_with_enumeration(weak):
    table, weights = weak[[*"abcd"]].assign(y=(weak["y"] > 0).astype(float)), WEIGHTS[:4]
    truth = Enumeration(table, "y", kappa=0.0)
    chances = softmax(truth.scores + np.log(uniform_on_size(truth.states, weights)))
    fit = fit_regression(
        table, "y", family="binomial", prior_weights=weights, iterations=8000, **BETA_BINOMIAL
    )
    np.testing.assert_allclose(pip_of(fit), chances @ truth.states, atol=0.01)


def test_a_locus_under_the_beta_binomial_agrees_with_enumeration(weak, exact):
    table = weak.drop(columns="g")
    r = table.corr()["y"][:-1]
    stats = pd.DataFrame({"SNP": r.index, "z": r * np.sqrt(88 / (1 - r**2))})
    fit = fit_locus(
        stats, table.corr().iloc[:-1, :-1], n=90, g=90, panel_size=0, iterations=8000, **BETA_BINOMIAL
    )
    np.testing.assert_allclose(pip_of(fit), linear_pip(exact, table, np.ones(6)), atol=0.02)


@pytest.mark.parametrize("kappa", [-0.5, 0.0, 1.0])
def test_the_expected_size_counts_the_weights_and_the_largest_size(weak, kappa):
    model = VariableSelection(weak.iloc[:, :7], weak["y"], max_size=3).with_prior_weights(WEIGHTS)
    models = [one for size in range(4) for one in itertools.combinations(WEIGHTS * 7**-kappa, size)]
    expected = np.average([*map(len, models)], weights=[*map(math.prod, models)])
    assert ModelPriors(model).mean_size(kappa) == pytest.approx(expected)


def test_the_beta_binomial_is_accurate_for_the_largest_models():
    x = np.random.default_rng(0).normal(size=(3, 20_000))
    model = VariableSelection(x, x[:, 0], kappa=0.0, max_size=1000)
    expected = [math.log(math.comb(20_000, size)) for size in (0, 1, 500, 1000)]
    assert ModelPriors(model).applied(model, None).size_penalties[[0, 1, 500, 1000]] == pytest.approx(
        expected
    )


def test_the_report_has_the_probabilities_of_enumeration_under_other_kappas(weak, exact, tmp_path):
    fit = fit_regression(weak, "y", kappa=0.75, out=tmp_path / "fit", quiet=True)
    shown, priors = (
        fit.tables[name].set_index(key) for name, key in [("sensitivity", "variable"), ("priors", "prior")]
    )
    for kappa in (0.25, 0.75, 1.25):
        truth, name = exact(weak, "y", kappa=kappa).pip, f"kappa={kappa}"
        np.testing.assert_allclose(shown[name].sort_index(), truth, atol=0.03)
        assert [*priors.loc[name]] == pytest.approx(
            [7 / (1 + 7**kappa), truth.sum(), kappa == 0.75], rel=0.03
        )
    assert "the prior expected 1.3." in fit.summary["findings"]
    assert "kappa=0.25" in (tmp_path / "fit" / "report.html").read_text()


def test_what_short_chains_cannot_settle_is_left_blank(weak):
    fit = fit_regression(weak, "y", iterations=200, quiet=True)
    assert fit.tables["sensitivity"].isna().mean().tolist() == [0, 1, 0, 1]
    assert "With kappa" not in fit.summary["findings"]


def test_the_findings_say_that_initial_income_hangs_on_kappa(public_data):
    fit = fit_regression(public_data / "fls_growth" / "data.csv", "y", quiet=True)
    assert "With kappa=0.5, 'GDP60' would go from 0.6" in fit.summary["findings"]
    assert fit.tables["sensitivity"].set_index("variable").loc["GDP60", "kappa=0.5"] > 0.97


@pytest.mark.parametrize(("effect", "max_size", "warns"), [(0, 100, True), (0, 3, False), (3, 100, False)])
def test_the_beta_binomial_warns_where_large_models_fit_noise(effect, max_size, warns):
    x = np.random.default_rng(0).normal(size=(30, 201))
    y = effect * x[:, 1] + x[:, 0]
    fit = fit_regression(x[:, 1:], y, max_size=max_size, iterations=200, chains=2, **BETA_BINOMIAL)
    assert any("fit even noise" in warning for warning in fit.summary["warnings"]) == warns


def test_a_factor_has_the_probability_that_any_indicator_is_in_the_model(exact):
    """The column `twin` is a copy of one level's indicator, and takes a part of its probability."""
    random = np.random.default_rng(3)
    site = pd.Series(random.choice([*"pqrs"], 80))
    y = site.map({"p": 0.45, "q": 0.45, "r": -0.1, "s": -0.3}) + random.normal(size=80)
    others = pd.DataFrame({"twin": 1.0 * (site == "s"), "x": random.normal(size=80), "y": y})
    models = exact(pd.get_dummies(site, dtype=float).join(others), "y").models
    truth = sum(chance for model, chance in models.items() if {*model} & {*"pqrs"})
    fit = fit_regression(others.assign(site=site), "y", iterations=8000, quiet=True)
    assert fit.tables["factors"].to_numpy().tolist() == [["site", 4, pytest.approx(truth, abs=0.005)]]
    levels = pip_of(fit).filter(like="site")
    assert levels.max() + 0.02 < truth < levels.sum() - 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model_prior": "betabinomial"}, "Did you mean 'beta-binomial'"),
        ({"kappa": 2, **BETA_BINOMIAL}, "no kappa"),
    ],
)
def test_a_bad_model_prior_is_explained(weak, options, message):
    with pytest.raises(InputError, match=message):
        fit_regression(weak, "y", **options)
