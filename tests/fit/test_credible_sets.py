"""The options of credible sets, and each set's Bayes factors against plain formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from mtmlib import fit_locus, fit_regression

ROWS, G = 400, 300
SHORT = {"g": G, "iterations": 4000, "quiet": True}
RANDOM = np.random.default_rng(0)
X = pd.DataFrame(RANDOM.normal(size=(ROWS, 6)), columns=[*"abcdef"])
X["b"] = X["a"] + 0.1 * X["b"]
X["f"] = -X["d"]
Y = 0.4 * X["a"] + 0.3 * X["d"] + RANDOM.normal(size=ROWS)


def regression(**options):
    return fit_regression(X, Y, **SHORT, **options)


def locus(**options):
    r = X.corrwith(Y)
    return fit_locus(r * np.sqrt((ROWS - 2) / (1 - r**2)), X.corr(), n=ROWS, panel_size=0, **SHORT, **options)


def sets_of(fit):
    return sorted(
        "".join(sorted(names)) for _, names in fit.tables["credible_sets"].groupby("set")["variable"]
    )


def linear_evidence(columns):
    design = np.column_stack([np.ones(ROWS), X[columns]])
    unexplained = np.var(Y - design @ np.linalg.lstsq(design, Y)[0]) / np.var(Y)
    return (ROWS - 1 - len(columns)) / 2 * np.log1p(G) - (ROWS - 1) / 2 * np.log1p(G * unexplained)


def assert_factors(fit, evidence, others):
    """`others` gives the variables on which the set that holds each key is conditioned."""
    numbers = fit.tables["credible_sets"].set_index("variable")["set"]
    table = fit.tables["bayes_factors"].set_index(["set", "variable"])["log_bayes_factor"]
    assert len(table) == 6 * numbers.nunique() and np.isfinite(table).all()
    for member, given in others.items():
        for name in X.columns.difference(given):
            expected = evidence([*given, name]) - evidence(given)
            assert table[numbers[member], name] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("fit", [regression, locus])
def test_bayes_factors_are_given_the_other_set_and_hold_no_prior(fit):
    result = fit(prior_weights={"c": 0, "e": 5})
    assert sets_of(result) == ["ab", "df"]
    lead = result.table.query("variable in ['a', 'b']")["variable"].iloc[0]
    assert_factors(result, linear_evidence, {"a": ["d"], "d": [lead]})


@pytest.mark.parametrize("fit", [regression, locus])
def test_the_coverage_and_the_correlation_decide_the_sets(fit):
    narrow = fit(coverage=0.5)
    assert [*map(len, sets_of(narrow))] == [1, 2]
    assert 0.5 <= narrow.tables["credible_sets"]["coverage"].min() < 0.95
    pure = fit(min_correlation=1)
    assert sets_of(pure) == ["df"]
    # The signal that has lost its set is still conditioned on.
    lead = pure.table.query("variable in ['a', 'b']")["variable"].iloc[0]
    assert_factors(pure, linear_evidence, {"d": [lead]})


def test_bayes_factors_of_a_binary_response():
    signs = np.where(Y > 0, 1, -1)

    def evidence(columns):
        design = np.column_stack([np.ones(ROWS), X[columns] / X[columns].std(ddof=0)])
        precisions = np.append(0, np.full(len(columns), ROWS * np.var(signs > 0) / G))
        best = minimize(
            lambda b: precisions @ b**2 / 2 - log_expit(signs * (design @ b)).sum(), np.zeros(len(precisions))
        )
        chances = expit(design @ best.x)
        hessian = design.T * chances * (1 - chances) @ design + np.diag(precisions)
        return (np.log(precisions[1:]).sum() - np.linalg.slogdet(hessian)[1]) / 2 - best.fun

    fit = fit_regression(X, (Y > 0).astype(int), family="binomial", coverage=0.8, **SHORT)
    leads = fit.tables["credible_sets"].groupby("set")["variable"].first().tolist()
    assert_factors(fit, evidence, dict(zip(leads, [[leads[1]], [leads[0]]], strict=True)))
