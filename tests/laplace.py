"""The stated posterior of a logistic regression, from the raw columns, with none of the library's code."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, ndtr, softmax


class Normal(NamedTuple):
    log_evidence: float
    mean: np.ndarray
    """In the data's units: the fixed columns, and then every candidate."""
    covariance: np.ndarray


def laplace(x, y, fixed, state, g):
    scales = np.append(np.ones(fixed.shape[1]), x.std(axis=0))
    used, variance = np.append(np.ones(fixed.shape[1], bool), state), g / (len(y) * y.var())
    z = (np.column_stack([fixed, x]) / scales)[:, used]
    precisions = (np.arange(z.shape[1]) >= fixed.shape[1]) / variance

    def loss(b):
        return np.logaddexp(0, z @ b).sum() - y @ z @ b + precisions @ b**2 / 2

    def gradient(b):
        return z.T @ (expit(z @ b) - y) + precisions * b

    def hessian(b):
        return z.T * (expit(z @ b) * expit(-z @ b)) @ z + np.diag(precisions)

    b = minimize(loss, np.zeros(z.shape[1]), jac=gradient, hess=hessian, method="trust-exact", tol=1e-9).x
    log_evidence = -loss(b) - (np.linalg.slogdet(hessian(b))[1] + state.sum() * np.log(variance)) / 2
    units = (np.eye(len(used)) / scales)[:, used]
    return Normal(log_evidence, units @ b, units @ np.linalg.inv(hessian(b)) @ units.T)


class Enumeration:
    def __init__(self, table, response, covariates=(), g=None, kappa=1.0, max_size=100, weights=1.0):
        self.names = [name for name in table if name not in (response, *covariates)]
        x, y = table[self.names].to_numpy(float), table[response].to_numpy(float)
        fixed = np.column_stack([np.ones(len(y)), table[list(covariates)]])
        states = np.array([*itertools.product([False, True], repeat=len(self.names))])
        self.states = states[states.sum(axis=1) <= max_size]
        self.normals = [laplace(x, y, fixed, state, g or len(y)) for state in self.states]
        log_odds = np.log(weights / np.mean(weights) * np.full(len(self.names), len(self.names) ** -kappa))
        self.scores = np.array([one.log_evidence for one in self.normals]) + self.states @ log_odds
        self.chances = softmax(self.scores)
        self.pip = self.chances @ self.states
        self.mean = self.chances @ [one.mean for one in self.normals]

    def quantile(self, coefficient, level):
        """Of a mixture of normals, in which a model that lacks the coefficient has an atom at zero."""
        means = np.array([one.mean[coefficient] for one in self.normals])
        scales = np.sqrt([one.covariance[coefficient, coefficient] + 1e-30 for one in self.normals])
        return brentq(lambda value: self.chances @ ndtr((value - means) / scales) - level, -1e3, 1e3)

    def draw(self, count):
        """Draw all coefficients, with a row for each draw."""
        random = np.random.default_rng(0)
        pairs = zip(self.normals, random.multinomial(count, self.chances), strict=True)
        draws = np.vstack([random.multivariate_normal(one.mean, one.covariance, n) for one, n in pairs])
        return np.where(np.abs(draws) < 1e-9, 0, draws)
