"""Credible and prediction intervals, prior weights and an estimated g, against plain formulas."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from mtmlib import InputError, fit_regression, load_fit
from mtmlib.cli import main

SHORT = {"iterations": 2000, "chains": 2, "quiet": True}


def models_of(table, g, weights=None):
    """Return each model's columns, log marginal posterior, and t distributions of its slopes."""
    x, y = (table.drop(columns="y") - table.drop(columns="y").mean()), table["y"] - table["y"].mean()
    degrees, odds = len(y) - 1, pd.Series(weights or 1.0, x.columns) / x.shape[1]
    for size in range(x.shape[1] + 1):
        for names in map(list, itertools.combinations(x, size)):
            inverse = np.linalg.inv(x[names].T @ x[names])
            slopes = inverse @ (x[names].T @ y)
            spread = y @ y - g / (1 + g) * (x[names] @ slopes) @ y
            with np.errstate(divide="ignore"):
                score = np.log(odds[names]).sum() - size / 2 * np.log1p(g) - degrees / 2 * np.log(spread)
            scales = np.sqrt(g / (1 + g) * spread / degrees * np.diag(inverse))
            laws = [stats.t(degrees, g / (1 + g) * b, s) for b, s in zip(slopes, scales, strict=True)]
            yield dict(zip(names, laws, strict=True)), score


def mixture(table, name, g, weights=None):
    """Return the models' probabilities, and the slope's distribution in each, for those that hold `name`."""
    laws, scores = zip(*models_of(table, g, weights), strict=True)
    return [
        (chance, law[name]) for chance, law in zip(special.softmax(scores), laws, strict=True) if name in law
    ]


@pytest.mark.parametrize("name", "abc")
def test_the_spread_of_a_coefficient_is_that_of_the_exact_mixture(table, name):
    row = fit_regression(table, "y", quiet=True).table.set_index("variable").loc[name]
    parts = mixture(table, name, len(table))
    mean, second = (sum(chance * law.moment(order) for chance, law in parts) for order in (1, 2))
    absent = 1 - sum(chance for chance, _ in parts)

    def excess(value, level):
        return absent * (value >= 0) + sum(chance * law.cdf(value) for chance, law in parts) - level

    assert row["coefficient_sd"] == pytest.approx(np.sqrt(second - mean**2), rel=0.02)
    for end, level in (("lower", 0.025), ("upper", 0.975)):
        assert row[end] == pytest.approx(optimize.brentq(excess, -5, 5, args=(level,)), abs=0.005)


def test_intervals_cover_at_their_rate_on_data_from_the_prior():
    random, rows, p, g, repeats = np.random.default_rng(0), 20, 3, 10.0, 60
    ranks, covered = [], []
    for _ in range(repeats):
        x = random.normal(size=(rows + 20, p)) + random.normal(size=(rows + 20, 1))
        centred, slopes = x[:rows] - x[:rows].mean(axis=0), np.zeros(p)
        if (members := np.flatnonzero(random.random(p) < 1 / (1 + p))).size:
            covariance = g * np.linalg.inv(centred[:, members].T @ centred[:, members])
            slopes[members] = random.multivariate_normal(np.zeros(members.size), covariance)
        y = 3 + x @ slopes + random.normal(size=len(x))
        fit = fit_regression(x[:rows], y[:rows], g=g, iterations=400, chains=2, quiet=True)
        ends, new = fit.table.sort_values("variable"), fit.predict(x[rows:], interval=0.8)
        covered += [*((ends["lower"] <= slopes) & (slopes <= ends["upper"]))]
        ranks.append(((new["lower"] <= y[rows:]) & (y[rows:] <= new["upper"])).mean())
    # An interval that reaches the atom at zero holds more than its stated probability.
    assert stats.binomtest(sum(covered), len(covered), 0.95, alternative="less").pvalue > 1e-4
    assert stats.ttest_1samp(ranks, 0.8).pvalue > 1e-4


def test_a_sure_models_prediction_interval_is_the_classical_one(table):
    table = table[["a", "b", "y"]].assign(y=table["y"] + 5 * table["a"] + 100)
    new = pd.DataFrame({"a": [0.0, 12.0], "b": [0.0, -9.0]})
    found = fit_regression(table, "y", covariates="b", g=1e8, quiet=True).predict(new, interval=True)

    x, at = (np.column_stack([np.ones(len(one)), one["a"], one["b"]]) for one in (table, new))
    slopes, rss, *_ = np.linalg.lstsq(x, table["y"])
    degrees = len(x) - 2  # A g-prior costs a candidate no degree of freedom.
    scales = np.sqrt(rss / degrees * (1 + np.diag(at @ np.linalg.inv(x.T @ x) @ at.T)))
    lower, upper = stats.t(degrees, at @ slopes, scales).interval(0.95)
    np.testing.assert_allclose((found["lower"] - lower) / scales, 0, atol=0.12)
    np.testing.assert_allclose((found["upper"] - upper) / scales, 0, atol=0.12)


def test_the_command_writes_intervals_from_a_stored_fit(table, tmp_path):
    table.to_csv(data := tmp_path / "data.csv", index=False)
    fit = fit_regression(data, "y", out=tmp_path / "fit", **SHORT)
    assert (
        main(["predict", str(tmp_path / "fit"), str(data), "--interval", "--out", f"{tmp_path}/p.csv"]) == 0
    )
    expected = fit.predict(data, interval=True)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "p.csv")[[*expected]], expected)


def test_a_fit_of_format_1_says_why_it_has_no_intervals():
    fit = load_fit(Path(__file__).parents[1] / "released/fits/regression")
    with pytest.raises(InputError, match="Run it again"):
        fit.predict(pd.DataFrame({"a": [2], "b": [0], "site": ["s"]}), interval=True)


@pytest.mark.parametrize("form", [dict, pd.Series, lambda named: [*named.values()], "file"])
def test_prior_weights_multiply_the_prior_odds(table, tmp_path, form):
    table["twin"] = table["a"]
    weights = {"a": 3.0, "b": 0.1, "c": 0.9, "d": 0.0, "twin": 1.0}
    pd.Series(weights, name="weight").rename_axis("variable").to_csv(tmp_path / "weights.csv")
    given = tmp_path / "weights.csv" if form == "file" else form(weights)
    pip = fit_regression(table, "y", prior_weights=given, quiet=True).table.set_index("variable")["pip"]

    # Four columns have prior odds of weight / 4, where five have weight / 5.
    merged = {"a": 4.0 * 0.8, "b": 0.1 * 0.8, "c": 0.9 * 0.8, "d": 0.0}
    exact = {
        name: sum(chance for chance, _ in mixture(table.drop(columns="twin"), name, 80, merged))
        for name in merged
    }
    exact |= {"a": 0.75 * exact["a"], "twin": 0.25 * exact["a"]}
    np.testing.assert_allclose(pip[[*exact]], [*exact.values()], atol=0.003)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior_weights": {"a": -1.0}}, "not negative"),
        ({"prior_weights": {"z": 1.0}}, "name no candidate"),
        ({"prior_weights": [1.0, 2.0]}, "one number for each"),
        ({"prior_weights": [0.0] * 4}, "Every prior weight is zero"),
        ({"prior_weights": {"a": 1e-6}}, "would swamp"),
        ({"prior_weights": {"a": 2.0}, "sampler": "lbmh"}, "does not take prior weights"),
        ({"g": "large"}, "g must be a number from .* or auto"),
    ],
)
def test_bad_priors_are_explained(table, options, message):
    with pytest.raises(InputError, match=message):
        fit_regression(table, "y", **options)


@pytest.mark.parametrize("effect", [0.3, 30.0])
def test_an_estimated_g_makes_the_data_most_probable(table, effect):
    table["y"] += effect * table["a"]
    chosen = fit_regression(table, "y", g="auto", **SHORT).summary["settings"]["g"]
    others = chosen * np.array([0.5, 2])
    evidence = [special.logsumexp([score for _, score in models_of(table, g)]) for g in (chosen, *others)]
    assert evidence[0] > max(evidence[1:])
