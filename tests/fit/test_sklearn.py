"""The estimators keep scikit-learn's rules, and give what `fit_regression` gives."""

import inspect

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import mtmlib
from mtmlib.fit.options import Options
from mtmlib.sklearn import BayesianClassifier, BayesianRegressor

RANDOM = np.random.default_rng(0)
X = pd.DataFrame(RANDOM.normal(size=(90, 4)), columns=list("abcd")).assign(flat=1.0)
Y = (5 + 3 * X["c"] - X["a"] + RANDOM.normal(size=90)).to_numpy()
QUICK = {"iterations": 16, "chains": 1}

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.slow
@parametrize_with_checks([BayesianRegressor(**QUICK), BayesianClassifier(**QUICK)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", [BayesianRegressor, BayesianClassifier])
def test_every_option_of_a_regression_is_a_parameter_and_is_passed_on(kind, monkeypatch):
    names = {*inspect.signature(mtmlib.fit_regression).parameters, *vars(Options())}
    names -= {"data", "response", "family", "event", "phenotypes", "region", "options"}
    given = {name: f"my {name}" for name in names}

    def fit_regression(data, response, family, **options):
        raise KeyError(options)

    monkeypatch.setattr("mtmlib.sklearn.fit_regression", fit_regression)
    for estimator in (clone(kind(**given)), kind().set_params(**given)):
        with pytest.raises(KeyError) as raised:
            estimator.fit(X, Y > 5)
        assert raised.value.args == (given,) and not hasattr(estimator, "transform")
    with pytest.raises(TypeError, match="kapa"):
        kind(kapa=2)


def test_the_attributes_are_the_fits_in_the_order_of_the_features():
    options = {"covariates": ["d"], "exclude": ["b"], **QUICK}
    with pytest.warns(ConvergenceWarning):
        model = BayesianRegressor(**options).fit(X, Y)
    table = mtmlib.fit_regression(X, Y, **options).table.set_index("variable")
    assert model.pip_.tolist() == [table["pip"]["a"], 0, table["pip"]["c"], 1, 0]
    np.testing.assert_allclose(model.coef_, [-1, 0, 3, 0, 0], atol=0.3)
    np.testing.assert_allclose(model.predict(X), X @ model.coef_ + model.intercept_)


@pytest.mark.parametrize(
    ("kind", "y"), [(BayesianRegressor, Y), (BayesianClassifier, np.where(Y > 5, "no", "yes"))]
)
@pytest.mark.slow
def test_a_search_over_a_pipeline_rejects_a_prior_that_admits_nothing(kind, y):
    steps = make_pipeline(StandardScaler(), kind(**QUICK))
    search = GridSearchCV(steps, {f"{kind.__name__.lower()}__kappa": [500, 1]}, cv=2, error_score="raise")
    best = search.fit(X, y).best_estimator_[-1]
    assert best.kappa == 1 and search.best_score_ > 0.8 and best.pip_[2] > 0.99
    assert np.sign(best.coef_.ravel()[2]) == (1 if y is Y else -1)


def test_groups_of_text_a_kinship_by_row_names_and_a_transform():
    people = X.set_axis([f"p{row}" for row in range(90)])
    families = np.arange(90) // 3
    kinship = pd.DataFrame(1.0 * (families[:, None] == families), people.index, people.index)
    y = Y + 2 * RANDOM.normal(size=30)[families]
    named = people.assign(family=[f"f{one}" for one in families])
    grouped = BayesianRegressor(groups="family", **QUICK).fit(named[30:], y[30:])
    related = BayesianRegressor(kinship=kinship, **QUICK).fit(people[30:], y[30:])
    np.testing.assert_allclose(grouped.predict(named[:30]), related.predict(people[:30]), atol=0.1)
    logged = BayesianRegressor(transform="log", **QUICK).fit(X, np.exp(Y))
    np.testing.assert_allclose(np.log(logged.predict(X)), X @ logged.coef_ + logged.intercept_)
