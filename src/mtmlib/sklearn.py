"""Bayesian variable selection as estimators of scikit-learn, for its pipelines and cross-validation."""

import inspect
import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.options import Options
from mtmlib.fit.regression import fit_regression
from mtmlib.fit.regression.data import FEWEST_ROWS

__all__ = ["BayesianClassifier", "BayesianRegressor"]

# X, y and the estimator's class take the place of these.
_NOT_PARAMETERS = ("data", "response", "family", "event", "phenotypes", "region", "options")
_DEFAULTS = {
    name: parameter.default
    for source in (fit_regression, Options)
    for name, parameter in inspect.signature(source).parameters.items()
    if name not in _NOT_PARAMETERS
} | {"quiet": True}


class _Selection(BaseEstimator):
    groups: str | None

    def __init__(self, **options: Any) -> None:
        inspect.signature(_Selection.__init__).bind(self, **options)
        for name, value in (_DEFAULTS | options).items():
            setattr(self, name, value)

    # scikit-learn learns an estimator's parameters from this signature.
    __init__.__dict__["__signature__"] = inspect.Signature(
        [inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)]
        + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=one)
            for name, one in _DEFAULTS.items()
        ]
    )

    # scikit-learn takes whatever has the attribute `transform` for a transformer, so that one is kept hidden.
    transform = property(fset=lambda self, value: setattr(self, "_transform", value))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {
            name: getattr(self, "_transform" if name == "transform" else name)
            for name in self._get_param_names()
        }

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _read(self, given: Any, *y: Any, **checks: Any) -> tuple[pd.DataFrame, Any]:
        """Check the input as scikit-learn does. Rows keep their names, by which a kinship is matched."""
        rows = given.index if isinstance(given, pd.DataFrame) else None
        if rows is not None and self.groups in given:
            given = given.assign(**{str(self.groups): given[self.groups].factorize()[0]})
        checked = validate_data(self, given, *y, accept_sparse="csr", reset=bool(y), **checks)
        values, response = checked if y else (checked, None)
        return pd.DataFrame(values.toarray() if issparse(values) else values, rows, self._names()), response

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", (f"x{at}" for at in range(self.n_features_in_))))

    def _fit(self, table: pd.DataFrame, response: np.ndarray, family: str) -> tuple[Floats, float]:
        """Fit, and return the coefficient of each feature and the intercept."""
        options = {name: value for name, value in self.get_params().items() if name in _DEFAULTS}
        self.fit_ = fit_regression(table, response, family=family, **options)
        if not self.fit_.converged:
            warnings.warn(self.fit_.summary["warnings"][0], ConvergenceWarning, stacklevel=3)
        pips = self.fit_.table.set_index("variable")["pip"].reindex(table.columns, fill_value=0.0)
        self.pip_ = np.where(table.columns.isin(self.fit_.summary["settings"]["covariates"]), 1.0, pips)
        terms = self.fit_.tables["terms"].set_index("column")["coefficient"]
        return terms.iloc[1:].reindex(table.columns, fill_value=0.0).to_numpy(copy=True), float(terms.iloc[0])

    def _predict(self, given: Any) -> Floats:
        check_is_fitted(self)
        return self.fit_.predict(self._read(given)[0]).to_numpy(copy=True)


class BayesianRegressor(RegressorMixin, _Selection):
    """Linear regression, averaged over the posterior of which features are in the model.

    The keywords are those of `mtmlib.fit_regression`, but for the data, the family and the event. They call
    the columns of an array x0, x1 and so on. Every feature must be a number, except the column of `groups`.

    Attributes
    ----------
    pip_
        Each feature's posterior inclusion probability. It is 1 for a covariate.
    coef_, intercept_
        The posterior means, on the scale of any `transform`.
    fit_
        The whole result, with its credible sets, checks, figure and prediction intervals.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 5))
    >>> BayesianRegressor().fit(x[:, :4], 3 * x[:, 2] + x[:, 4]).coef_.round().astype(int).tolist()
    [0, 0, 3, 0]
    """

    def fit(self, X: Any, y: Any) -> Self:  # noqa: N803
        table, response = self._read(X, y, y_numeric=True, ensure_min_samples=FEWEST_ROWS)
        self.coef_, self.intercept_ = self._fit(table, response, "gaussian")
        return self

    def predict(self, X: Any) -> Floats:  # noqa: N803
        """Return each row's posterior mean response, or under a `transform` its median."""
        return self._predict(X)


class BayesianClassifier(ClassifierMixin, _Selection):
    """Logistic regression of two classes, averaged over the posterior of which features are in the model.

    Its keywords and attributes are those of `BayesianRegressor`. As in scikit-learn's `LogisticRegression`,
    `coef_` has one row and `intercept_` one entry, and they give the log odds of `classes_[1]`.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any) -> Self:  # noqa: N803
        table, labels = self._read(X, y, ensure_min_samples=FEWEST_ROWS)
        check_classification_targets(labels)
        self.classes_, response = np.unique(labels, return_inverse=True)
        if len(self.classes_) != 2:
            raise InputError(
                f"Only binary classification is supported, and y has {len(self.classes_)} class(es). For "
                "more than two, use OneVsRestClassifier."
            )
        coefficients, intercept = self._fit(table, response, "binomial")
        self.coef_, self.intercept_ = coefficients[None], np.array([intercept])
        return self

    def predict_proba(self, X: Any) -> Floats:  # noqa: N803
        """Return the posterior probability of each class, averaged over models and their coefficients."""
        chances = self._predict(X)
        return np.column_stack([1 - chances, chances])

    def predict(self, X: Any) -> np.ndarray:  # noqa: N803
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]
